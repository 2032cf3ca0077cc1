"""The time and peak memory that files of unreasonable shapes take to be read or refused."""

import io
import os
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from pathlib import Path

from openpyxl import Workbook

from benchmarks.traffic import FIRST_CODE, site_file
from tests.support.installation import Installation

MILLION, NAMES = 1_000_000, 2000
HEADER = ("USERNAME", "LocId", "TimeQuota", "VolumeQuota", "STATUS", "LASTRSTTIME")
SHEET, LINKS = "xl/worksheets/sheet1.xml", "xl/_rels/workbook.xml.rels"
TEXTS_LINK = '<Relationship Id="texts" Type="/sharedStrings" Target="texts.xml"/></Relationships>'


def workbook(rows: Iterable[str] = (), after: Iterable[str] = (), texts: Iterable[str] = ()) -> bytes:
    """One subscriber, then this XML among the rows, after them, and as the shared texts."""
    book, plain, result = Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(HEADER)
    book.active.append(("0600.0000.0001", FIRST_CODE, 60, 4096, 1))
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        parts: dict[str, Iterable[str]] = {name: [source.read(name).decode()] for name in source.namelist()}
        start, end_of_rows, end = source.read(SHEET).decode().partition("</sheetData>")
        parts[SHEET] = chain([start], rows, [end_of_rows], after, [end])
        parts[LINKS] = [source.read(LINKS).decode().replace("</Relationships>", TEXTS_LINK)]
        parts["xl/texts.xml"] = chain(["<sst>"], texts, ["</sst>"])
        for name, pieces in parts.items():
            with io.TextIOWrapper(target.open(name, "w"), "utf-8") as part:
                part.writelines(pieces)
    return result.getvalue()


def cases() -> Iterator[tuple[str, str, bytes]]:
    """Each one's name, command and file."""
    subscribers = "import_subscribers"
    yield "one row, for comparison", subscribers, workbook()
    yield "20 million cells in a row", subscribers, workbook(["<row>", *repeat("<c/>" * 1000, 20_000), "</row>"])
    cells = "".join(f'<c r="{column}{{0}}" s="0"/>' for column in "ABCDEF")
    empty = (f'<row r="{{0}}" ht="20" customHeight="1">{cells}</row>'.format(line) for line in range(3, MILLION))
    yield "a million formatted empty rows", subscribers, workbook(empty)
    numbers = "".join(f"<c><v>{number}</v></c>" for number in (FIRST_CODE, 60, 4096, 1))
    last_text = f'<row><c t="s"><v>{2 * MILLION - 1}</v></c>{numbers}</row>'
    texts = (f"<si><t>0400{number:08x}</t></si>" for number in range(2 * MILLION))
    yield "two million shared texts", subscribers, workbook([last_text], texts=texts)
    merged = '<mergeCells><mergeCell ref="G1:XFD1048576"/></mergeCells>'
    yield "one range merged to the sheet's end", subscribers, workbook(after=[merged])
    yield "XML a million levels deep", subscribers, workbook(["<a>" * MILLION, "</a>" * MILLION])
    yield "a key 30,000 levels deep", "loadsite", b"a." * 30_000 + b"a = 1"
    packages = "".join(f'[[package]]\nname = "Package {number}"\nservice = "S"\n' for number in range(NAMES))
    locations = "".join(f'[[location]]\ncode = "L{number}"\npackage = "Pakage {number}"\n' for number in range(NAMES))
    yield "2,000 mistyped packages in a site file", "loadsite", (packages + locations).encode()
    rows = "".join(f"L{number},Pakage {number}\n" for number in range(NAMES))
    yield "2,000 mistyped packages in a table", "import_locations", f"code,package\n{rows}".encode()


def main() -> None:
    print(f"{'':42}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}  result")
    with tempfile.TemporaryDirectory() as folder, Installation(folder) as installation:
        installation.set_up(site_file(1))
        for name, command, content in cases():
            (path := Path(folder, "input")).write_bytes(content)
            began = time.perf_counter()
            process = installation.spawn(command, path.name, "--dry-run", stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            figures = f"{seconds:9.1f}{used.ru_utime + used.ru_stime:9.1f}{used.ru_maxrss * 1024 / 1e6:9.0f}"
            result = installation.log.read_text().splitlines()[-1][-70:] if status else "read"
            print(f"{name:42}{figures}  {result}", flush=True)


if __name__ == "__main__":
    main()
