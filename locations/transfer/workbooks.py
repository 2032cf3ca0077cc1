"""Excel workbooks, read as the text that their cells stand for."""

import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from locations.errors import Refused
from locations.policy.units import rough_size
from locations.transfer.report import Report, counted, quoted
from locations.transfer.sheet_cells import NumberCell
from locations.transfer.xlsx.parsing import Damaged

if TYPE_CHECKING:
    from locations.transfer.xlsx.rows import Row, SheetRows

__all__ = ["NumberCell", "Workbook"]

_COLUMNS_OF_A_SHEET = 16_384
_MAX_SHEETS_NAMED = 20


class Workbook:
    """Its methods import the xlsx package late, as openpyxl is slow to load and most files are text."""

    def __init__(
        self, path: Path, max_unpacked: int, report: Report | None = None, max_cells: int = _COLUMNS_OF_A_SHEET
    ) -> None:
        from locations.transfer.xlsx.contents import Contents

        self.path, self._report, self._max_cells = path, report, max_cells
        with _damage_refused():
            with zipfile.ZipFile(path) as archive:
                if sum(part.file_size for part in archive.infolist()) > max_unpacked:
                    raise Refused(f"it unpacks to more than the limit of {rough_size(max_unpacked)}: save it as CSV")
            self._contents = Contents(path)
        self.sheets = [name for name, sheet in self._contents.sheets.items() if not sheet.is_hidden]

    def first_rows(self, sheet_name: str, count: int) -> Iterator[tuple[int, list[str]]]:
        """Where a header may be."""
        for row, cells, _ in takewhile(lambda shown: shown[0].line <= count, self._shown_rows(sheet_name, count + 1)):
            yield row.line, cells

    def hidden_sheets_with_data(self) -> list[str]:
        return self._with_data(name for name in self._contents.sheets if name not in self.sheets)

    def rows(self, sheet_name: str, after: int = 0, header_line: int = 0) -> Iterator[tuple[int, list[str]]]:
        """The first pass to reach the end tells the report what it met."""
        notes, headed = defaultdict[str, _Lines](_Lines), set[int]()
        for row, cells, is_merged in self._shown_rows(sheet_name, header_line):
            if row.line == header_line:
                headed = {column for column, cell in enumerate(cells) if cell.strip()}
            elif cells and row.line > header_line:
                if is_merged:
                    notes["A merged cell gives its value to every cell that it covers"].add(row.line)
                if row.is_hidden:
                    notes["A row that is hidden or filtered out is imported like the others"].add(row.line)
                if headed and any(cells[column].strip() for column in row.cells.keys() - headed):
                    notes["A value in a column with no heading is ignored"].add(row.line)
            if row.line > after:
                yield row.line, cells
        self._tell(sheet_name, notes)

    def _shown_rows(self, sheet_name: str, header_line: int) -> Iterator[tuple["Row", list[str], bool]]:
        """Each row, its cells with the merged ones filled in, and whether that added any."""
        from locations.transfer.xlsx.merges import Merges

        # Titles and headings spread only downwards, so that no heading occurs twice.
        width = 0 if header_line else self._max_cells
        with _damage_refused():
            stored = self._stored_rows(sheet_name)
            merges = Merges(self.path, self._contents.sheets[sheet_name].part)
            for row in stored:
                cells = row.as_list()
                merges.start(row.line, cells, width)
                # A row with nothing of its own could only repeat a part of the one above.
                is_merged = bool(cells and merges.count) and merges.fill(row.line, cells)
                if row.line == header_line:
                    width = len(cells)
                yield row, cells, is_merged
            if stored.merged_ranges != merges.count:
                raise Damaged

    def _stored_rows(self, sheet_name: str) -> "SheetRows":
        from locations.transfer.xlsx.rows import SheetRows

        return SheetRows(self._contents, sheet_name, self._max_cells)

    def _with_data(self, names: Iterable[str]) -> list[str]:
        with _damage_refused():
            return [name for name in names if any(row.cells for row in self._stored_rows(name))]

    def _tell(self, sheet_name: str, notes: dict[str, "_Lines"]) -> None:
        report, self._report = self._report, None
        if report is None:
            return
        if others := self._with_data(name for name in self._contents.sheets if name != sheet_name):
            names = [quoted(name) + ("" if name in self.sheets else " (hidden)") for name in others[:_MAX_SHEETS_NAMED]]
            ignored = f"{counted(len(others), 'other sheet')} with data: {', '.join(names)}"
            report.remark(f"Read the sheet {quoted(sheet_name)}, and ignored {ignored}.")
        for text, lines in notes.items():
            report.remark(f"{text} ({lines}).")


class _Lines:
    first = count = 0

    def add(self, line: int) -> None:
        self.first, self.count = self.first or line, self.count + 1

    def __str__(self) -> str:
        return f"line {self.first}" + (f" and {self.count - 1:,} more" if self.count > 1 else "")


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except Refused:
        raise
    except Exception as error:  # the zip and XML readers raise many kinds
        raise Refused("it is a zip file but no readable xlsx workbook: unpack it, or save it as xlsx or CSV") from error
