"""Charts as plain data for templates, which escape their text like any other."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import floor, log10
from typing import Any, NamedTuple

from django.utils import timezone

from locations.admin.words import moment
from locations.policy.hours import DAY, DAY_NAMES, Hours
from locations.services.overview import whole_hour


class Period(NamedTuple):
    name: str
    words: str
    columns: int
    step: timedelta

    @property
    def start(self) -> datetime:
        return whole_hour(timezone.now()) + timedelta(hours=1) - self.columns * self.step


ONE_DAY = Period("day", "24 hours", 24, timedelta(hours=1))
ONE_WEEK = Period("week", "7 days", 56, timedelta(hours=3))
PERIODS = {period.name: period for period in (ONE_DAY, ONE_WEEK)}


class Series(NamedTuple):
    name: str
    tone: str
    points: Iterable[tuple[datetime, float]]


class Bar(NamedTuple):
    tick: str
    title: str
    parts: Sequence[float]


@dataclass(frozen=True)
class Chart:
    columns: list[dict[str, Any]]
    legend: list[tuple[str, str, str]]  # name, tone and total
    scale: tuple[str, str]  # at the top and half way
    caption: str
    is_empty: bool


def _round_up(highest: float) -> float:
    power = 10.0 ** floor(log10(max(highest, 1)))
    return next(step * power for step in (2, 4, 6, 8, 10) if step * power >= highest)


def _tick(at: datetime, period: Period) -> str:
    local = timezone.localtime(at)
    if period is ONE_DAY:
        return f"{local:%H:%M}" if local.hour % 6 == 0 else ""
    return f"{local:%a}" if local.date() != timezone.localdate(at - period.step) else ""


def stacked(period: Period, write: Callable[[float], str], *series: Series) -> Chart:
    start = period.start
    sums = [[0.0] * len(series) for _ in range(period.columns)]
    for number, one in enumerate(series):
        for at, amount in one.points:
            if 0 <= (column := (at - start) // period.step) < period.columns:
                sums[column][number] += amount
    starts = (start + column * period.step for column in range(period.columns))
    bars = [Bar(_tick(at, period), f"From {moment(at)}", parts) for at, parts in zip(starts, sums, strict=True)]
    caption = f"{period.step // timedelta(hours=1)} h a bar, times in {timezone.localtime():%Z}"
    return of_bars(bars, write, [(one.name, one.tone) for one in series], caption)


def of_bars(
    bars: Sequence[Bar], write: Callable[[float], str], series: Sequence[tuple[str, str]], caption: str
) -> Chart:
    """`series` has the name and tone of each part of a bar."""
    top, columns = _round_up(max(sum(bar.parts) for bar in bars)), []
    for bar in bars:
        named = list(zip(series, bar.parts, strict=True))
        columns.append(
            {
                "tick": bar.tick,
                "title": "\n".join([bar.title, *(f"{name}: {write(part)}" for (name, _), part in named)]),
                "parts": [(tone, f"{part / top * 100:.1f}") for (_, tone), part in named if part],
            }
        )
    return Chart(
        columns,
        [(*one, write(sum(bar.parts[number] for bar in bars))) for number, one in enumerate(series)],
        (write(top), write(top / 2)),
        caption,
        not any(any(bar.parts) for bar in bars),
    )


def week_grid(hours: Hours) -> Sequence[dict[str, Any]]:
    """For each day its name, its open ranges as percentages of the day, and the same in words."""

    def wall(seconds: int) -> str:
        return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"

    days = []
    for number, name in enumerate(DAY_NAMES):
        clipped = [(max(start - number * DAY, 0), min(end - number * DAY, DAY)) for start, end in hours]
        ranges = [(start, end) for start, end in clipped if start < end]
        days.append(
            {
                "name": name[:3].title(),
                "ranges": [(f"{start / DAY:.2%}", f"{(end - start) / DAY:.2%}") for start, end in ranges],
                "words": ", ".join(f"{wall(start)}\u2013{wall(end)}" for start, end in ranges) or "closed",
            }
        )
    return days
