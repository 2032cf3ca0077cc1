"""The package and time zone that locations had at a moment, so that an edit changes no day that is over."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from locations.models import Location
from locations.models.fields import zone_named
from locations.models.reports import Scope


class Setting(NamedTuple):
    location_id: int | None  # None for a pass that is given for everywhere
    package_id: int
    zone: ZoneInfo

    @property
    def subjects(self) -> tuple[tuple[Scope, int], ...]:
        """Whose totals get what happens here."""
        wider = (Scope.PACKAGE, self.package_id), (Scope.TOTAL, 0)
        return wider if self.location_id is None else ((Scope.LOCATION, self.location_id), *wider)

    def under_pass(self, package_id: int) -> "Setting":
        """0 stands for no pass."""
        return self._replace(package_id=package_id) if package_id else self

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()


def everywhere(package_id: int) -> Setting:
    return Setting(None, package_id, zone_named(""))


def _zone(name: str) -> ZoneInfo:
    try:
        return zone_named(name)
    except (KeyError, ValueError):
        # Only a row written past validation gets here. It must not stop the other locations' reports.
        return zone_named("")


class Timeline:
    def __init__(self, location_ids: Collection[int]) -> None:
        self._edited_at: defaultdict[int, list[datetime]] = defaultdict(list)
        self._settings: defaultdict[int, list[Setting]] = defaultdict(list)
        edits = Location.history.filter(id__in=location_ids).order_by("history_date", "history_id")
        for pk, package_id, zone, at in edits.values_list("id", "package_id", "time_zone", "history_date"):
            self._edited_at[pk].append(at)
            self._settings[pk].append(Setting(pk, package_id, _zone(zone)))
        # A script's `update()` leaves no history.
        stored = Location.objects.filter(pk__in=location_ids).order_by().values_list("pk", "package", "time_zone")
        for pk, package_id, zone in stored:
            self._settings[pk][-1:] = [Setting(pk, package_id, _zone(zone))]

    def knows(self, location_id: int) -> bool:
        return bool(self._settings[location_id])

    def at(self, location_id: int, moment: datetime) -> Setting:
        return self._settings[location_id][max(bisect_right(self._edited_at[location_id], moment) - 1, 0)]
