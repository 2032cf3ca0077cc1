"""Dates and times, in the spellings of databases and spreadsheets."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from locations.transfer.report import DAY_FIRST, MONTH_FIRST, quoted
from locations.transfer.sheet_cells import DateCell, TimeCell

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[-+][0-9]{2}:[0-9]{2})?")
_ZERO = re.compile(r"0[-0/.: T]*")
_DATE_AND_TIME = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>[0-9]{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>[0-9]{1,2}|[a-z]{3,9})[-/., ] ?(?P<c>[0-9]{1,4})"
    r"(?:(?:,? |t)(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})(?:[:.](?P<second>[0-9]{2})(?:[.,](?P<part>[0-9]+))?)?"
    r" ?(?P<half>am|pm)? ?(?P<utc>z|utc|gmt)?(?P<offset>[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_COMPACT = re.compile(r"([0-9]{8})t?([0-9]{6}z?)?")
_SERIAL = re.compile(r"[2-7][0-9]{4}([.,][0-9]+)?")  # a spreadsheet's days, from 1954 to 2119
_UNIX = re.compile(r"([0-9]{10})(\.0+)?")
_SERIAL_START = datetime(1899, 12, 30)  # noqa: DTZ001 - on the wall clock, like the cell
_YEARS = range(1900, 2200)
_ORDER = "give the order (--date-order day-first or month-first), or write it like 2026-11-23 18:00:45"


class Moments:
    """`column_values` gives all of a file's dates. It is called only if one of them cannot be read alone."""

    def __init__(self, column_values: Callable[[], Iterable[str]], zone: ZoneInfo, order: str) -> None:
        self._column_values, self.zone, self._order = column_values, zone, order

    def read(self, cell: str) -> tuple[datetime | None, bool]:
        """The moment in UTC, or None for a zero date; and whether a clock change repeats or skips that time."""
        if isinstance(cell, TimeCell) and not _ZERO.fullmatch(cell):
            raise ValueError(f"{quoted(cell)} is a time with no date: write it like 2026-11-23 18:00:45")
        if _ZERO.fullmatch(cell):
            return None, False
        try:
            moment = datetime.fromisoformat(cell) if _ISO.fullmatch(cell) else self._spelt(_tidy(cell))
        except _Unclear as error:
            raise ValueError(f"{quoted(cell)} {error}: {_ORDER}") from None
        except ValueError:
            raise ValueError(f"{quoted(cell)} is not a date and time: write it like 2026-11-23 18:00:45") from None
        if moment.year not in _YEARS:
            raise ValueError(f"{quoted(cell)} is not between the years {_YEARS[0]} and {_YEARS[-1]}")
        if _is_converted(cell) and moment.month != moment.day <= 12 and (unconverted := self._left_as_text):
            raise ValueError(
                f"a spreadsheet has read this as {moment.day} {_MONTHS[moment.month - 1].title()} but left "
                f"{quoted(unconverted)} as text, so it may have swapped day and month: "
                "export it again, and keep it out of a spreadsheet or open the column there as text"
            )
        if moment.tzinfo:
            return moment.astimezone(UTC), False
        offset = self.zone.utcoffset(moment) or timedelta()
        return (moment - offset).replace(tzinfo=UTC), offset != self.zone.utcoffset(moment.replace(fold=1))

    def _spelt(self, text: str) -> datetime:
        if _SERIAL.fullmatch(text):
            return _SERIAL_START + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        if unix := _UNIX.fullmatch(text):
            return datetime.fromtimestamp(int(unix[1]), UTC)
        if compact := _COMPACT.fullmatch(text):
            return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '000000'}".upper())
        if not (match := _DATE_AND_TIME.fullmatch(text)):
            raise ValueError
        year, month, day = self._date(match)
        hour = int(match["hour"] or 0)
        if match["half"]:
            if not 1 <= hour <= 12:
                raise ValueError
            hour = hour % 12 + (12 if match["half"] == "pm" else 0)
        clock = f"{hour:02}:{match['minute'] or '00'}:{match['second'] or '00'}.{match['part'] or 0}"
        offset = match["offset"] or ("Z" if match["utc"] else "")
        return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock}{offset}")

    def _date(self, match: re.Match[str]) -> tuple[int, int, int]:
        a, b, c = match.group("a", "b", "c")
        if a.isdigit() and len(a) == 4:
            return int(a), _month(b), int(c)
        if len(c) not in (2, 4):
            raise ValueError
        year = int(c) + (0 if len(c) == 4 else 2000 if int(c) < 69 else 1900)
        if a.isalpha() or b.isalpha():
            order = MONTH_FIRST if a.isalpha() else DAY_FIRST
        else:
            order = self._order or _evident_order(match) or self._order_of_the_others(match)
        return (year, _month(a), int(b)) if order == MONTH_FIRST else (year, _month(b), int(a))

    def _order_of_the_others(self, match: re.Match[str]) -> str:
        if int(match["a"]) == int(match["b"]) and len(match["c"]) == 4:
            return DAY_FIRST  # either gives the same
        if len(self._evident_orders) > 1:
            raise _Unclear("could be day or month first, and the file has dates of both kinds")
        if self._evident_orders:
            return next(iter(self._evident_orders))
        if match["mark"] == "." and len(match["c"]) == 4:
            return DAY_FIRST  # nobody writes the month first with points
        raise _Unclear("could be day or month first" if len(match["c"]) == 4 else "could be day, month or year first")

    @cached_property
    def _evident_orders(self) -> set[str]:
        matches = filter(None, map(_DATE_AND_TIME.fullmatch, map(_tidy, self._column_values())))
        return set(filter(None, map(_evident_order, matches)))

    @cached_property
    def _left_as_text(self) -> str:
        """A date that shows that a spreadsheet expected the other order, and converted only the dates that fit it."""
        found = ""
        for cell in self._column_values():
            if _is_converted(cell):
                with suppress(ValueError):
                    if self._spelt(_tidy(cell)).day > 12:
                        return ""  # no swap gives this
            elif not found and (match := _DATE_AND_TIME.fullmatch(_tidy(cell))):
                a, b = match.group("a", "b")
                if a.isdigit() and b.isdigit() and len(a) <= 2 and max(int(a), int(b)) > 12:
                    found = cell
        return found


def lacks_time(cell: str) -> bool:
    """Whether a cell that `Moments` can read gives only the day."""
    if _ISO.fullmatch(cell):
        return False
    text = _tidy(cell)
    if serial := _SERIAL.fullmatch(text):
        return not serial[1]
    if compact := _COMPACT.fullmatch(text):
        return not compact[2]
    return bool((match := _DATE_AND_TIME.fullmatch(text)) and not match["hour"])


def _is_converted(cell: str) -> bool:
    return isinstance(cell, DateCell) or bool(_SERIAL.fullmatch(cell))


class _Unclear(Exception):
    pass


def _tidy(cell: str) -> str:
    return " ".join(cell.lower().removeprefix("'").split())


def _evident_order(match: re.Match[str]) -> str:
    """The order of day and month, if the date can be read in one way only."""
    a, b, c = match.group("a", "b", "c")
    if not (a.isdigit() and b.isdigit()) or len(a) > 2:
        return ""
    if int(b) > 12 >= int(a):
        return MONTH_FIRST
    # 26/11/23 may begin with its year.
    return DAY_FIRST if int(a) > 12 and len(c) == 4 else ""


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [name.startswith(text) for name in _MONTHS].index(True) + 1
