"""Finding the table in a file: its header, its layout and its rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeAlias

from locations.errors import Refused
from locations.transfer.report import Report, counted, quoted
from locations.transfer.text_files import DELIMITERS, TextFile
from locations.transfer.workbooks import Workbook

HEADER_WITHIN = 50  # lines
MAX_CELLS_IN_A_ROW = 16_384  # as many as a spreadsheet has columns

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"%PDF": "a PDF: export the table as CSV",
    b"SQLite format": "a database: export the table as CSV",
}

Rows: TypeAlias = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Layout:
    name: str
    columns: dict[str, str]  # each field's header
    required: tuple[str, ...]
    legacy: bool = False
    unused: tuple[str, ...] = ()  # headers that are known to add nothing


class _Header(NamedTuple):
    layout: Layout
    line: int
    cells: list[str]
    source: str  # the delimiter, or the sheet

    def positions(self) -> dict[str, int]:
        found = {_bare(cell): at for at, cell in enumerate(self.cells)}
        return {name: found[_bare(header)] for name, header in self.layout.columns.items() if _bare(header) in found}

    def missing(self) -> list[str]:
        found = self.positions()
        return [self.layout.columns[name] for name in self.layout.required if name not in found]


def _bare(header: str) -> str:
    return re.sub(r"[\W_]", "", header).casefold()


class Table:
    def __init__(self, path: Path, layouts: Sequence[Layout], report: Report) -> None:
        self.report = report
        self.delimiter = ""
        self.length: int | None = None
        self._rows: Callable[[], Rows]
        if _is_zip(path):
            book = Workbook(path, report.job.max_unpacked)
            header = _header_among({name: islice(book.rows(name), HEADER_WITHIN) for name in book.sheets}, layouts)
            self._rows = partial(book.rows, header.source, header.line)
        else:
            text = TextFile(path, report)
            header = _header_among({mark: text.first_rows(HEADER_WITHIN, mark) for mark in DELIMITERS}, layouts)
            self.delimiter, self.length = header.source, text.length - header.line
            self._rows = partial(text.rows, header.line, header.source)
        self.layout, self.header, self.positions = header.layout, header.cells, header.positions()
        self._check_header(header.line)

    def _check_header(self, line: int) -> None:
        names = [_bare(cell) for cell in self.header]
        for at in self.positions.values():
            if names.count(names[at]) > 1:
                raise Refused(f"line {line} has the column {quoted(self.header[at].strip())} twice: remove one")
        known = {"", *map(_bare, (*self.layout.columns.values(), *self.layout.unused))}
        if unknown := [quoted(cell.strip()) for cell in self.header if _bare(cell) not in known]:
            self.report.remark(f"Ignored {counted(len(unknown), 'unknown column')}: {', '.join(unknown[:20])}.")

    def column(self, name: str) -> str:
        """The field's header, as the file spells it."""
        return (
            self.header[self.positions[name]].strip() if name in self.positions else self.layout.columns.get(name, "")
        )

    def values(self, names: Iterable[str]) -> Iterator[str]:
        """Every cell of some columns, in a pass of its own."""
        positions = [self.positions[name] for name in names if name in self.positions]
        for _, cells in self._rows():
            yield from (cells[at].strip() for at in positions if at < len(cells))

    def rows(self) -> Rows:
        """The rows that hold something. One that does not fit the header is a problem."""
        width, needed, found = len(self.header), max(self.positions.values()) + 1, False
        for line, cells in self.report.job.watcher.progress(self._rows(), "Checking", self.length):
            if cells == self.header or not "".join(cells).strip(" \t\r\n\0\x1a\xa0"):
                continue
            found = True
            if not self.delimiter:
                yield line, cells + [""] * (needed - len(cells))
            elif len(cells) < needed:
                cause = f"the row has {counted(len(cells), 'cell')} and the header {width}: complete it or remove it"
                self.report.problem(line, self.header[len(cells)].strip(), cause)
            elif len(cells) > width and "".join(cells[width:]).strip():
                cause = (
                    f"the row has {len(cells)} cells and the header {width}: quote values that hold {self.delimiter!r}"
                )
                self.report.problem(line, "", cause)
            else:
                yield line, cells
        if not found:
            self.report.remark("The file has a header and no rows.")


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise Refused("it is empty")
    for magic, kind in _OTHER_KINDS.items():
        if start.startswith(magic):
            raise Refused(f"it is {kind}")
    return start.startswith(b"PK\x03\x04")


def _header_among(sources: dict[str, Rows], layouts: Sequence[Layout]) -> _Header:
    candidates = [
        _Header(layout, line, cells, source)
        for source, rows in sources.items()
        for line, cells in rows
        if len(cells) > 1
        for layout in layouts
    ]
    if whole := [header for header in candidates if not header.missing()]:
        if len(sheets := {header.source for header in whole}) > 1:
            raise Refused(f"the sheets {' and '.join(map(quoted, sorted(sheets)))} each hold such a table: keep one")
        return whole[0]
    best = max(candidates, key=lambda header: len(header.positions()), default=None)
    if best and len(best.positions()) > 1:
        missing = ", ".join(best.missing())
        raise Refused(f"line {best.line} looks like the header of {best.layout.name}, but has no column {missing}")
    wanted = "; or ".join(
        f"{', '.join(layout.columns[name] for name in layout.required)} ({layout.name})" for layout in layouts
    )
    raise Refused(f"none of its first {HEADER_WITHIN} lines is a header with the columns {wanted}")
