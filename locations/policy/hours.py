"""Opening hours as a week, and the time left until closing."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from math import ceil
from typing import TypeAlias
from zoneinfo import ZoneInfo

from locations.policy.hours_notation import DAY_NAMES as DAY_NAMES
from locations.policy.hours_notation import (
    EXAMPLE,
    DailyRange,
    doubt_about_overlap,
    is_standard,
    literal_ranges,
    typed_ranges,
    write_ranges,
)
from locations.policy.times_of_day import DAY as DAY

WEEK = 7 * DAY
MAX_HOURS_TEXT = 1000

# Sorted ranges that do not touch, in wall-clock seconds since Monday 00:00. The end is exclusive.
Hours: TypeAlias = tuple[tuple[int, int], ...]
ALWAYS: Hours = ((0, WEEK),)

# Thousands of locations share a few spellings.
_remembered = lru_cache(maxsize=1024)


def parse_hours(text: str) -> Hours:
    """The hours that somebody typed. A text with two readings is refused."""
    return _week(text, typed_ranges)


@_remembered
def stored_hours(text: str) -> Hours:
    """Like `parse_hours`, but a stored text with two readings keeps the literal one, as nobody is there to ask."""
    try:
        return parse_hours(text)
    except ValueError:
        return _week(text, literal_ranges)


@_remembered
def standard_hours(text: str) -> str:
    """The spelling to store for what somebody typed."""
    parse_hours(text)
    return " ".join(text.split()) if is_standard(text) else write_ranges(typed_ranges(text))


def literal_hours(text: str) -> str:
    """The spelling to store for a text whose bare numbers are known to be seconds, as in the legacy table."""
    meant = _week(text, literal_ranges)
    with suppress(ValueError):
        if parse_hours(text) == meant:
            return standard_hours(text)
    return write_ranges(literal_ranges(text))


@_remembered
def doubt_about_hours(text: str) -> str:
    """A remark on hours that are valid but hardly meant, or else nothing."""
    with suppress(ValueError):
        return "" if len(text) > MAX_HOURS_TEXT else doubt_about_overlap(typed_ranges(text))
    return ""


def _week(text: str, read: Callable[[str], list[DailyRange]]) -> Hours:
    if len(text) > MAX_HOURS_TEXT:
        raise ValueError(f"opening hours have at most {MAX_HOURS_TEXT} characters")
    if not text.strip():
        return ALWAYS
    ranges = []
    for one in read(text):
        if one.start >= DAY or one.end > DAY:
            raise ValueError(f"{one.written!r} has a time past the end of the day")
        if one.start == one.end:
            raise ValueError(f"{one.written!r} starts when it ends: a whole day is 00:00-24:00")
        for day in one.days:
            opens, closes = day * DAY + one.start, day * DAY + one.closes
            ranges.append((opens, min(closes, WEEK)))
            if closes > WEEK:
                ranges.append((0, closes - WEEK))
    if not ranges:
        raise ValueError(f"{text!r} holds no opening hours: {EXAMPLE}")
    return _joined(ranges)


def _joined(ranges: list[tuple[int, int]]) -> Hours:
    joined: list[tuple[int, int]] = []
    for start, end in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return tuple(joined)


def seconds_until_closing(hours: Hours, zone: ZoneInfo, now: datetime) -> int | None:
    """Real seconds, rounded up, until the wall clock leaves `hours`: 0 if closed, None if it never closes."""
    if hours == ALWAYS:
        return None
    moment = now.replace(microsecond=0)
    while left := _wall_seconds_left(hours, moment.astimezone(zone)):
        moment += timedelta(seconds=_until_clock_change(zone, moment, left))
    return max(ceil((moment - now).total_seconds()), 0)


def _wall_seconds_left(hours: Hours, local: datetime) -> int:
    position = local.weekday() * DAY + local.hour * 3600 + local.minute * 60 + local.second
    return next((end - position for start, end in hours if start <= position < end), 0)


def _until_clock_change(zone: ZoneInfo, moment: datetime, limit: int) -> int:
    """Seconds until daylight saving moves the clock, or `limit` if that comes first."""

    def offset(seconds: int) -> timedelta | None:
        return (moment + timedelta(seconds=seconds)).astimezone(zone).utcoffset()

    before, after, current = 0, limit, offset(0)
    if offset(limit) == current:
        return limit
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if offset(middle) == current else (before, middle)
    return after
