"""Collecting what is to be added to the totals."""

from collections.abc import Iterator
from datetime import date, datetime

from locations.models.reports import Scope
from locations.reports.counts import Counts
from locations.reports.timeline import Setting
from locations.services import sql
from locations.services.rows import ReportEntryRow


class Entries:
    def __init__(self) -> None:
        self._days: dict[tuple[Scope, int, date], Counts] = {}

    def of(self, scope: Scope, subject: int, day: date) -> Counts:
        if (counts := self._days.get((scope, subject, day))) is None:
            counts = self._days[scope, subject, day] = Counts(day)
        return counts

    def at(self, setting: Setting, moment: datetime) -> Iterator[Counts]:
        """That day's, for the location, its package and the total."""
        day = setting.day_of(moment)
        return (self.of(scope, subject, day) for scope, subject in setting.subjects)

    def store(self) -> None:
        """Call it in the transaction that marks their sources as counted."""
        rows = [ReportEntryRow(scope.value, pk, *counts.stored()) for (scope, pk, _), counts in self._days.items()]
        sql.write({ReportEntryRow: rows})
