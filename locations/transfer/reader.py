"""A table's rows, cell by cell, with each bad cell reported by line and column."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from locations.errors import Refused
from locations.models.fields import zone_named
from locations.transfer.amounts import Amounts
from locations.transfer.cells import NULLS, PADDING, readable
from locations.transfer.moments import Moments
from locations.transfer.report import Report
from locations.transfer.tables import Layout, Table
from locations.zones import zone_name

_Value = TypeVar("_Value")


def zone_or_refusal(name: str) -> ZoneInfo:
    try:
        return zone_named(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        try:
            return zone_named(zone_name(name))
        except ValueError as error:
            raise Refused(str(error)) from None


class Reader:
    """A cursor: iterating moves it to the next row, which its methods then read."""

    def __init__(
        self, path: Path, layouts: Sequence[Layout], report: Report, *, amounts: Sequence[str], moments: Sequence[str]
    ) -> None:
        zone = zone_or_refusal(report.job.time_zone)
        self.report, self.table = report, Table(path, layouts, report)
        self.legacy = self.table.layout.legacy
        self.amounts = Amounts(partial(self.table.values, amounts), self.table.delimiter)
        self.moments = Moments(partial(self.table.values, moments), zone, report.job.date_order)
        self.line, self.is_bad = 0, False
        self._cells: list[str] = []
        self._positions = self.table.positions

    def __iter__(self) -> Iterator[int]:
        for line, cells in self.table.rows():
            self.line, self._cells, self.is_bad = line, cells, False
            yield line

    def has(self, name: str) -> bool:
        return name in self._positions

    def cell(self, name: str) -> str:
        """The trimmed text. It is empty for NULL, and if the file lacks the column."""
        if name not in self._positions:
            return ""
        raw = self._cells[self._positions[name]]
        cell = raw.strip(PADDING)
        if cell in NULLS:
            return ""
        return raw if len(cell) == len(raw) else cell  # `raw` may be a NumberCell

    def read(self, name: str, parse: Callable[[str], _Value], *, required: bool = False) -> _Value | None:
        """The cell's value, or None if it is empty or bad."""
        try:
            if cell := self.cell(name):
                return parse(readable(cell))
            if required:
                raise ValueError("is empty, and every row needs it")
        except ValueError as error:
            self.problem(name, str(error))
        return None

    def moment(self, name: str) -> datetime | None:
        moment, unclear = self.read(name, self.moments.read) or (None, False)
        if unclear:
            self.note(name, "is in an hour that a clock change repeats or skips, and is read as before the change")
        return moment

    def problem(self, name: str, cause: str) -> None:
        self.is_bad = True
        if advice := self.table.other_readings.get((self.line, name)):
            cause += f". Or the file's escaping was guessed wrongly: {advice}"
        self.report.problem(self.line, self.table.column(name), cause)

    def note(self, name: str, text: str) -> None:
        self.report.note(self.line, f"{self.table.column(name)} {text}")
