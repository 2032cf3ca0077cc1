"""What a report counts, and how the counts of days add up.

Different devices add up exactly with no word of who they were. A day holds how many of its devices were last seen on
each earlier day, and a range leaves out those whose earlier day is in the range too.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import accumulate, zip_longest
from operator import add
from typing import Self

from msgspec import Struct, json
from msgspec.structs import astuple


class Figures(Struct, array_like=True, gc=False):
    """Stored by position, so a new one goes last. The first are the `KINDS` of different devices."""

    devices: int = 0
    devices_out_of_volume: int = 0
    devices_out_of_time: int = 0
    new_devices: int = 0
    visits: int = 0
    time: int = 0
    volume: int = 0
    fair_use_volume: int = 0
    rejects: int = 0
    passes_given: int = 0
    vouchers_redeemed: int = 0
    pass_traffic: int = 0

    @property
    def returning_devices(self) -> int:
        return self.devices - self.new_devices

    @property
    def traffic(self) -> int:
        return self.volume + self.fair_use_volume


KINDS = Figures.__struct_fields__[:3]
HOURS = 24
# `seen_lately` serves ranges of up to so many days.
LATELY = 31

read_figures = json.Decoder(Figures).decode
read_hours = json.Decoder(list[int]).decode
# For each kind: how many days before the first day devices were last seen, rising, and how many for each.
_read_last_seen = json.Decoder(list[tuple[list[int], list[int]]]).decode
_read_lists = json.Decoder(list[list[int]]).decode


def added(lists: Sequence[str]) -> list[int]:
    """The sums of JSON lists, place by place."""
    return list(map(sum, zip_longest(*_read_lists(f"[{','.join(lists)}]"), fillvalue=0)))


def added_figures(figures: Sequence[str], less: Sequence[str]) -> Figures:
    sums = added(figures)
    sums[: len(KINDS)] = map(add, sums, added(less))
    return Figures(*sums)


def less_seen(last_seen: str, days_before: int) -> str:
    """What to add to stored figures, to leave out the devices that so many days before them have counted already."""
    return str([-sum(counts[: bisect_right(gaps, days_before)]) for gaps, counts in _read_last_seen(last_seen)])


def less_seen_lately(seen_lately: str, days_before: int) -> str:
    """The same without parsing, which would be most of a large report's time."""
    width = len(seen_lately) // LATELY
    return seen_lately[days_before * width : (days_before + 1) * width]


def busiest(hours: Sequence[int]) -> int | None:
    return hours.index(most) if (most := max(hours, default=0)) else None


class Counts:
    """Those of a day, week or month while they are added up."""

    def __init__(self, first_day: date) -> None:
        self.first_day = first_day
        self.figures = Figures()
        self.hours = [0] * HOURS  # traffic, by the local hour of the day
        self._last_seen: list[dict[int, int]] = [defaultdict(int) for _ in KINDS]  # by the day's ordinal

    @classmethod
    def from_stored(cls, first_day: date, figures: str, hours: str, last_seen: str) -> Self:
        counts, first = cls(first_day), first_day.toordinal()
        counts.figures, counts.hours = read_figures(figures), read_hours(hours)
        for days, (gaps, devices) in zip(counts._last_seen, _read_last_seen(last_seen), strict=True):
            days.update({first - gap: n for gap, n in zip(gaps, devices, strict=True)})
        return counts

    def stored(self) -> tuple[date, str, str, str]:
        """What `from_stored` takes."""
        first, last_seen = self.first_day.toordinal(), []
        for devices in self._last_seen:
            days = sorted((day for day, n in devices.items() if n), reverse=True)
            last_seen.append(([first - day for day in days], [devices[day] for day in days]))
        figures, hours, gaps = (json.encode(value).decode() for value in (self.figures, self.hours, last_seen))
        return self.first_day, figures, hours, gaps

    def seen_lately(self) -> str:
        """What `less_seen` gives from 0 days on, each padded to one width."""
        first = self.first_day.toordinal()
        days = range(first, first - LATELY, -1)
        sums = zip(*(accumulate([-devices.get(day, 0) for day in days]) for devices in self._last_seen), strict=True)
        texts = list(map(json.encode, sums))
        width = max(map(len, texts))
        return b"".join([text.ljust(width) for text in texts]).decode()

    def add_devices(self, kind: int, count: int, last_seen: int | None = None) -> None:
        self._raise(kind, count)
        if last_seen is not None:
            self._last_seen[kind][last_seen] += count

    def add(self, part: "Counts") -> None:
        """`part` is of a day within this span."""
        self.figures = Figures(*map(add, astuple(self.figures), astuple(part.figures)))
        self.hours = list(map(add, self.hours, part.hours))
        first = self.first_day.toordinal()
        for kind, days in enumerate(part._last_seen):
            for day, count in days.items():
                if day < first:
                    self._last_seen[kind][day] += count
                else:
                    self._raise(kind, -count)

    def _raise(self, kind: int, count: int) -> None:
        setattr(self.figures, KINDS[kind], getattr(self.figures, KINDS[kind]) + count)
