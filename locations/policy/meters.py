"""The arithmetic of witnesses: never twice, never free.

A session's usage is the greater of its accounting meter and its quota meter plus its services' usage. `counted` is how
much of that has been metered, so only usage above it is new.
"""

from msgspec.structs import replace

from locations.policy.state import SessionState
from locations.policy.units import MAX_COUNTER

_WRAP = 2**32


def usage(session: SessionState) -> tuple[int, int]:
    return (
        max(session.acct_time, session.quota_time + session.services_time),
        min(max(session.acct_volume, session.quota_volume + session.services_volume), MAX_COUNTER),
    )


def raise_meters(
    session: SessionState, quota_time: int, quota_volume: int, acct_time: int, acct_volume: int
) -> SessionState:
    if quota_time:
        session = replace(session, quota_time=max(session.quota_time, session.quota_base_time + quota_time))
    if quota_volume:
        total = min(session.quota_base_volume + quota_volume, MAX_COUNTER)
        session = replace(session, quota_volume=max(session.quota_volume, total))
    if acct_time > session.acct_time:
        session = replace(session, acct_time=acct_time)
    if acct_volume > session.acct_volume:
        session = replace(session, acct_volume=min(acct_volume, MAX_COUNTER))
    return session


def unwrap(session: SessionState, seconds: int, octets_in: int, octets_out: int) -> tuple[int, int]:
    """The input and output of a report without Gigawords, with the times that each has passed 2^32."""
    if seconds < session.acct_time:
        return octets_in, octets_out  # a late one adds nothing, however often it had wrapped
    has_aged, known_in = seconds > session.acct_time, session.acct_input
    if known_in is None:
        # Only the sum is stored of an earlier release's session. Its wraps are put down to the output.
        fall = session.acct_volume - octets_in - octets_out
        return octets_in, octets_out + (_WRAP if has_aged and fall > _WRAP // 2 and octets_in + octets_out else 0)
    return _unwrapped(known_in, octets_in, has_aged), _unwrapped(session.acct_volume - known_in, octets_out, has_aged)


def _unwrapped(known: int, octets: int, has_aged: bool) -> int:
    wraps, last = divmod(known, _WRAP)
    if has_aged and octets and last - octets > _WRAP // 2:
        wraps += 1
    elif not has_aged and wraps and octets - last > _WRAP // 2:
        wraps -= 1  # from the same second, and before the wrap
    return wraps * _WRAP + octets


def restart_quota_counters(session: SessionState) -> SessionState:
    """Make later quota requests count from zero, on top of the usage so far."""
    time, volume = usage(session)
    return replace(
        session, quota_base_time=time - session.services_time, quota_base_volume=volume - session.services_volume
    )


def count(session: SessionState) -> tuple[SessionState, int, int]:
    """Return the session with all its usage counted, and the time and volume that were new."""
    time, volume = usage(session)
    time, volume = max(time - session.counted_time, 0), max(volume - session.counted_volume, 0)
    if not (time or volume):
        return session, 0, 0
    counted = replace(session, counted_time=session.counted_time + time, counted_volume=session.counted_volume + volume)
    return counted, time, volume


def add_service_usage(access: SessionState, time: int, volume: int) -> SessionState:
    return replace(
        access,
        services_time=max(access.services_time + time, 0),
        services_volume=min(max(access.services_volume + volume, 0), MAX_COUNTER),
    )


def join(access: SessionState, service: SessionState) -> tuple[SessionState, SessionState]:
    """Make a visit by itself part of `access`, with what it was charged."""
    time, volume = usage(service)
    access = replace(
        add_service_usage(access, time, volume),
        counted_time=access.counted_time + service.counted_time,
        counted_volume=min(access.counted_volume + service.counted_volume, MAX_COUNTER),
    )
    return access, replace(service, parent_id=access.id, counted_time=time, counted_volume=volume)


def leave(access: SessionState, service: SessionState) -> tuple[SessionState, SessionState]:
    """Undo a wrong guess: the service takes along what the visit was charged for it alone."""
    time, volume = usage(service)
    access = add_service_usage(access, -time, -volume)
    own_time, own_volume = usage(access)
    time = min(time, max(access.counted_time - own_time, 0))
    volume = min(volume, max(access.counted_volume - own_volume, 0))
    access = replace(access, counted_time=access.counted_time - time, counted_volume=access.counted_volume - volume)
    return access, replace(service, parent_id=None, counted_time=time, counted_volume=volume)
