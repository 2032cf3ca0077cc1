"""Opening hours as text: by the clock, or in the legacy notation of seconds since midnight."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, permutations
from typing import NamedTuple

from locations.policy.times_of_day import DAY, HOUR, clock, clock_range, is_clock_time

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EXAMPLE = "write them like 'Mon-Fri 08:00-18:00, Sat 22:00-02:00'"

_EVERY_DAY = tuple(range(7))
_WHOLE_DAY = "00:00-24:00"
_REWORDINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r" ?[-\u2010-\u2015\u2212~] ?| (?:to|till?|until|through|thru) ", "-"),
        (r"\b(?:24 ?[/x] ?7|always|(?<!-)24 ?(?:h|hrs?|hours)(?!-)|all day)\b(?: open\b)?", _WHOLE_DAY),
        (r"\b(?:open|from|on) ", ""),
        (r"(?<=[0-9 ])([ap])\.m\b\.?", r"\1m"),
        (r"(?<=[a-z])\.|\.$", ""),
        (r"\b(?:daily|every ?day)\b", "mon-sun"),
        (r"\bweekdays?\b", "mon-fri"),
        (r"\bweekends?\b", "sat-sun"),
        (r"\boff\b", "closed"),
        (r" and |[&+/]", ","),
        (r"^([0-9][^ ,;|]*(?: [ap]m[^ ,;|]*)*) ((?![ap]m|closed)[a-z-]{3,})$", r"\2 \1"),  # 9-17 Mon-Fri
    )
]
_DAYS = r"(?!noon|mid|closed)[a-z]+(?:-[a-z]+)?"
_NUMBERED_DAYS = r"[1-7](?:[-,][1-7])*"
_LEADING_NUMBERS = re.compile(rf"({_NUMBERED_DAYS})(?: ?: ?| )(?=[0-9][^-]*-)")
_STARTS_WITH_A_TIME = re.compile(r"[0-9]:[0-5][0-9](?![0-9]|:[0-9]{2}-)")
# Saturday from 10 to 14, or from ten past six.
_DAY_OR_HOUR = re.compile(r"([1-7]):([01][0-9]|2[0-3])-([0-9]{1,2})")
_MINUTES_ON_ONE_SIDE = re.compile(r"[0-9]{1,2}:[0-5][0-9]-[0-9]{1,2}")
_LEADING_DAYS = re.compile(rf"({_DAYS}(?: {_DAYS})*?)(?: ?: ?| |$|(?=[0-9]))(?=$|[0-9]|noon|mid|closed)")
_NEXT_DAYS = re.compile(r"(?:(?<=[0-9])|(?<=[0-9 ][ap]m)|(?<= closed)) (?=(?:mo|tu|we|th|fr|sa|su)[a-z]*\b)")
_NUMBERS = re.compile(r"(?:([0-9,-]+):)?([0-9]{1,6})-([0-9]{1,6})")
_PLAIN_RANGE = re.compile(r"[0-9]{1,2}:[0-9]{2} ?[-\u2013\u2014] ?[0-9]{1,2}:[0-9]{2}")


class DailyRange(NamedTuple):
    days: Sequence[int]  # Monday is 0
    start: int
    end: int  # before `start`, if it is on the next day
    written: str

    @property
    def closes(self) -> int:
        """Seconds from the midnight before it opens."""
        return self.end + (DAY if self.end < self.start else 0)


def typed_ranges(text: str) -> list[DailyRange]:
    """Numbers are clock times if they can be, and seconds only if nothing else can be meant."""
    if not _is_in_seconds(text):
        ranges = _clock_ranges(text, literal=False)
        # In the standard notation, ranges that overlap are known to join.
        if (doubt := doubt_about_overlap(ranges)) and not is_standard(text):
            raise ValueError(doubt)
        return ranges
    ranges = list(_ranges_in_seconds(text))
    for one in ranges:
        is_early = max(one.start, one.end) < HOUR
        ends_a_night = one.start == 0 and one.end > 24 and len(ranges) > 1
        is_mistyped_clock = is_early and not (ends_a_night or _is_whole_minutes(one.start, one.end))
        if is_mistyped_clock or re.search(r"\b0[0-9]{3}\b", one.written):
            raise ValueError(f"{one.written!r} is not a range of opening hours: {EXAMPLE}")
        if is_early and _are_all_clock_times(text):
            first, last = clock_range(one.written.rpartition(":")[2], literal=True) or (0, 0)
            raise ValueError(
                f"{one.written!r} could be clock times or seconds since midnight: "
                f"write {clock(first)}-{clock(last)} or {clock(one.start)}-{clock(one.end)}"
            )
    return ranges


def literal_ranges(text: str) -> list[DailyRange]:
    """Bare numbers are seconds since midnight, and times are on a 24-hour clock, however odd the result."""
    return list(_ranges_in_seconds(text)) if _bare_numbers(text) else _clock_ranges(text, literal=True)


def doubt_about_overlap(ranges: Sequence[DailyRange]) -> str:
    """Ranges add up, but whoever writes "daily 8-22, Sun 10-16" means Sunday's to replace the others."""
    for usual, special in permutations(ranges, 2):
        overlaps = special.start < usual.closes and usual.start < special.closes
        covers = special.start <= usual.start and usual.closes <= special.closes
        if overlaps and not covers and set(special.days) < set(usual.days):
            return (
                f"{special.written!r} adds to {usual.written!r}, and does not replace it: "
                "name each day once, like 'Mon-Sat 08:00-22:00, Sun 10:00-16:00'"
            )
    return ""


