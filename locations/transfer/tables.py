"""Finding the table in a file: its header, its layout and its rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NoReturn, TypeAlias

from locations.errors import Refused
from locations.transfer.client_output import headerless_kind, other_kind
from locations.transfer.delimited import Record
from locations.transfer.headers import Header, Layout, bare, candidates
from locations.transfer.line_fates import Sorter
from locations.transfer.report import Report, counted, quoted
from locations.transfer.text_files import DELIMITERS, TextFile
from locations.transfer.text_tables import TextTable, delimiter_of, headers_in
from locations.transfer.workbooks import Workbook

__all__ = ["DELIMITERS", "HEADER_WITHIN", "MAX_CELLS_IN_A_ROW", "Layout", "Rows", "Table"]

HEADER_WITHIN = 50  # lines; a text file's header is also found further down, if it is whole
MAX_CELLS_IN_A_ROW = 16_384  # as many as a spreadsheet has columns

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"%PDF": "a PDF: export the table as CSV",
    b"SQLite format": "a database: export the table as CSV",
    b"PGDMP": "an archive from pg_dump: restore it into a database, and export the table with psql --csv",
    b"PGCOPY": "PostgreSQL's binary COPY format: export the table with psql --csv",
}

Rows: TypeAlias = Iterator[tuple[int, list[str]]]


class Table:
    def __init__(self, path: Path, layouts: Sequence[Layout], report: Report) -> None:
        self.report = report
        self.delimiter = ""
        self.length: int | None = None
        self._text: TextTable | None = None
        self._records: Callable[[], Iterator[Record]]
        if _is_zip(path):
            book = Workbook(path, report.job.max_unpacked, report, MAX_CELLS_IN_A_ROW)
            header = _sheet_header(book, layouts)
            self._records = lambda: (
                (line, cells, "")
                for line, cells in book.rows(header.source, header_line=header.line)
                if line != header.line
            )
        else:
            text = TextFile(path, report)
            self._text = TextTable(text, _text_header(text, layouts, report.job.columns), report.job.escaping)
            header, self._records = self._text.header, self._text.records
            self.delimiter, self.length = header.source, text.length - bool(header.line)
        if header.line and report.job.columns:
            raise Refused(f"line {header.line} is a header, which names the columns: leave out --columns")
        self._header = header
        self.layout, self.header, self.positions = header.layout, header.cells, header.positions
        self._check_header()
        # By line and field, where the escaping is a guess.
        self.other_readings = self._text.note_guesses(report) if self._text else {}

    def _check_header(self) -> None:
        names, place = self._header.names, f"line {self._header.line}" if self._header.line else "--columns"
        for at in self.positions.values():
            if names.count(names[at]) > 1:
                raise Refused(f"{place} has the column {quoted(self.header[at].strip())} twice: remove one")
        known = {"", *map(bare, self.layout.unused), *(names[at] for at in self.positions.values())}
        if unknown := [quoted(cell.strip()) for cell in self.header if bare(cell) not in known]:
            self.report.remark(f"Ignored {counted(len(unknown), 'unknown column')}: {', '.join(unknown[:20])}.")

    def column(self, name: str) -> str:
        """The field's header, as the file spells it."""
        return (
            self.header[self.positions[name]].strip() if name in self.positions else self.layout.columns.get(name, "")
        )

    def values(self, names: Iterable[str]) -> Iterator[str]:
        """Every cell of some columns, in a pass of its own."""
        positions = [self.positions[name] for name in names if name in self.positions]
        for line, cells, _ in self._within_limit():
            if line > self._header.line or self._header.resembles_row(cells):
                yield from (cells[at].strip() for at in positions if at < len(cells))

    def rows(self) -> Rows:
        """The rows that fit the header. Every other line is counted as skipped, or is a problem."""
        records = self.report.job.watcher.progress(self._within_limit(), "Checking", self.length)
        return Sorter(self._header, self._text, self.report).rows(records)

    def _within_limit(self) -> Iterator[Record]:
        for record in self._records():
            if len(record[1]) > MAX_CELLS_IN_A_ROW:
                _refuse_width(record[0])
            yield record


def _refuse_width(line: int) -> NoReturn:
    raise Refused(f"line {line} has more than the limit of {MAX_CELLS_IN_A_ROW:,} cells in a row")


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise Refused("it is empty")
    for magic, kind in _OTHER_KINDS.items():
        if start.startswith(magic):
            raise Refused(f"it is {kind}")
    return start.startswith(b"PK\x03\x04")


def _sheet_header(book: Workbook, layouts: Sequence[Layout]) -> Header:
    found = [
        header for name in book.sheets for header in candidates(name, book.first_rows(name, HEADER_WITHIN), layouts)
    ]
    whole = [header for header in found if not header.missing()]
    if len(sheets := {header.source for header in whole}) > 1:
        raise Refused(f"the sheets {' and '.join(map(quoted, sorted(sheets)))} each hold such a table: keep one")
    if not whole:
        hidden = " or ".join(map(quoted, book.hidden_sheets_with_data()[:20]))
        raise Refused(_why_none(found, layouts) + (f". Hidden sheets are not read: unhide {hidden}" if hidden else ""))
    return whole[0]


def _text_header(text: TextFile, layouts: Sequence[Layout], columns: str) -> Header:
    start = list(enumerate(islice(text.lines(), HEADER_WITHIN), 1))
    found = headers_in(start, layouts, MAX_CELLS_IN_A_ROW)
    header = next((header for header in found if not header.missing()), None)
    # A dump's INSERT lists the columns, and would pass for a header.
    if kind := other_kind([line for _, line in start[: header.line if header else None]], layouts):
        raise Refused(f"it is {kind}")
    if header:
        return header
    if columns:
        return _named_header(columns, delimiter_of(start), layouts)
    for number, line in start:
        if max(map(line.count, DELIMITERS + "|")) >= MAX_CELLS_IN_A_ROW:
            _refuse_width(number)
    if not found and (header := _late_header(text, layouts)):
        return header
    if kind := headerless_kind([line for _, line in start], layouts):
        raise Refused(f"it is {kind}")
    advice = ". If it has none, as from INTO OUTFILE, give all its columns in their order with --columns A,B,C"
    raise Refused(_why_none(found, layouts) + ("" if found else advice))


def _late_header(text: TextFile, layouts: Sequence[Layout]) -> Header | None:
    """Sorting a file can put its header anywhere."""
    for number, line in enumerate(text.lines(), 1):
        if number > HEADER_WITHIN and any(layout.is_named_in(line) for layout in layouts):
            for header in headers_in([(number, line)], layouts, MAX_CELLS_IN_A_ROW):
                if not header.missing():
                    return header
    return None


def _named_header(columns: str, delimiter: str, layouts: Sequence[Layout]) -> Header:
    headers = (Header(layout, 0, columns.split(","), delimiter) for layout in layouts)
    header = min(headers, key=lambda header: (bool(header.missing()), -len(header.positions)))
    if missing := header.missing():
        raise Refused(f"--columns lacks {', '.join(missing)}: name every column in its order, with commas between")
    return header


def _why_none(partial: list[Header], layouts: Sequence[Layout]) -> str:
    if best := max(partial, key=lambda header: len(header.positions), default=None):
        missing = ", ".join(best.missing())
        return f"line {best.line} looks like the header of {best.layout.name}, but has no column {missing}"
    wanted = "; or ".join(
        f"{', '.join(layout.columns[name] for name in layout.required)} ({layout.name})" for layout in layouts
    )
    return f"none of its first {HEADER_WITHIN} lines is a header with the columns {wanted}"
