"""A text file: its encoding, and its lines."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from locations.errors import Refused
from locations.transfer.delimited import ESCAPINGS, MAX_LINE, Splitter
from locations.transfer.report import Report, quoted

DELIMITERS = ",;\t"

# UTF-32's mark begins with UTF-16's.
_MARKS = (
    *((mark, "utf-32") for mark in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    *((mark, "utf-16") for mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has an accent here and there. Other scripts come in runs, or use bytes that Windows-1252 lacks.
_NOT_WESTERN = re.compile("[\udc80-\udc9f\udca1-\udcff]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_DECODED_NON_ASCII = re.compile("[^\0-\x7f\udc80-\udcff]")
_SETTLE = "save the file as UTF-8, or name its encoding (--encoding, such as cp1251 or gbk)"


class TextFile:
    def __init__(self, path: Path, report: Report) -> None:
        self.path = path
        self.encoding = self._marked() or _named(report.job.encoding) or self._detected(report)
        self.length, last = next(iter(deque(enumerate(self.lines(), 1), maxlen=1)), (0, ""))
        self.ends_in_break = last.endswith(("\r", "\n"))

    def _marked(self) -> str:
        with self.path.open("rb") as file:
            start = file.read(64)
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        # Unmarked UTF-16 shows in the NUL beside each plain letter.
        for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
            if start[offset::2].count(0) > len(start) // 4 and not start[1 - offset :: 2].count(0):
                return encoding
        return ""

    def _detected(self, report: Report) -> str:
        has_utf8, other_line = False, 0
        example = ""
        for number, line in enumerate(self._raw_lines("utf-8"), 1):
            if line.isascii():
                continue
            if _NOT_WESTERN.search(line):
                raise Refused(f"line {number} is neither UTF-8 nor Western European text: {_SETTLE}")
            if not other_line and _UNDECODED.search(line):
                other_line, example = number, next(filter(_UNDECODED.search, re.split("[,;\t\r\n]", line)))
            has_utf8 = has_utf8 or bool(_DECODED_NON_ASCII.search(line))
        if has_utf8 and other_line:
            raise Refused(f"line {other_line} has bytes that are not UTF-8, in a file that is partly UTF-8: {_SETTLE}")
        if not other_line:
            return "utf-8"
        example = example.encode(errors="surrogateescape").decode("cp1252")
        report.remark(f"Read as Windows-1252, which gives {quoted(example)} in line {other_line}. If wrong, {_SETTLE}.")
        return "cp1252"

    def _raw_lines(self, encoding: str) -> Iterator[str]:
        with self.path.open(encoding=encoding, errors="surrogateescape", newline="") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
                if len(line) > MAX_LINE:
                    raise Refused(f"line {number} is longer than the limit of {MAX_LINE:,} characters")
                yield line

    def lines(self) -> Iterator[str]:
        try:
            for number, line in enumerate(self._raw_lines(self.encoding), 1):
                if line.isascii():
                    yield line
                elif _UNDECODED.search(line):
                    raise Refused(f"line {number} is not {self.encoding} text: {_SETTLE}")
                else:
                    yield line.lstrip("\ufeff")  # joined files have a mark at each seam
        except UnicodeError:
            raise Refused(f"it is not whole {self.encoding} text, and may be cut short: {_SETTLE}") from None

    def first_rows(self, count: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """As CSV, line by line, so that a stray quote in a title cannot swallow the header."""
        splitter = Splitter(delimiter, ESCAPINGS["quotes"])
        return (splitter.alone(*line)[:2] for line in enumerate(islice(self.lines(), count), 1))

    def rows(self, after: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """Each CSV record below line `after`, with the line that it starts on."""
        lines = islice(enumerate(self.lines(), 1), after, None)
        return (record[:2] for record in Splitter(delimiter, ESCAPINGS["quotes"]).records(lines))


def _named(encoding: str) -> str:
    if not encoding:
        return ""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise Refused(f"{quoted(encoding)} is not an encoding: use a name like utf-8, cp1251 or gbk") from None
    return encoding
