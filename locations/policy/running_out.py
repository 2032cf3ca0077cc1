"""Whether the visits that a device made at one location would have used up a package."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from locations.policy import balances, cycles
from locations.policy.site import Place
from locations.policy.state import Balance


class Stretch(NamedTuple):
    """A visit, or a part of one. Its use is taken to be spread evenly, and throttled volume counts too."""

    start: datetime
    end: datetime
    time: int
    volume: int
    throttled: bool = False

    def between(self, start: datetime, end: datetime) -> "Stretch":
        start, end = max(start, self.start), min(end, self.end)
        if (start, end) == (self.start, self.end):
            return self
        before, through = ((moment - self.start) / (self.end - self.start) for moment in (start, end))
        # Rounded at the ends, so that the parts add up to the whole.
        time, volume = (round(amount * through) - round(amount * before) for amount in (self.time, self.volume))
        return Stretch(start, end, time, volume, self.throttled)


def play(visits: Sequence[Stretch], place: Place) -> Iterator[tuple[Stretch, Balance]]:
    """Each visit's part in each cycle, with the balance after it. The visits come in the order of their starts."""
    waiting, current = list(reversed(visits)), list[Stretch]()
    end: datetime | None = None
    while waiting or current:
        # A cycle begins with the first request after the last one is over.
        start = end if current and end else waiting[-1].start
        end = cycles.cycle_end(place.terms.reset, place.zone, start)
        while waiting and waiting[-1].start < end:
            current.append(waiting.pop())
        balance = balances.first_balance("", place, start)
        for visit in current:
            part = visit.between(start, end)
            balance = _use(balance, part, place)
            yield part, balance
        current = [visit for visit in current if visit.end > end]


def _use(balance: Balance, part: Stretch, place: Place) -> Balance:
    """Use stops when the time is gone, and without fair use when the volume is."""
    share = _share_within(balance.time_left, part.time)
    if not place.terms.fair_use:
        share = min(share, _share_within(balance.volume_left, part.volume))
    return balances.deduct(balance, round(part.time * share), round(part.volume * share), part.end)[0]


def _share_within(left: int | None, wanted: int) -> float:
    return 1 if left is None or left > wanted else left / max(wanted, 1)
