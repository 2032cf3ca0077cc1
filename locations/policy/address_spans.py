"""From when until when a visit had each of its addresses, and how much of that the gateway has vouched for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from locations.policy import addresses, state
from locations.policy.addresses import Address, AddressKind, AddressReport
from locations.policy.state import SessionState
from locations.policy.visits.addressing import AT_ONCE


class Ending(StrEnum):
    """Why a visit no longer has an address. The others are a session's causes of closing."""

    OPEN = "open"
    CHANGED = "changed"
    MOVED = "moved"
    STOPPED = state.STOPPED
    RESTARTED = state.RESTARTED
    DISCONNECTED = state.DISCONNECTED
    STALE = state.STALE
    REPLACED = state.REPLACED
    MERGED = state.MERGED


class Span(Struct, frozen=True):
    address: Address
    location_id: int
    gateway_id: int
    # A gateway may be slow to report a change, so the visit can have had the address from `earliest` on.
    earliest: datetime
    start: datetime
    sure_from: datetime
    sure_until: datetime
    end: datetime  # while it is open, when it would be given up
    ending: Ending


class _Course(NamedTuple):
    opened: datetime
    last_report: datetime
    end: datetime
    ending: Ending


# An address, with the location and gateway of the visit at that time.
_Holding: TypeAlias = tuple[Address, int, int]
_Moments: TypeAlias = list[tuple[datetime, set[_Holding]]]  # in order


def spans_of(
    visit: Sequence[SessionState], reports: Iterable[AddressReport], restart: datetime | None, now: datetime
) -> list[Span]:
    """`visit` has its head first, and `restart` is the last Accounting-On or -Off of that one's NAS."""
    head, by_session = visit[0], defaultdict(list)
    for report in reports:
        by_session[report.session_id].append(report)
    if not head.ip:
        head = replace(head, ip=next((service.ip for service in visit[1:] if service.ip), ""))
    last_report = max(session.last_report for session in visit)
    spans = _spans(head, by_session[head.id], _course(head, last_report, restart, now))
    # What a service was told before it joined the visit, or before a release that kept every address.
    for service in visit[1:]:
        known = {span.address for span in spans}
        own = _spans(service, by_session[service.id], _course(service, service.last_report, restart, now))
        spans += (span for span in own if span.address not in known)
    return sorted(spans, key=lambda span: (span.start, span.address))


def _course(session: SessionState, last_report: datetime, restart: datetime | None, now: datetime) -> _Course:
    if session.close_cause == state.STOPPED or session.marks & state.STOP_HEARD:
        end = min(session.last_report, session.closed_at or now)
        return _Course(session.opened_at, end, end, Ending.STOPPED)
    end = session.closed_at or session.stale_at
    ending = Ending.OPEN if session.is_open(now) else Ending(session.close_cause or state.STALE)
    if restart is not None and session.since <= restart < end:
        end, ending = restart, Ending.RESTARTED
    return _Course(session.opened_at, min(last_report, end), end, ending)


def _spans(session: SessionState, reports: list[AddressReport], course: _Course) -> list[Span]:
    seen: defaultdict[str, defaultdict[datetime, set[_Holding]]] = defaultdict(lambda: defaultdict(set))
    for report in reports:
        seen[report.kind][report.at].add((report.address, report.location_id, report.gateway_id))
    is_from_opening = not reports and session.marks & state.ADDRESSES_FOLLOWED
    for address in addresses.read(session.ip, session.addresses):
        moments = seen[address.kind]
        for at in (course.opened, course.last_report) if is_from_opening else (course.last_report,):
            moments[at].add((address, session.location_id, session.gateway_id))
    in_order = {kind: sorted(moments.items()) for kind, moments in seen.items()}
    added, released = in_order.pop(AddressKind.NAT_ADDED, []), in_order.pop(AddressKind.NAT_RELEASED, [])
    spans = [_until_released(span, released) for moments in in_order.values() for span in _runs(moments, course)]
    return [_within(span, course) for span in spans + _added_blocks(added, released, spans, course)]


def _runs(moments: _Moments, course: _Course) -> Iterator[Span]:
    """One span for each unbroken run of moments at which the visit had an address."""
    for first, (at, holdings) in enumerate(moments):
        for holding in holdings - (moments[first - 1][1] if first else set()):
            after = next((n for n in range(first, len(moments)) if holding not in moments[n][1]), None)
            start = earliest = sure_from = min(at, course.opened)
            if first:
                earliest = moments[first - 1][0]
                # A Stop announces no change, so an address that it alone names came some time before.
                is_from_stop = course.ending is Ending.STOPPED and at >= course.end
                start, sure_from = earliest if is_from_stop else at, at
            elif at > course.opened + AT_ONCE:
                sure_from = at
            if after is None:
                yield Span(*holding, earliest, start, sure_from, *course[1:])
            else:
                end, successors = moments[after]
                ending = Ending.MOVED if any(holding[0] == other[0] for other in successors) else Ending.CHANGED
                yield Span(*holding, earliest, start, sure_from, moments[after - 1][0], end, ending)


def _added_blocks(
    added: _Moments,
    released: _Moments,
    others: list[Span],
    course: _Course,
) -> list[Span]:
    """Further blocks of ports. Each lasts until it is released, or the visit gets another public address."""
    spans: list[Span] = []
    for at, holdings in added:
        for address, location_id, gateway_id in holdings:
            block = address._replace(kind=AddressKind.NAT)
            if any(span.address == block and at < span.end for span in spans):
                continue
            span = Span(block, location_id, gateway_id, at, at, at, *course[1:])
            for other in others:
                is_elsewhere = other.address.kind == AddressKind.NAT and other.address.network != block.network
                if is_elsewhere and at < other.sure_from < span.end:
                    span = replace(span, sure_until=max(other.earliest, at), end=other.sure_from, ending=Ending.CHANGED)
            spans.append(_until_released(span, released))
    return spans


def _until_released(span: Span, released: _Moments) -> Span:
    news = span.address._replace(kind=AddressKind.NAT_RELEASED)
    for at, holdings in released if span.address.kind == AddressKind.NAT else ():
        if span.sure_from <= at <= span.end and any(address == news for address, _, _ in holdings):
            return replace(span, sure_until=at, end=at, ending=Ending.CHANGED)
    return span


def _within(span: Span, course: _Course) -> Span:
    """Nothing outlasts the visit, though a service's last report may come after its Stop."""
    if span.end > course.end:
        span = replace(span, end=course.end, ending=course.ending)
    sure_until = min(span.sure_until, span.end)
    return replace(
        span, start=min(span.start, span.end), sure_from=min(span.sure_from, sure_until), sure_until=sure_until
    )
