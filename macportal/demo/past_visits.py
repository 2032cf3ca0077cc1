"""A stay as the few packets that tell it, since a week of interim updates would make the demo slow to start."""

from collections.abc import Generator
from datetime import datetime, timedelta
from math import ceil
from typing import TypeAlias

from msgspec.structs import replace

from locations import dialects
from locations.policy.messages import Decision, Request
from locations.policy.site import Client
from locations.policy.vocabulary import Kind
from macportal.demo.timetable import RETRY_AFTER, Stay
from radiusworker.simulator.visitors import THROTTLED_RATE

NAS = "sample-data"
# Each packet is yielded with its moment, and its answer is sent back in.
Packets: TypeAlias = Generator[tuple[datetime, Request], Decision, None]
_SECOND = timedelta(seconds=1)


def packets(stay: Stay, client: Client, start: datetime, end: datetime) -> Packets:
    """The part of the stay that lies between those moments."""
    single_session = getattr(dialects.registered[client.dialect], "single_session", False)
    client = replace(client, default_location_id=stay.place.id)
    login = Request(Kind.LOGIN, client, client.address, stay.mac, nas=NAS, ip=stay.ip, single_session=single_session)
    at, end = max(stay.arrives, start), min(stay.leaves, end)
    while end - at >= _SECOND:
        session_id = f"sample-{stay.mac[-8:].replace(':', '')}-{int(at.timestamp()):x}"
        seconds = yield from _visit(replace(login, session_id=session_id), stay.rate, at, (end - at) // _SECOND)
        at += (seconds + 1) * _SECOND


def _visit(login: Request, rate: int, at: datetime, longest: int) -> Generator[tuple[datetime, Request], Decision, int]:
    """Return the seconds until the device logs in again."""
    decision = yield at, login
    ask = replace(login, kind=Kind.QUOTA, from_service=not login.single_session, fair_use=decision.throttled)
    if decision.grant and not login.single_session:
        longest = min(longest, decision.grant.seconds)
        decision = yield at, ask
    if (grant := decision.grant) is None:
        return RETRY_AFTER
    rate = min(rate, THROTTLED_RATE) if decision.throttled else rate
    seconds = min(longest, grant.seconds, ceil(grant.volume / rate) if grant.volume else longest)
    volume = min(seconds * rate, grant.volume or seconds * rate)
    ends = at + seconds * _SECOND
    if seconds == grant.seconds or volume == grant.volume:
        yield ends, replace(ask, quota_time=seconds, quota_volume=volume)
    yield ends, replace(login, kind=Kind.STOP, acct_time=seconds, acct_volume=volume)
    return seconds
