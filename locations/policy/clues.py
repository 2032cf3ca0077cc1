"""What a gateway's own counters say about its `quota_counters` and `kilobyte`, whatever those are set to."""

from datetime import datetime
from enum import Enum
from math import inf
from typing import NamedTuple

from locations.policy import per_grant
from locations.policy.messages import Clue, Request
from locations.policy.site import Terms
from locations.policy.state import SessionState
from locations.policy.units import KIB
from locations.policy.vocabulary import Kind

# Seconds by which a time counter may be off the clock, and by which two of a gateway's counters may differ.
_OFF_CLOCK, _APART = 3, 60
# Under this many KB, the two sizes of a KB are too close to tell apart.
_LEAST_KB = 200


class Use(NamedTuple):
    time: int = 0
    volume: int = 0


class Order(Enum):
    BEFORE = "before"
    AFTER = "after"


def by_clock(time: int, earlier: int, age: float) -> Clue | None:
    """A report's time counter is either the session's age, or what is left of that after the `earlier` reports."""
    if not time or earlier <= 2 * _OFF_CLOCK or age - earlier <= _OFF_CLOCK:
        return None
    if time > earlier and abs(time - age) <= _OFF_CLOCK:
        return Clue.CUMULATIVE
    return Clue.PER_GRANT if abs(earlier + time - age) <= _OFF_CLOCK else None


def by_falling(report: Use, earlier: Use, accounted: Use) -> Clue | None:
    """A cumulative counter is never under an earlier one. A late packet looks the same, so one clue proves little."""
    has_fallen = 0 < report.time < max(earlier.time, accounted.time - _APART) or 0 < report.volume < earlier.volume
    return Clue.PER_GRANT if has_fallen else None


def by_total(summed: Use, last: Use, accounted: Use) -> Clue | None:
    """Accounting from after the `last` report. It holds the sum of all reports, unless those were cumulative."""
    if accounted.time < last.time - _OFF_CLOCK or not (accounted.volume or last.time):
        return None
    if last.time and summed.time > last.time:
        return Clue.CUMULATIVE if summed.time > accounted.time + _APART else None
    return Clue.CUMULATIVE if last.volume <= accounted.volume < summed.volume * 0.9 else None


def by_octets(kilobytes: int, time: int, accounted: Use, order: Order) -> Clue | None:
    """Compare a count of KB with the bytes that accounting gave just before or after it.

    Traffic goes on between the two, so only a figure that one of the sizes rules out counts, or a close match.
    """
    if kilobytes < _LEAST_KB:
        return None
    decimal, binary, octets = kilobytes * 1000, kilobytes * KIB, accounted.volume
    is_same_moment = abs(accounted.time - time) <= _OFF_CLOCK
    if is_same_moment and -1000 <= octets - decimal <= 1000 + 4 * kilobytes:
        return Clue.DECIMAL_KB
    if is_same_moment and -KIB <= octets - binary <= KIB + 4 * kilobytes:
        return Clue.BINARY_KB
    if not decimal + 1000 < octets < binary - KIB:
        return None
    if order is Order.AFTER:
        return Clue.DECIMAL_KB if accounted.time >= time else None
    return Clue.BINARY_KB if accounted.time <= time else None


def of_packet(request: Request, session: SessionState, terms: Terms, now: datetime) -> Clue | None:
    """From the meters that the packet's session had before it, which follow the gateway's settings."""
    if request.kind is Kind.QUOTA:
        return _of_report(request, session, now)
    return _of_accounting(request, session, terms) if request.acct_time >= session.acct_time else None


def _of_report(request: Request, session: SessionState, now: datetime) -> Clue | None:
    age = (now - session.opened_at).total_seconds()
    if session.reports:
        is_new = not per_grant.is_repeat(request, session, now)
        return by_clock(request.quota_time, session.quota_base_time, age) if is_new else None
    if session.quota_base_time or session.quota_base_volume:
        return None  # its counters were restarted
    clue = by_clock(request.quota_time, session.quota_time, age)
    if clue or (request.quota_time >= session.own_time and request.quota_volume >= session.quota_volume):
        return clue  # nearly always, and then nothing has fallen
    report, earlier = Use(request.quota_time, request.quota_volume), Use(session.quota_time, session.quota_volume)
    return by_falling(report, earlier, Use(session.acct_time, session.acct_volume))


def _of_accounting(request: Request, session: SessionState, terms: Terms) -> Clue | None:
    accounted, metered = Use(request.acct_time, request.acct_volume), Use(session.quota_time, session.quota_volume)
    is_stop = request.kind is Kind.STOP
    if session.reports:
        summed = Use(session.quota_base_time, session.quota_base_volume)
        if is_stop and (clue := by_total(summed, Use(*session.reports[-1][:2]), accounted)):
            return clue
    elif is_stop and not session.throttled and accounted.volume - metered.volume > 1.9 * (terms.max_grant or inf):
        return Clue.PER_GRANT  # more than the last grant is missing from the reports
    if not request.from_service:
        return None  # only a service counts in KB
    return by_octets(metered.volume // request.client.kilobyte, metered.time, accounted, Order.AFTER)
