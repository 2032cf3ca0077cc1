"""A report's charts by day, and its heat map of the week."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from locations.admin import charts, words
from locations.admin.reports.figures import day_words, hour_words, number
from locations.models.reports import Span
from locations.policy.hours import DAY_NAMES
from locations.reports.counts import Figures
from locations.reports.periods import Period, start_after, start_of
from locations.reports.reading import Day, Subject, days_of, week_of

_MOST_BARS = 100
_MOST_TICKS = 6


def by_day(period: Period, subject: Subject, days: Sequence[Day]) -> dict[str, charts.Chart]:
    """By their headings. A long range gets a bar for each week or month."""
    if not days:
        return {}
    if period.length > _MOST_BARS:
        period = Period(days[0].day, days[-1].day)
    span = Span.DAY if period.length <= _MOST_BARS else Span.WEEK if period.length <= 7 * _MOST_BARS else Span.MONTH
    counted = {one.day: one.figures for one in (days if span is Span.DAY else days_of(period, subject, span))}
    starts = [start_of(span, period.since)]
    while (following := start_after(span, starts[-1])) <= period.until:
        starts.append(following)
    every = next(step for step in (1, 2, 7, 14, 28, len(starts)) if len(starts) <= step * _MOST_TICKS)

    def tick(at: int, start: date) -> str:
        if at % every or at >= 0.9 * len(starts):  # one near the end would not fit
            return ""
        return f"{start:%b %Y}" if span is Span.MONTH else f"{start.day} {start:%b}"

    def chart(write: Callable[[float], str], *series: tuple[str, str, str]) -> charts.Chart:
        bars = [
            charts.Bar(
                tick(at, start),
                f"{start:%a} {day_words(start)}" if span is Span.DAY else f"The {span} from {day_words(start)}",
                [getattr(counted.get(start) or Figures(), figure) for _, _, figure in series],
            )
            for at, start in enumerate(starts)
        ]
        return charts.of_bars(bars, write, [(name, tone) for name, tone, _ in series], f"A {span} a bar")

    devices = chart(number, ("Returning", "main", "returning_devices"), ("New", "muted", "new_devices"))
    # A device is in the bar of each of its days, so their sum would mislead.
    devices.legend[:] = [(name, tone, "") for name, tone, _ in devices.legend]
    traffic = chart(words.size, ("Full speed", "main", "volume"), ("Throttled", "warn", "fair_use_volume"))
    return {f"Devices by {span}": devices, f"Traffic by {span}": traffic}


def heat_map(days: Sequence[Day]) -> dict[str, Any] | None:
    """Each weekday's average, since a month has five of some and four of others."""
    if not days:
        return None
    first, length = days[0].day.weekday(), (days[-1].day - days[0].day).days + 1
    times = [max(len(range((weekday - first) % 7, length, 7)), 1) for weekday in range(7)]
    week = [[volume / n for volume in hours] for hours, n in zip(week_of(days), times, strict=True)]
    if not (most := max(map(max, week))):
        return None
    rows = [
        (
            name[:3].title(),
            [
                (f"{volume / most:.0%}", f"{name.title()} {hour_words(hour)}: {words.size(volume)}")
                for hour, volume in enumerate(hours)
            ],
        )
        for name, hours in zip(DAY_NAMES, week, strict=True)
    ]
    weekday = next(at for at, hours in enumerate(week) if most in hours)
    return {"rows": rows, "peak": rows[weekday][1][week[weekday].index(most)][1]}
