"""What a device did, noted on its balance until reports count it. That row is stored with every packet anyway.

Notes are a plain text, since JSON would be parsed and written again for each packet, by the worker and the database.
"""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from locations.policy.messages import Result
from locations.policy.state import MERGED, Balance, Device, SessionState

ONLINE, OUT_OF_VOLUME, OUT_OF_TIME = 1, 2, 4
# Above those bits is the id of a pass's package, or 0 for the location's own.
PACKAGE_SHIFT = 3
# A Unix time, the visits that began, and those bits. There is one for each local day, and for each change of pass.
Note: TypeAlias = tuple[int, int, int]


def read_notes(text: str | None) -> list[Note]:
    numbers = map(int, (text or "").split())
    return list(zip(numbers, numbers, numbers, strict=True))


def write_notes(notes: Iterable[Note]) -> str:
    return " ".join([f"{at} {visits} {bits}" for at, visits, bits in notes])


def _is_visit_at(session: SessionState | None, location_id: int) -> bool:
    """A rejected request and an empty Stop leave sessions too, with neither a grant nor usage.

    An access point may ask several times for a device that joins once. Its session has no id until the Start.
    """
    return (
        session is not None
        and session.parent_id is None
        and session.location_id == location_id
        and session.close_cause != MERGED
        and ((session.grant_seconds > 0 and session.session_id != "") or session.has_usage)
    )


@lru_cache(maxsize=64)  # a batch has one moment and few zones
def _local_day(now: datetime, zone: ZoneInfo) -> int:
    return now.astimezone(zone).toordinal()


def _day_under_pass(day: int, package_id: int) -> int:
    """Stands in `online_on`, so that another package is news as another day is. It fits 32 bits and is no plain day."""
    return ~((package_id * 4096 + day) % 2**31)


def noted(
    balance: Balance, result: Result, device: Device, zone: ZoneInfo, now: datetime, pass_package_id: int = 0
) -> Balance:
    """The result's balance, with what is news of the packet. `device` is as it was before."""
    decision, here, visits, bits = result.decision, balance.location_id, 0, 0
    for session in result.sessions:
        before = device.sessions.get(session.id)
        if session.parent_id is None or (before and before.parent_id is None):
            # It is negative for a service that turns out to be part of another visit.
            visits += _is_visit_at(session, here) - _is_visit_at(before, here)
    if not (visits or decision.grant or decision.usage.time or decision.usage.volume):
        return balance
    if balance.volume_out_at == now:
        bits |= OUT_OF_VOLUME
    if balance.time_out_at == now:
        bits |= OUT_OF_TIME
    today = _local_day(now, zone)
    if pass_package_id:
        today = _day_under_pass(today, pass_package_id)
    if not (visits or bits) and balance.online_on == today:
        return balance
    notes, at = read_notes(balance.notes) if balance.notes else [], int(now.timestamp())
    if notes and balance.online_on == today:
        at, earlier_visits, earlier_bits = notes.pop()
        visits, bits = visits + earlier_visits, bits | earlier_bits
    bits |= ONLINE | pass_package_id << PACKAGE_SHIFT
    return replace(balance, online_on=today, notes=write_notes([*notes, (at, visits, bits)]))