def has_bare_numbers(text: str) -> bool:
    return bool(_bare_numbers(text))


def is_standard(text: str) -> bool:
    """Whether `text` is in seconds, or has nothing but days by name and times like 08:00."""
    words = re.split(r"[\s,;|:\u2013\u2014-]+", _PLAIN_RANGE.sub("", text.lower()))
    is_plain = all(len(word) != 1 and any(name.startswith(word) for name in DAY_NAMES) for word in words)
    return is_plain or _is_in_seconds(text)


def write_ranges(ranges: Sequence[DailyRange]) -> str:
    def times(day: int) -> str:
        spans = sorted({(one.start, one.end or DAY) for one in ranges if day in one.days})
        return ", ".join(f"{clock(start)}-{clock(end)}" for start, end in spans)

    parts = []
    for written, run in groupby(_EVERY_DAY, times):
        names = [DAY_NAMES[day][:3].title() for day in run]
        if len(names) == 7:
            return "" if written == _WHOLE_DAY else written
        if written:
            parts.append(f"{'-'.join(dict.fromkeys((names[0], names[-1])))} {written}")
    return ", ".join(parts)


def _tidy(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    for pattern, plain in _REWORDINGS:
        text = pattern.sub(plain, text)
    return text


def _bare_numbers(text: str) -> list[re.Match[str]]:
    """Each range of `text`, if all of them are bare numbers as the legacy notation has them."""
    parts = filter(None, re.sub(" ?([:,|]) ?", r"\1", _tidy(text)).split("|"))
    matches = [_NUMBERS.fullmatch(part) for part in parts]
    return [match for match in matches if match] if all(matches) else []


def _are_all_clock_times(text: str) -> bool:
    return all(
        (is_clock_time(match[2]) or _MINUTES_ON_ONE_SIDE.fullmatch(match[0])) and is_clock_time(match[3])
        for match in _bare_numbers(text)
    )


def _is_in_seconds(text: str) -> bool:
    # The clock writes midnight as 0000 beside 1800, so 0-1800 may be either.
    ends = [match[3] for match in _bare_numbers(text) if match[2] == "0"]
    return not _are_all_clock_times(text) or any(len(end) > 2 and _is_whole_minutes(int(end)) for end in ends)


def _is_whole_minutes(*seconds: int) -> bool:
    return all(one % 60 in (0, 59) for one in seconds)  # 1799 is an end that was meant as inclusive


def _ranges_in_seconds(text: str) -> Iterator[DailyRange]:
    for match in _bare_numbers(text):
        start, end = int(match[2]), int(match[3])
        if not match[1] and max(start, end) <= 24:
            raise ValueError(
                f"{match[0]!r} would be seconds after midnight: for hours, write {start:02}:00-{end:02}:00"
            )
        yield DailyRange(_days(match[1] or "1-7"), start, end, match[0])


def _clock_ranges(text: str, *, literal: bool) -> list[DailyRange]:
    ranges: list[DailyRange] = []
    closed: set[int] = set()
    for named, times, part in _parts(text):
        if times == "closed":
            if not named:
                raise ValueError("'closed' needs its days, like 'Sun closed'. To close for good, disable the location")
            closed.update(named)
            continue
        # A range without days keeps those before it: "Mon-Fri 08:00-12:00, 13:00-18:00".
        before = None if named or not ranges else ranges[-1]
        after = before.end if before and before.start < before.end else 0
        if not (span := clock_range(times, after=after, literal=literal)):
            raise ValueError(f"{part!r} is not a range of opening hours: {EXAMPLE}")
        ranges.append(DailyRange(before.days if before else named or _EVERY_DAY, *span, part))
    if closed and not ranges:
        ranges = [DailyRange(_EVERY_DAY, 0, DAY, text)]
    for one in ranges:
        if closed.issuperset(one.days):
            raise ValueError(f"every day of {one.written!r} is closed: leave out one or the other")
    return [one._replace(days=[day for day in one.days if day not in closed]) for one in ranges]


def _parts(text: str) -> Iterator[tuple[list[int], str, str]]:
    """Each part's days, its times or the word closed, and the part itself."""
    # The commas of 1,3,5:8-18 do not end a part.
    tidy = re.sub(rf"(?<![0-9:.-]){_NUMBERED_DAYS}(?= ?:)", lambda days: days[0].replace(",", "_"), _tidy(text))
    listed: list[int] = []
    closes_next = numbers_days = False
    for part in filter(None, map(str.strip, re.split("[,;|]", _NEXT_DAYS.sub(",", tidy)))):
        part = part.replace("_", ",")
        if reversed_part := re.fullmatch(r"closed:? ([a-z -]+)", part):
            part = f"{reversed_part[1]} closed"
        numbers = _numbered_days(part, numbers_days)
        numbers_days = numbers_days or bool(numbers)
        days = numbers or _LEADING_DAYS.match(part)
        listed += _days(days[1]) if days else []
        times = part[days.end() :] if days else part
        # "Closed Sat, Sun" closes both.
        closes_next = bool(reversed_part) or (closes_next and not times)
        if times or closes_next:
            yield listed, times or "closed", part
            listed = []
    if listed:
        raise ValueError(f"{text!r} ends with a day that has no hours: {EXAMPLE}")


def _numbered_days(part: str, earlier_parts_have_them: bool) -> re.Match[str] | None:
    if unclear := _DAY_OR_HOUR.fullmatch(part):
        if not earlier_parts_have_them:
            day, start, end = map(int, unclear.groups())
            raise ValueError(
                f"{part!r} could start with a day or an hour: write {DAY_NAMES[day - 1][:3].title()} "
                f"{start:02}:00-{end:02}:00 or {day:02}:{start:02}-{end:02}:00"
            )
    elif _STARTS_WITH_A_TIME.match(part):
        return None
    return _LEADING_NUMBERS.match(part)


def _days(spans: str) -> list[int]:
    days = []
    for span in re.split("[, ]", spans.strip()):
        first, dash, last = span.partition("-")
        start, end = _day(first), _day(last if dash else first)
        days += [(start + step) % 7 for step in range((end - start) % 7 + 1)]
    return days


def _day(word: str) -> int:
    stem = word.removesuffix("s") if len(word) > 3 else word  # Mondays, Weds
    days = [day for day, name in enumerate(DAY_NAMES) if word == str(day + 1) or name.startswith(stem)]
    if len(days) != 1:
        raise ValueError(f"{word!r} is not a day: use Mon to Sun, or 1 (Monday) to 7")
    return days[0]
