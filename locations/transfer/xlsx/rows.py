"""A sheet's rows, with each cell as the text that it stands for."""

import re
from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import partial
from math import inf
from typing import NamedTuple

from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_ISO8601

from locations.errors import Refused
from locations.transfer.report import quoted
from locations.transfer.sheet_cells import DateCell, TimeCell, UnreadableCell
from locations.transfer.xlsx.contents import Contents
from locations.transfer.xlsx.formats import clock
from locations.transfer.xlsx.parsing import Attributes, Damaged, Part, is_set
from locations.transfer.xlsx.texts import unescaped

MAX_TEXT_IN_A_ROW = 1_000_000  # characters
# Formatting whole columns can leave a million such rows, whose cells the parser then need not see.
_ONLY_FORMATS = re.compile(rb'(<row [^<>]*+>)(?:<c r="[A-Z]{1,2}[0-9]++" s="[0-9]++"(?: t="n")? ?/>){1,702}+</row>')
_NOT_CALCULATED = UnreadableCell.because(
    "holds a formula with no stored result: open the workbook in a spreadsheet, recalculate it and save it"
)


class Row(NamedTuple):
    line: int
    cells: dict[int, str]  # those that hold something, by column from 0
    is_hidden: bool

    def as_list(self) -> list[str]:
        cells = [""] * (max(self.cells, default=-1) + 1)
        for column, cell in self.cells.items():
            cells[column] = cell
        return cells


class SheetRows:
    """One pass over a sheet."""

    def __init__(self, contents: Contents, name: str, max_cells: int) -> None:
        self._contents, self._name, self._max_cells = contents, name, max_cells
        self.merged_ranges = 0  # known at the end
        self._ready: list[Row] = []
        self._row = Row(0, {}, False)
        self._cell_count = self._column = self._characters = 0
        self._cell: Attributes = {}
        self._has_formula = self._has_value = False
        # Only the first cell of an array formula names it. These go by column from 0.
        self._array_ends: dict[int, float] = {}  # the last line that one covers
        self._stored: set[int] = set()  # in this row, even if as the empty text
        self._part = part = Part(contents.path, contents.sheets[name].part)
        part.gather(("c", "v"), ("is", "t"), ("r", "t"))
        part.on_start |= {
            ("sheetData", "row"): self._start_row,
            ("row", "c"): self._start_cell,
            ("c", "f"): self._start_formula,
            ("c", "v"): self._start_value,
            ("c", "is"): self._start_inline_text,
            ("mergeCells", "mergeCell"): self._count_merged_range,
        }
        part.on_end |= {("sheetData", "row"): self._end_row, ("row", "c"): self._end_cell}

    def __iter__(self) -> Iterator[Row]:
        for _ in self._part.steps(partial(_ONLY_FORMATS.sub, rb"\1</row>")):
            yield from self._ready
            self._ready.clear()

    def _start_row(self, row: Attributes) -> None:
        line = int(float(row["r"])) if "r" in row else self._row.line + 1
        if line <= self._row.line:
            raise Damaged
        self._row = Row(line, {}, is_set(row, "hidden"))
        self._cell_count = self._column = self._characters = 0

    def _end_row(self) -> None:
        if self._array_ends and self._row.cells:
            self._array_ends = {column: end for column, end in self._array_ends.items() if end >= self._row.line}
            self._row.cells.update(dict.fromkeys(self._array_ends.keys() - self._stored, _NOT_CALCULATED))
        self._stored.clear()
        self._ready.append(self._row)

    def _start_cell(self, cell: Attributes) -> None:
        self._cell, self._has_formula, self._has_value = cell, False, False
        self._cell_count += 1
        self._column = column_index_from_string(cell["r"].rstrip("0123456789")) if "r" in cell else self._column + 1
        if self._cell_count > self._max_cells or self._column > self._max_cells:
            raise self._past_the_limit(f"{self._max_cells:,} cells")

    def _start_formula(self, formula: Attributes) -> None:
        self._has_formula = True
        if formula.get("t") in ("array", "dataTable") and "ref" in formula:
            _, _, right, bottom = range_boundaries(formula["ref"])
            columns = range(self._column - 1, min(right or self._max_cells, self._max_cells))
            self._array_ends.update(dict.fromkeys(columns, bottom or inf))

    def _start_value(self, value: Attributes) -> None:
        self._has_value = True
        if self._cell.get("t") != "inlineStr":
            self._part.start_gathering(value)

    def _start_inline_text(self, _: Attributes) -> None:
        self._has_value = True
        self._cell["t"] = "inlineStr"

    def _count_merged_range(self, _: Attributes) -> None:
        self.merged_ranges += 1

    def _end_cell(self) -> None:
        if not (self._has_value or self._has_formula):
            return
        self._stored.add(self._column - 1)
        self._has_formula |= self._array_ends.get(self._column - 1, 0) >= self._row.line
        if not (cell := self._value(self._part.take_text())):
            return
        if self._column - 1 in self._row.cells:
            raise Damaged
        self._row.cells[self._column - 1] = cell
        self._characters += len(cell)
        if self._characters > MAX_TEXT_IN_A_ROW:
            raise self._past_the_limit(f"{MAX_TEXT_IN_A_ROW:,} characters")

    def _value(self, stored: str) -> str:
        kind, contents = self._cell.get("t", "n"), self._contents
        if self._has_formula and self._lacks_result(kind, stored):
            return _NOT_CALCULATED
        if kind == "e":
            return UnreadableCell.because(f"{quoted(stored)} is a spreadsheet's error, not a value")
        if kind in ("str", "inlineStr") or not stored:
            return unescaped(stored)
        if kind == "n":
            return contents.styles.format(int(self._cell.get("s") or 0)).cell(stored, contents.epoch)
        if kind == "s":
            return contents.texts[int(stored)]
        if kind == "b":
            return "TRUE" if stored in ("1", "true") else "FALSE"
        if kind == "d":
            return _iso_cell(stored)
        raise Damaged

    def _lacks_result(self, kind: str, stored: str) -> bool:
        if not stored:
            return not (self._has_value and kind in ("str", "inlineStr"))  # a formula may give the empty text
        # Programs that cannot calculate store 0, and ask the spreadsheet to do it on opening.
        return kind == "n" and self._contents.awaits_calculation and float(stored) == 0

    def _past_the_limit(self, limit: str) -> Refused:
        place = f"line {self._row.line} of the sheet {quoted(self._name)}"
        return Refused(f"{place} has more than the limit of {limit}: remove what lies beside the table")


def _iso_cell(stored: str) -> str:
    value: date | time | timedelta = from_ISO8601(stored)
    if isinstance(value, timedelta):
        return clock(value.total_seconds())
    return DateCell(stored) if isinstance(value, date) else TimeCell(value.isoformat())
