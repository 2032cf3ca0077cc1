"""What locations have used toward their caps.

An edit of a zone or a reset rule leaves the rows of the period that it replaced, and they too end in the future.
"""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Q

from locations.models import CapUsage
from locations.models.fields import total, zone_named
from locations.policy import cycles

_OF_LOCATION = ("location__volume_cap", "location__cap_reset", "location__time_zone", "location__created_at")


class CapUse(NamedTuple):
    location_id: int
    used: float
    cap: int
    period_end: datetime


def current_use(now: datetime, *only: Q) -> list[CapUse]:
    """One for each capped location that has a total in its current period. `only` narrows the rows of `CapUsage`."""
    rows = CapUsage.objects.filter(*only, period_end__gt=now, location__volume_cap__isnull=False)
    periods = rows.values_list("location", "period_end", *_OF_LOCATION).annotate(used=total("volume"))
    return [
        CapUse(location_id, used, cap, end)
        for location_id, end, cap, reset, zone, anchor, used in periods
        if end == _period_end(reset, zone, anchor, now)
    ]


def _period_end(reset: str, zone: str, anchor: datetime, now: datetime) -> datetime | None:
    try:
        return cycles.cap_period(cycles.parse_reset(reset), zone_named(zone), anchor, now)[1]
    except ValueError:
        return None  # a row written past validation must not hide the others
