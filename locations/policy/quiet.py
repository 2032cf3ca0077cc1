"""When a location's silence is unusual: by what the same hours of its own week have brought before."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from locations.policy.cycles import local_hour
from locations.policy.hours import Hours, seconds_until_closing

HOUR = timedelta(hours=1)
_WEEK = timedelta(days=7)
# Their median is what is usual, so one fair or one holiday changes nothing, and a location's first two weeks are free.
_WEEKS_COMPARED = 3
# Seconds online, of all devices together, that a silence must have cost. Less is missed by chance at a small site.
ENOUGH_MISSED = 6 * 3600


def silent_hours(zone: ZoneInfo, hours: Hours, heard_at: datetime, now: datetime) -> list[datetime]:
    """The local hours since it was heard that are over, and in which it was open throughout.

    Only the first week's, since later ones would be compared with the silence itself.
    """
    first = local_hour(zone, heard_at) + HOUR
    starts = (first + number * HOUR for number in range(min(now - first, _WEEK) // HOUR))
    return [start for start in starts if _is_open_throughout(zone, hours, start)]


def _is_open_throughout(zone: ZoneInfo, hours: Hours, start: datetime) -> bool:
    left = seconds_until_closing(hours, zone, start)
    return left is None or left >= HOUR.total_seconds()


def same_hours_before(zone: ZoneInfo, hour: datetime) -> list[datetime]:
    """On the same weekday and by the wall clock, whatever daylight saving has done since."""
    local = hour.astimezone(zone)
    return [(local - weeks * _WEEK).astimezone(UTC) for weeks in range(1, _WEEKS_COMPARED + 1)]


def usual_time(time_by_hour: Mapping[datetime, float], before: Iterable[datetime]) -> float:
    """The seconds online that an hour usually brings, given its `same_hours_before`."""
    return sorted(time_by_hour.get(hour, 0) for hour in before)[_WEEKS_COMPARED // 2]
