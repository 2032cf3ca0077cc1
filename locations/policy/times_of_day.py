"""One range of clock times as people write it: 08:00-18:00, 0800-1800, 9-17 or 8am-6pm."""

import re
from typing import NamedTuple

HOUR = 3600
NOON = 12 * HOUR
DAY = 24 * HOUR

_TIME = re.compile(
    r"(?P<hour>[0-9]{1,2})(?:(?P<mark>[:.h]?)(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]))?)?"
    r" ?(?:(?P<half>[ap])m?|h|hrs)?"
)
_NAMED = {"noon": "12pm", "midday": "12pm", "midnight": "12am"}


class _Time(NamedTuple):
    seconds: int
    half: str  # "a" or "p", if am or pm was written
    is_open: bool  # nothing says which half of the day: 5 or 5:00, but not 05:00, 17:00 or 5pm
    has_colon: bool


def is_clock_time(text: str) -> bool:
    return (time := _time(text)) is not None and time.seconds <= DAY


def clock(seconds: int) -> str:
    written = f"{seconds // HOUR:02}:{seconds // 60 % 60:02}"
    return f"{written}:{seconds % 60:02}" if seconds % 60 else written


def clock_range(text: str, *, after: int = 0, literal: bool = False) -> tuple[int, int] | None:
    """The start and end in seconds since midnight, or None if `text` is no range of times.

    `after` is the end of the day's range before it. Unless `literal`, times that may be meant as pm are refused.
    """
    first, _, last = text.partition("-")
    if (start := _time(first)) is None or (end := _time(last)) is None:
        return None
    if start.half and end.is_open:
        return start.seconds, _in_the_implied_half(text, end, start, is_start=False)
    if end.half and start.is_open:
        return _in_the_implied_half(text, start, end, is_start=True), end.seconds
    if not literal and _may_end_in_the_afternoon(start, end, after):
        opens = start.seconds + (NOON if start.seconds < end.seconds else 0)
        as_written = "00:00-24:00" if start.seconds == end.seconds else f"{clock(start.seconds)}-{clock(end.seconds)}"
        raise ValueError(
            f"{text!r} could be on a 12-hour or a 24-hour clock: write {clock(opens)}-{clock(end.seconds + NOON)} "
            f"or {as_written}"
        )
    return start.seconds, end.seconds


def _time(text: str) -> _Time | None:
    if not (match := _TIME.fullmatch(_NAMED.get(text, text))):
        return None
    hour, half = int(match["hour"]), match["half"] or ""
    if half:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = hour * HOUR + int(match["minute"] or 0) * 60 + int(match["second"] or 0)
    return _Time(seconds, half, not half and hour <= 12 and text[0] != "0", match["mark"] == ":")


def _in_the_implied_half(text: str, open_one: _Time, marked: _Time, *, is_start: bool) -> int:
    """9-5pm starts in the morning and 8-11am does too, but 8-10pm may start in either half."""
    own, other = open_one.seconds % NOON, marked.seconds % NOON
    is_afternoon = marked.half == "p"
    if own >= other if is_start else own <= other:
        return own + (0 if is_afternoon else NOON)
    if is_afternoon == is_start and own:
        raise ValueError(f"{text!r} needs am or pm on both times")
    return own + (NOON if is_afternoon else 0)


def _may_end_in_the_afternoon(start: _Time, end: _Time, after: int) -> bool:
    # 10:00 is the standard spelling, though no leading zero shows it.
    if not end.is_open or start.seconds >= 13 * HOUR or (end.has_colon and end.seconds >= 10 * HOUR):
        return False
    if end.seconds <= start.seconds:
        # With minutes, 5:00-1:00 and 10:00-2:00 are a station's and a bar's. 9:00-5:00 is an office's.
        return not end.has_colon or (start.seconds >= 7 * HOUR and end.seconds >= 3 * HOUR)
    is_small = start.is_open and end.seconds < 8 * HOUR
    return (is_small and not end.has_colon) or (start.is_open and end.seconds <= after <= start.seconds + NOON)
