"""Figures over big tables, worked out by a sweep so that the dashboard costs the same at any size."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from heapq import nlargest

import msgspec
from django.db.models import Count, Q, Sum
from django.utils import timezone

from locations.models import LocationUsage, Overview, Session, Tally
from locations.models.fields import total
from locations.policy.vocabulary import ACCEPTS, REJECTS, Outcome
from locations.services.cap_use import current_use
from locations.services.evidence import Evidence, gather
from locations.services.growth import Growth, observe
from locations.services.hearing import Silences, search, still_quiet

EVERY = 20  # seconds
HOURS_KEPT = 7 * 24
_USABLE_FOR = timedelta(seconds=3 * EVERY)
_HOUR = timedelta(hours=1)
_TOP = 8


class Figures(msgspec.Struct):
    at: datetime
    online: dict[int, int]  # open visits, by location
    throttled: int
    # By UTC hour: "volume" and "fair_use_volume", and packets as "accepted:<reason>", "rejected:…" or "dropped:…".
    hours: dict[datetime, dict[str, float]]
    busiest: list[tuple[int, float]]  # location and volume, over 24 hours
    caps: list[tuple[int, float, datetime]]  # location, volume and the period's end, the fullest first
    evidence: Evidence = msgspec.field(default_factory=Evidence)
    silences: Silences = msgspec.field(default_factory=Silences)
    growth: Growth = msgspec.field(default_factory=Growth)


def whole_hour(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(minute=0, second=0, microsecond=0)


def current_figures() -> Figures:
    """What the sweep stored. If that is missing or old, they are worked out now."""
    stored = _stored()
    return stored if stored and timedelta(0) <= timezone.now() - stored.at < _USABLE_FOR else _renew(stored)


def quiet_locations() -> dict[int, datetime]:
    """Those that are silent though usually busy, with when each was last heard, the latest first."""
    return still_quiet(current_figures().silences)


def refresh() -> int:
    _renew(_stored())
    return 0


def _stored() -> Figures | None:
    try:
        return msgspec.json.decode(Overview.objects.get(pk=1).figures, type=Figures)
    except (Overview.DoesNotExist, msgspec.DecodeError):
        return None


def _renew(earlier: Figures | None) -> Figures:
    now = timezone.now()
    visits = Session.objects.filter(closed_at=None, parent=None, stale_at__gt=now).values_list("gateway", "location")
    online = list(visits.annotate(everyone=Count("*"), slowed=Count("pk", filter=Q(throttled=True))))
    by_location: Counter[int] = Counter()
    for _, location, everyone, _ in online:
        by_location[location] += everyone
    today = LocationUsage.objects.filter(hour__gte=whole_hour(now) - 23 * _HOUR).values_list("location")
    fullest = nlargest(_TOP, current_use(now), key=lambda use: use.used / use.cap)
    figures = Figures(
        at=now,
        online=dict(by_location),
        throttled=sum(slowed for *_, slowed in online),
        hours=_hours(earlier, now),
        busiest=list(today.annotate(used=total("volume") + total("fair_use_volume")).order_by("-used")[:_TOP]),
        caps=[(use.location_id, use.used, use.period_end) for use in fullest],
        evidence=gather(earlier.evidence if earlier else Evidence(), [row[:2] for row in online], now),
        silences=search(earlier.silences if earlier else Silences(), now),
        growth=observe(earlier.growth if earlier else Growth(), now),
    )
    row = Overview(pk=1, figures=msgspec.json.encode(figures).decode())
    Overview.objects.bulk_create([row], update_conflicts=True, update_fields=["figures"], unique_fields=["id"])
    return figures


def _hours(earlier: Figures | None, now: datetime) -> dict[datetime, dict[str, float]]:
    since = first = whole_hour(now) - HOURS_KEPT * _HOUR
    if earlier:
        # Hours that were well over at the last run no longer change.
        since = max(first, whole_hour(min(earlier.at, now)) - 2 * _HOUR)
    hours: defaultdict[datetime, Counter[str]] = defaultdict(Counter)
    usage = LocationUsage.objects.filter(hour__gte=since).values_list("hour")
    for hour, volume, fair_use in usage.annotate(full=total("volume"), slow=total("fair_use_volume")):
        hours[whole_hour(hour)].update({"volume": volume, "fair_use_volume": fair_use})
    tallies = Tally.objects.filter(hour__gte=since).exclude(outcome=Outcome.ACCOUNTED)
    for hour, outcome, reason, count in tallies.values_list("hour", "outcome", "reason").annotate(n=Sum("count")):
        verdict = "accepted" if outcome in ACCEPTS else "rejected" if outcome in REJECTS else "dropped"
        hours[whole_hour(hour)][f"{verdict}:{reason}"] += int(count)
    settled = {hour: amounts for hour, amounts in (earlier.hours if earlier else {}).items() if first <= hour < since}
    return settled | {hour: dict(amounts) for hour, amounts in hours.items()}
