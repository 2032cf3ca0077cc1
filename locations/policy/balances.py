"""A subscriber's balance through its cycles."""

from collections.abc import Mapping
from datetime import datetime

from msgspec.structs import replace

from locations.policy import cycles
from locations.policy.site import Place, Terms
from locations.policy.state import Balance
from locations.policy.units import KIB, MAX_COUNTER, MAX_DURATION


def has_time(balance: Balance) -> bool:
    return balance.time_left is None or balance.time_left > 0


def has_volume(balance: Balance) -> bool:
    # Less would be granted as 0 KB.
    return balance.volume_left is None or balance.volume_left >= KIB


def running_until(balance: Balance, place: Place, now: datetime) -> datetime | None:
    """When the running cycle ends, or None if it is over or unstarted."""
    start = balance.cycle_start
    if start is None or (place.expired_through is not None and start <= place.expired_through <= now):
        return None
    end = cycle_end(place, start)
    return end if now < end else None


def cycle_end(place: Place, start: datetime) -> datetime:
    end = cycles.cycle_end(place.terms.reset, place.zone, start)
    return end if place.pass_ is None else min(end, place.pass_.ends_at)


def expired_through(place: Place, now: datetime) -> datetime:
    """Cycles at `place` that started at this moment or before are over."""
    by_rule = cycles.latest_expired_start(place.terms.reset, place.zone, now)
    by_edit = place.expired_through
    return by_edit if by_edit is not None and by_rule < by_edit <= now else by_rule


def by_this_clock(balance: Balance, place: Place, now: datetime) -> Balance:
    """A cycle that began while the clock was far ahead would last until it caught up, so it starts again now."""
    start = balance.cycle_start
    if start is None or start <= now:
        return balance
    begin, end = cycles.cap_period(place.terms.reset, place.zone, now, now)
    return replace(balance, cycle_start=now) if start - now > end - begin else balance


def refill_values(terms: Terms) -> dict[str, object]:
    """The fields that a refill sets, which are the same for every subscriber of a package."""
    return {
        "time_left": terms.time,
        "time_quota": terms.time,
        "volume_left": terms.volume,
        "volume_quota": terms.volume,
        "lists": dict(terms.access_lists) or None,
        "cycle_start": None,
        "time_out_at": None,
        "volume_out_at": None,
    }


def refill(balance: Balance, terms: Terms) -> Balance:
    """Fill the balance and leave its cycle unstarted."""
    return replace(balance, **refill_values(terms))


def cycle_number(now: datetime, previous: int = 0) -> int:
    """A number that no session remembers, even one that outlived a pruned subscriber."""
    return max(previous + 1, int(now.timestamp() * 1_000_000))


def renew(balance: Balance, terms: Terms, now: datetime) -> Balance:
    """Fill the balance and start a cycle now."""
    return replace(refill(balance, terms), cycle_start=now, cycle=cycle_number(now, balance.cycle))


def first_balance(mac: str, place: Place, now: datetime) -> Balance:
    return renew(Balance(mac, place.id, now, now), place.terms, now)


def top_up(balance: Balance, place: Place, now: datetime, *, time: int, volume: int) -> Balance:
    balance = by_this_clock(balance, place, now)
    if running_until(balance, place, now) is None:
        balance = renew(balance, place.terms, now)

    def plus(amount: int | None, more: int, limit: int) -> int | None:
        return None if amount is None else min(amount + more, limit)

    balance = replace(
        balance,
        time_left=plus(balance.time_left, time, MAX_DURATION),
        time_quota=plus(balance.time_quota, time, MAX_DURATION),
        volume_left=plus(balance.volume_left, volume, MAX_COUNTER),
        volume_quota=plus(balance.volume_quota, volume, MAX_COUNTER),
    )
    return _stamp_run_out(balance, now)


def deduct(balance: Balance, time: int, volume: int, now: datetime) -> tuple[Balance, int, int]:
    """Return the balance, which stops at zero, and the time and volume that it gave."""
    time_left, volume_left = balance.time_left, balance.volume_left
    if time_left is not None:
        time = min(time, time_left)
        time_left -= time
    if volume_left is not None:
        volume = min(volume, volume_left)
        volume_left -= volume
    return _stamp_run_out(replace(balance, time_left=time_left, volume_left=volume_left), now), time, volume


def _stamp_run_out(balance: Balance, now: datetime) -> Balance:
    time_out_at = None if has_time(balance) else balance.time_out_at or now
    volume_out_at = None if has_volume(balance) else balance.volume_out_at or now
    if time_out_at is balance.time_out_at and volume_out_at is balance.volume_out_at:
        return balance
    return replace(balance, time_out_at=time_out_at, volume_out_at=volume_out_at)


def list_balances(balance: Balance, terms: Terms) -> dict[str, int] | None:
    """The balances of the access lists that the package still has."""
    if not balance.lists:
        return None
    return {name: left for name, left in balance.lists.items() if name in terms.access_lists}


def lower_lists(balance: Balance, remainders: Mapping[str, int]) -> Balance:
    if not balance.lists:
        return balance
    return replace(balance, lists={name: min(left, remainders.get(name, left)) for name, left in balance.lists.items()})
