"""The pass that a row of subscribers names. The row's balance is then that of the pass."""

from datetime import datetime, timedelta

from msgspec import Struct

from locations.policy.site import Site
from locations.policy.units import MAX_DURATION
from locations.transfer import cells
from locations.transfer.moments import lacks_time
from locations.transfer.reader import Reader
from locations.transfer.report import quoted

PASS_MOMENTS = ("pass_from", "pass_until")


class RowPass(Struct, array_like=True, gc=False, frozen=True):
    package_id: int
    everywhere: bool
    starts_at: datetime | None
    ends_at: datetime


class PassCells:
    def __init__(self, reader: Reader, site: Site, now: datetime) -> None:
        self.reader, self.now = reader, now
        self._packages = {terms.name: pk for pk, terms in site.packages.items()}
        self._columns = [name for name in ("pass_package", *PASS_MOMENTS) if reader.has(name)]

    def read(self) -> RowPass | None:
        """That of the reader's row. A bad one is reported."""
        reader = self.reader
        if not any(map(reader.cell, self._columns)):
            return None
        for name in ("pass_package", "pass_until"):
            if not reader.cell(name):
                reader.report.problem(reader.line, name, "is missing, and a row with a pass needs it")
                reader.is_bad = True
        package_id = reader.read("pass_package", self._package)
        everywhere = bool(reader.read("pass_everywhere", cells.flag))
        starts_at, ends_at = map(self._moment, PASS_MOMENTS)
        if package_id is None or ends_at is None:
            return None
        if starts_at and ends_at < starts_at:
            reader.problem("pass_until", "is before pass_from")
        elif ends_at - self.now > timedelta(seconds=MAX_DURATION):
            reader.problem("pass_until", "is further away than the limit of 3650 days")
        elif starts_at and starts_at > self.now:
            reader.note("pass_from", "is in the future, but the pass begins now")
        return RowPass(package_id, everywhere, starts_at, ends_at)

    def _moment(self, name: str) -> datetime | None:
        moment = self.reader.moment(name)
        if moment and lacks_time(cells.readable(self.reader.cell(name))):
            self.reader.note(name, "has no time of day, and is read as the midnight that starts the day")
        return moment

    def _package(self, cell: str) -> int:
        if (name := cells.code(cell)) in self._packages:
            return self._packages[name]
        if len(alike := [pk for known, pk in self._packages.items() if known.casefold() == name.casefold()]) == 1:
            return alike[0]
        raise ValueError(f"no package is named {quoted(name)}: load the site file first, which has every package")
