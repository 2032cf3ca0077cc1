"""When each location was last heard, and which have gone quiet. It reads what the worker stores anyway."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
from django.db.models import DateTimeField, OuterRef, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce, Greatest, NullIf

from locations.models import DecisionLog, Location, LocationUsage
from locations.models.fields import total, zone_named
from locations.policy import quiet
from locations.policy.cycles import local_hour
from locations.policy.hours import stored_hours

_NEVER = datetime(1970, 1, 1, tzinfo=UTC)
# So the search is repeated at every overview on a small site, and every 8 minutes among 10,000 locations.
_REST_PER_LOCATION = timedelta(seconds=0.05)
_LOCATIONS_AT_ONCE, _HOURS_AT_ONCE = 500, 12


def _newest(rows: QuerySet[Any], order: str, moment: Coalesce) -> Coalesce:
    # As a range, or PostgreSQL may walk the whole table backwards in search of a location that is silent.
    own = rows.filter(location_id__gte=OuterRef("pk"), location_id__lte=OuterRef("pk"))
    newest = own.order_by("-location_id", f"-{order}", moment.desc()).values(moment=moment)[:1]
    return Coalesce(Subquery(newest), Value(_NEVER), output_field=DateTimeField())


# For a query of locations. One that was never heard sorts as the oldest. The hourly usage knows of updates that
# were added to older rows of the log, and stands in once the log has been pruned.
LAST_HEARD = Greatest(
    _newest(DecisionLog.objects.all(), "pk", Coalesce("last_at", "at")),
    _newest(LocationUsage.objects.all(), "hour", Coalesce("heard_at", "hour")),
)
LAST_HEARD_OR_NULL = NullIf(LAST_HEARD, Value(_NEVER))


class Silences(msgspec.Struct):
    """The locations that were quiet at the last search."""

    next_search_at: datetime = _NEVER
    searched_at: datetime = _NEVER
    heard_at: dict[int, datetime] = {}

    def goes_on(self, location_id: int, last_heard_at: datetime | None) -> bool:
        return location_id in self.heard_at and (last_heard_at or _NEVER) <= self.heard_at[location_id]


def last_heard(location_ids: Iterable[int]) -> dict[int, datetime]:
    """Those that have never been heard are left out."""
    found = Location.objects.filter(pk__in=list(location_ids)).order_by().values_list("pk", LAST_HEARD)
    return {pk: at for pk, at in found if at > _NEVER}


def still_quiet(silences: Silences) -> dict[int, datetime]:
    """When each was last heard, the latest first. One that is heard again or disabled drops out at once."""
    listed = Location.objects.filter(pk__in=list(silences.heard_at), enabled=True).order_by()
    found = [(pk, silences.heard_at[pk]) for pk, at in listed.values_list("pk", LAST_HEARD) if silences.goes_on(pk, at)]
    return dict(sorted(found, key=lambda row: row[1], reverse=True))


def search(earlier: Silences, now: datetime) -> Silences:
    if earlier.searched_at <= now < earlier.next_search_at:
        return earlier
    places = list(Location.objects.filter(enabled=True).order_by().values_list("pk", "time_zone", "hours", LAST_HEARD))
    alike: defaultdict[tuple[ZoneInfo, str, datetime], list[int]] = defaultdict(list)
    for pk, zone_name, hours, at in places:
        if _NEVER < at <= now - quiet.HOUR:
            zone = zone_named(zone_name)
            alike[zone, hours, local_hour(zone, at)].append(pk)
    found: set[int] = set()
    for (zone, hours, heard_in), ids in alike.items():
        silent = quiet.silent_hours(zone, stored_hours(hours), heard_in, now)
        for start in range(0, len(ids), _LOCATIONS_AT_ONCE):
            found.update(_usually_busy(ids[start : start + _LOCATIONS_AT_ONCE], zone, silent))
    return Silences(now + len(places) * _REST_PER_LOCATION, now, {pk: at for pk, *_, at in places if pk in found})


def _usually_busy(location_ids: list[int], zone: ZoneInfo, silent: list[datetime]) -> Iterator[int]:
    """It reads a few hours at a time, since the first of a long silence mostly settle it."""
    missed = dict.fromkeys(location_ids, 0.0)
    for start in range(0, len(silent), _HOURS_AT_ONCE):
        compared = [quiet.same_hours_before(zone, hour) for hour in silent[start : start + _HOURS_AT_ONCE]]
        rows = LocationUsage.objects.filter(location__in=list(missed), hour__in={h for same in compared for h in same})
        times: defaultdict[int, dict[datetime, float]] = defaultdict(dict)
        for pk, hour, seconds in rows.values_list("location", "hour").annotate(seconds=total("time")):
            times[pk][hour] = seconds
        for pk, time_by_hour in times.items():
            missed[pk] += sum(quiet.usual_time(time_by_hour, before) for before in compared)
            if missed[pk] >= quiet.ENOUGH_MISSED:
                del missed[pk]
                yield pk
