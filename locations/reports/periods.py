"""Ranges of days, and the stored spans that make one up."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from django.utils import timezone

from locations.errors import Refused
from locations.models.reports import Span

DAY = timedelta(days=1)
_YEARS = range(1970, 9000)


def start_of(span: Span, day: date) -> date:
    if span is Span.WEEK:
        return day - day.weekday() * DAY
    return day.replace(day=1) if span is Span.MONTH else day


def start_after(span: Span, day: date) -> date:
    return start_of(span, start_of(span, day) + {Span.DAY: 1, Span.WEEK: 7, Span.MONTH: 31}[span] * DAY)


def _month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


class Period(NamedTuple):
    """Both ends are included."""

    since: date
    until: date

    @property
    def length(self) -> int:
        return (self.until - self.since).days + 1

    @property
    def is_whole_months(self) -> bool:
        return self.since.day == (self.until + DAY).day == 1

    def before(self) -> "Period":
        """As many calendar months if it is whole ones, or else as many days."""
        if self.is_whole_months:
            year, month = divmod(max(2 * _month_number(self.since) - _month_number(self.until) - 1, 12), 12)
            return Period(date(year, month + 1, 1), self.since - DAY)
        return Period(date.fromordinal(max(self.since.toordinal() - self.length, 1)), self.since - DAY)

    def cover(self, spans: tuple[Span, ...] = (Span.MONTH, Span.WEEK, Span.DAY)) -> list[tuple[Span, "Period"]]:
        """Its days as runs of whole spans, the longest that fit."""
        if self.length <= 0:
            return []
        span, shorter = spans[0], spans[1:]
        first = self.since if start_of(span, self.since) == self.since else start_after(span, self.since)
        end = start_of(span, self.until + DAY)
        if first >= end:
            return self.cover(shorter)
        head = Period(self.since, first - DAY).cover(shorter) if first > self.since else []
        return [*head, (span, Period(first, end - DAY)), *Period(end, self.until).cover(shorter)]


def _last(span: Span) -> Callable[[date], Period]:
    def period(today: date) -> Period:
        until = start_of(span, today) - DAY
        return Period(start_of(span, until), until)

    return period


PRESETS: dict[str, Callable[[date], Period]] = {
    "today": lambda today: Period(today, today),
    "yesterday": _last(Span.DAY),
    "last-week": _last(Span.WEEK),
    "this-month": lambda today: Period(today.replace(day=1), today),
    "last-month": _last(Span.MONTH),
    "this-year": lambda today: Period(today.replace(month=1, day=1), today),
}
USUAL_PRESET = "this-month"


def _day(name: str, text: str) -> date:
    with suppress(ValueError):
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text.strip()):
            if (day := date.fromisoformat(text.strip())).year in _YEARS:
                return day
            raise Refused(f"{name} {text!r} is not between the years {_YEARS[0]} and {_YEARS[-1]}.")
    raise Refused(f"{name} {text[:40]!r} is not a day: write it like 2026-11-23.")


def asked_period(since: str | None, until: str | None, preset: str | None, prefix: str = "") -> Period:
    """From what was typed. `prefix` goes before the names in a refusal."""
    if preset and (since or until):
        raise Refused(f"Give either {prefix}period, or {prefix}since and {prefix}until.")
    if preset and preset not in PRESETS:
        raise Refused(f"There is no period {preset[:40]!r}: use {', '.join(PRESETS)}.")
    if not (since or until):
        return PRESETS[preset or USUAL_PRESET](timezone.localdate())
    if not (since and until):
        raise Refused(f"Give both {prefix}since and {prefix}until, or a {prefix}period such as last-month.")
    period = Period(_day(f"{prefix}since", since), _day(f"{prefix}until", until))
    if period.until < period.since:
        raise Refused(f"The last day, {period.until}, is before the first, {period.since}.")
    return period
