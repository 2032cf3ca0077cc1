"""Opening hours: both notations, and the time left until closing."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from math import ceil
from typing import TypeAlias
from zoneinfo import ZoneInfo

DAY = 86400
WEEK = 7 * DAY
MAX_HOURS_TEXT = 1000
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# Sorted ranges that do not touch, in wall-clock seconds since Monday 00:00. The end is exclusive.
Hours: TypeAlias = tuple[tuple[int, int], ...]
ALWAYS: Hours = ((0, WEEK),)

_CLOCK_RANGE = re.compile(r"(?:([a-z-]+) ?:? ?)?([0-9]{1,2}):([0-9]{2})-([0-9]{1,2}):([0-9]{2})")
_LEGACY_RANGE = re.compile(r"(?:([0-9,-]+):)?([0-9]{1,6})-([0-9]{1,6})")
_EXAMPLE = "write them like 'Mon-Fri 08:00-18:00, Sat 22:00-02:00' or '1-5:28800-64800|6:0-7200'"

_DailyRange: TypeAlias = tuple[list[int], int, int, str]


def parse_hours(text: str) -> Hours:
    if len(text) > MAX_HOURS_TEXT:
        raise ValueError(f"opening hours have at most {MAX_HOURS_TEXT} characters")
    text = re.sub(" ?[-\u2013\u2014] ?", "-", " ".join(text.lower().split()))
    if not text:
        return ALWAYS
    by_clock = re.search("[a-z]|:[0-9]{2}-[0-9]{1,2}:", text)
    ranges = []
    for days, start, end, part in _clock_ranges(text) if by_clock else _legacy_ranges(text):
        if start >= DAY or end > DAY:
            raise ValueError(f"{part!r} has a time past the end of the day")
        if start == end:
            raise ValueError(f"{part!r} starts when it ends: a whole day is 00:00-24:00")
        for day in days:
            opens, closes = day * DAY + start, day * DAY + end + (DAY if end < start else 0)
            ranges.append((opens, min(closes, WEEK)))
            if closes > WEEK:
                ranges.append((0, closes - WEEK))
    if not ranges:
        raise ValueError(f"{text!r} holds no opening hours: {_EXAMPLE}")
    return _joined(ranges)


def _clock_ranges(text: str) -> Iterator[_DailyRange]:
    days = list(range(7))
    listed: list[int] = []
    for part in filter(None, map(str.strip, re.split("[,;|]", text))):
        if re.fullmatch("[a-z-]+", part):
            listed += _days(part)
            continue
        match = _CLOCK_RANGE.fullmatch(part)
        if not match or int(match[3]) > 59 or int(match[5]) > 59:
            raise ValueError(f"{part!r} is not a range of opening hours: {_EXAMPLE}")
        # A range without days keeps those before it: "Mon-Fri 08:00-12:00, 13:00-18:00".
        days = listed + (_days(match[1]) if match[1] else []) or days
        listed = []
        yield days, int(match[2]) * 3600 + int(match[3]) * 60, int(match[4]) * 3600 + int(match[5]) * 60, part
    if listed:
        raise ValueError(f"{text!r} ends with a day that has no hours: {_EXAMPLE}")


def _legacy_ranges(text: str) -> Iterator[_DailyRange]:
    for part in filter(None, map(str.strip, text.split("|"))):
        match = _LEGACY_RANGE.fullmatch(re.sub(" ?([:,]) ?", r"\1", part))
        if not match:
            raise ValueError(f"{part!r} is not a range of opening hours: {_EXAMPLE}")
        start, end = int(match[2]), int(match[3])
        if not match[1] and max(start, end) <= 24:
            raise ValueError(f"{part!r} would be seconds after midnight: for hours, write {start:02}:00-{end:02}:00")
        yield [day for span in (match[1] or "1-7").split(",") for day in _days(span)], start, end, part


def _days(span: str) -> list[int]:
    first, dash, last = span.partition("-")
    start, end = _day(first), _day(last if dash else first)
    return [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def _day(word: str) -> int:
    for number, name in enumerate(DAY_NAMES):
        if word == str(number + 1) or (len(word) >= 2 and name.startswith(word)):
            return number
    raise ValueError(f"{word!r} is not a day: use Mon to Sun, or 1 (Monday) to 7")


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
