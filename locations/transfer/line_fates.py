"""Giving every line of a table its fate: it is a row, is skipped for a reason, or is a problem."""

import re
from collections.abc import Iterable, Iterator

from locations.transfer.client_output import CHATTER, RULE, rows_counted_by
from locations.transfer.delimited import Record
from locations.transfer.headers import Header, bare, is_blank
from locations.transfer.report import Report, counted, quoted
from locations.transfer.text_tables import TextTable

_DATE = re.compile(r"[0-9]+[-./][0-9]+[-./][0-9]")
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_IF_WHOLE = "export it again, or add a line end if the row is whole"


class Sorter:
    """One pass over a table. `text` is None for a workbook."""

    def __init__(self, header: Header, text: TextTable | None, report: Report) -> None:
        self.header, self.text, self.report = header, text, report
        self._delimiter = text.delimiter if text else ""
        self._names = [name for name in header.names if name]
        self._rows = self._rows_at_header = self._rows_at_footer = 0
        self._rules_since_row = 0

    def rows(self, records: Iterable[Record]) -> Iterator[tuple[int, list[str]]]:
        header, width = self.header, len(self.header.cells)
        key = header.positions[header.layout.required[0]]
        header_words = {cell.strip().lower() for cell in header.cells}
        last: tuple[int, list[str]] | None = None  # if nothing follows it
        previous: list[str] = []
        for line, cells, flaw in records:
            word = cells[key].strip().lower() if len(cells) == width else ""
            is_plain = word[:1].isalnum() and word not in header_words and line > header.line
            if not is_plain and self._is_no_row(line, cells):
                last = None
                continue
            self._rows += 1
            self._rules_since_row = 0
            previous, last = last[1] if last else [], (line, cells)
            if flaw:
                self.report.problem(line, "", flaw)
                last = None
            elif not self.text:
                yield line, cells + [""] * (header.needed - len(cells))
            elif len(cells) == width or self._fits(line, cells):
                if self.text.may_be_drawn_by_psql:
                    self._note_spaces(line, cells)
                yield line, cells
            else:
                last = None
        if self.text and self._rows:
            self._check_end(self.text, last, previous)
        if not self._rows:
            self.report.remark("The file has a header and no rows.")

    def _is_no_row(self, line: int, cells: list[str]) -> bool:
        text = self._delimiter.join(cells).strip(f"{self._delimiter} \t\r\n")
        if is_blank(cells):
            reason = "empty"
        elif RULE.fullmatch(text):
            reason = "a rule"
            self._rules_since_row += 1
        elif (names := list(filter(None, map(bare, cells)))) == self._names:
            reason = "the header again"
            self._rows_at_header = self._rows
        elif line < self.header.line:
            if self.header.resembles_row(cells):
                self.report.note(line, "A row stands above the header, and is read like the others")
                return False
            reason = "text above the header"
        elif (count := rows_counted_by(text)) is not None:
            reason = "a footer"
            self._check_footer(line, count)
        elif CHATTER.fullmatch(text):
            reason = "a message of the database client"
        elif set(names) >= {self.header.names[self.header.positions[name]] for name in self.header.layout.required}:
            self.report.problem(line, "", "another header has other columns: import each table from a file of its own")
            return True
        else:
            return False
        self.report.skip(line, reason)
        return True

    def _note_spaces(self, line: int, cells: list[str]) -> None:
        for name, cell in self.header.used(cells).items():
            if "  " in cell:
                column = self.header.cells[self.header.positions[name]].strip()
                doubt = "holds a run of spaces, which psql also makes of a tab: psql --csv keeps them apart"
                self.report.note(line, f"{column} {doubt}")

    def _check_footer(self, line: int, count: int) -> None:
        since_footer = self._rows - self._rows_at_footer
        if count not in (since_footer, self._rows - self._rows_at_header):
            cause = f"the footer counts {counted(count, 'row')}, but the table has {since_footer:,}"
            self.report.problem(line, "", f"{cause}: export it again, or remove the footer if you edited the rows")
        self._rows_at_footer = self._rows

    def _fits(self, line: int, cells: list[str]) -> bool:
        """Whether a row with fewer or more cells than the header can be read all the same."""
        assert self.text is not None
        names = self.header.cells
        sizes = f"the row has {counted(len(cells), 'cell')} and the header {len(names)}"
        # Nothing marks a bar inside a value, so only the count shows that the cells have not moved.
        is_exact = self._delimiter == "|" and not self.text.escaping.quotes
        if len(cells) < len(names):
            if len(cells) >= self.header.needed and not is_exact:
                self.report.note(line, "A row has fewer cells than the header, but all that are read")
                return True
            advice = "; if a value holds a line break, export with psql --csv" if is_exact else ""
            self.report.problem(line, names[len(cells)].strip(), f"{sizes}: complete it or remove it{advice}")
        elif is_exact:
            self.report.problem(line, "", f"{sizes}: if a value holds '|', export the table with psql --csv")
        elif not is_blank(cells[len(names) :]):
            self.report.problem(line, "", f"{sizes}: quote values that hold {quoted(self._delimiter)}")
        else:
            self.report.note(line, "A row has more cells than the header, and the further ones are empty")
            return True
        return False

    def _check_end(self, text: TextTable, last: tuple[int, list[str]] | None, previous: list[str]) -> None:
        if text.is_boxed and not self._rules_since_row and self._rows_at_footer != self._rows:
            self.report.problem(
                text.text.length, "", "the table has no closing rule, so it is cut off: export it again"
            )
        if not last or text.is_boxed:
            return
        line, cells = last
        if text.text.ends_in_break:
            if text.is_drawn:
                self.report.note(line, "The table ends without a footer like (4 rows), so check that it is whole")
            return
        at = min(len(cells), len(self.header.cells)) - 1
        column, cell = self.header.cells[at].strip(), cells[-1].strip()
        is_read = at in self.header.positions.values() and at < len(previous)
        if (
            text.is_drawn
            or len(cells) < len(previous or self.header.cells)
            or (is_read and _is_start_of(cell, previous[at].strip()))
        ):
            self.report.problem(line, column, f"the file seems cut off after {quoted(cell)}: {_IF_WHOLE}")
        else:
            self.report.note(line, f"The file has no line end after {column} {quoted(cell)}, so check that it is whole")


def _is_start_of(cell: str, above: str) -> bool:
    """Whether the cell looks like a value such as the one above it, without its end."""
    if _DATE.match(above):
        cell, above = cell.translate(_AS_ZEROS), above.translate(_AS_ZEROS)
    return 1 < len(cell) < len(above) and above.startswith(cell) and cell[0].isdigit()
