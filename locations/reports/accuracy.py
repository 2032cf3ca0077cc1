"""Counts are exact, but for days whose records were gone before there were reports, and for very long ranges."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.utils import timezone

from locations.models import ReportProgress, SweepRun
from locations.policy.units import rough_duration
from locations.reports.periods import DAY, Period
from locations.reports.reading import counted_part

EXACT, AT_LEAST, AT_MOST, ROUGH = "exact", "at least", "at most", "rough"


class Accuracy(NamedTuple):
    word: str  # how the true counts stand to those given
    reasons: list[str]


def accuracy_of(period: Period) -> Accuracy:
    # Before a first sweep, only an upgrade leaves that row.
    if counted_until() is None and ReportProgress.objects.exists():
        return Accuracy(AT_LEAST, ["Every figure may be too low: the first reports sweep has not finished."])
    if (counted := counted_part(period)) is None:
        return Accuracy(EXACT, [])
    progress, too_low, too_high = ReportProgress.current(), [], []
    losses = {
        "devices and visits": progress.sessions_lost_until,
        "rejects and devices that ran out": progress.decisions_lost_until,
    }
    for what, until in losses.items():
        if until and counted.since <= (day := _last_day_of(until)):
            too_low.append(f"Up to {day}, {what} may be too low: the upgrade to reports did not have those records.")
    if counted.length * DAY > timedelta(seconds=settings.KEEP_IDLE_SUBSCRIBERS):
        away = rough_duration(settings.KEEP_IDLE_SUBSCRIBERS)
        too_high.append(f"Devices may be too high, by up to the new ones: one that was away for {away} counts again.")
    word = (ROUGH if too_high else AT_LEAST) if too_low else AT_MOST if too_high else EXACT
    return Accuracy(word, too_low + too_high)


def _last_day_of(moment: datetime) -> date:
    """In whichever zone is furthest ahead."""
    return (moment + timedelta(hours=14)).date()


def counted_until() -> datetime | None:
    """What happened before this moment is in the totals."""
    started_at = SweepRun.objects.filter(name="reports").values_list("started_at", flat=True).first()
    return started_at and timezone.localtime(started_at)
