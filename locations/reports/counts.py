"""What a report counts, and how the counts of days add up.

Different devices add up exactly with no word of who they were. A day holds how many of its devices were last seen on
each earlier day, and a range leaves out those whose earlier day is in the range too.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import date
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

    @property
    def returning_devices(self) -> int:
        return self.devices - self.new_devices

    @property
    def traffic(self) -> int:
        return self.volume + self.fair_use_volume


KINDS = Figures.__struct_fields__[:3]
HOURS = 24

read_figures = json.Decoder(Figures).decode
read_hours = json.Decoder(list[int]).decode
# For each kind: how many days before the first day devices were last seen, rising, and how many for each.
_read_last_seen = json.Decoder(list[tuple[list[int], list[int]]]).decode


def sum_of(several: Sequence[Figures]) -> Figures:
    if len(several) == 1:
        return several[0]
    return Figures(*map(sum, zip(*map(astuple, several), strict=True)))


def leave_out_seen(figures: Figures, last_seen: str, days_before: int) -> None:
    """Take out of stored figures the devices that so many days before them have counted already."""
    for kind, (gaps, counts) in zip(KINDS, _read_last_seen(last_seen), strict=True):
        if within := bisect_right(gaps, days_before):
            setattr(figures, kind, getattr(figures, kind) - sum(counts[:within]))


def busiest(hours: Sequence[int]) -> int | None:
    return hours.index(most) if (most := max(hours, default=0)) else None


class Counts:
    """Those of a day, week or month while they are added up."""

    def __init__(self, first_day: date) -> None:
        self.first_day = first_day
        self.figures = Figures()
        self.hours = [0] * HOURS  # traffic, by the local hour of the day
        self._last_seen = [Counter[int]() for _ in KINDS]  # by the day's ordinal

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

    def add_devices(self, kind: int, count: int, last_seen: int | None = None) -> None:
        self._raise(kind, count)
        if last_seen is not None:
            self._last_seen[kind][last_seen] += count

    def add(self, part: "Counts") -> None:
        """`part` is of a day within this span."""
        self.figures, self.hours = sum_of((self.figures, part.figures)), list(map(add, self.hours, part.hours))
        first = self.first_day.toordinal()
        for kind, days in enumerate(part._last_seen):
            for day, count in days.items():
                if day < first:
                    self._last_seen[kind][day] += count
                else:
                    self._raise(kind, -count)

    def _raise(self, kind: int, count: int) -> None:
        setattr(self.figures, KINDS[kind], getattr(self.figures, KINDS[kind]) + count)
