"""Which addresses a visit has, and what must be written down for it to be known later which it had.

The session that heads the visit holds the present ones. A visit with one IPv4 address throughout needs nothing more.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta

from msgspec.structs import replace

from locations.policy import addresses
from locations.policy.addresses import Address, AddressKind, AddressReport
from locations.policy.state import ADDRESSES_FOLLOWED, ADDRESSES_REPORTED, STOP_HEARD, SessionState
from locations.policy.visits import counters, naming
from locations.policy.visits.working import WorkingCopy
from locations.policy.vocabulary import Kind

# An address that is named this soon after the login counts from the login.
AT_ONCE = timedelta(seconds=counters.SLACK)
_TICK = timedelta(microseconds=1)
_BLOCK_NEWS = (AddressKind.NAT_ADDED, AddressKind.NAT_RELEASED)


def note_addresses(work: WorkingCopy, session: SessionState, is_stop: bool) -> tuple[SessionState, datetime | None]:
    """Return the packet's session, and its `reported_at` once it has been heard."""
    request, stored, moment = work.request, work.stored.get(session.id), work.moment
    is_news = stored is None or _is_news(work, stored, session, is_stop)
    head = work.parent(session) or session
    if _is_plain_first_address(work, head, stored):
        # A service keeps it for its visit, which saves writing the head and its indexes.
        session = replace(session, ip=request.ip) if head is session else session
    elif _may_change(work, head, is_news):
        change = _Change(work, session, head)
        if changed_at := change.apply():
            is_news, moment = True, changed_at
        session = change.session
    if stored is not None and not is_news:
        return session, stored.last_report
    return session, None if moment == work.now else moment


def _is_news(work: WorkingCopy, stored: SessionState, session: SessionState, is_stop: bool) -> bool:
    """Whether the packet speaks of a later moment than the session's other reports, as a repeated one does not."""
    request = work.request
    if session.marks & STOP_HEARD:
        return False
    if is_stop or request.is_access_request:
        return True
    return counters.is_higher(request, stored) or not (request.has_usage or stored.own_time)


def _is_plain_first_address(work: WorkingCopy, head: SessionState, stored: SessionState | None) -> bool:
    """Most visits have one IPv4 address, from their login on."""
    request = work.request
    if not request.ip or head.ip or head.addresses or request.addresses:
        return False
    if stored and stored.ip:
        return stored.ip == request.ip and not request.delay
    return abs(work.moment - head.opened_at) <= AT_ONCE and _ip_of_services(work, head) in ("", request.ip)


def _ip_of_services(work: WorkingCopy, head: SessionState) -> str:
    return next((s.ip for s in work.stored.values() if s.parent_id == head.id and s.ip), "")


def _may_change(work: WorkingCopy, head: SessionState, is_news: bool) -> bool:
    request, stored = work.request, work.stored.get(head.id)
    if (request.ip and request.ip != head.ip) or (request.addresses and request.addresses != head.addresses):
        return True
    if stored is None or not (head.ip or head.addresses):
        return False
    may_be_late = request.delay or (not is_news and head.marks & ADDRESSES_REPORTED)
    return bool(may_be_late) or _has_moved_or_reopened(stored, head)


def _has_moved_or_reopened(stored: SessionState, head: SessionState) -> bool:
    has_reopened = stored.closed_at is not None and head.closed_at is None
    return has_reopened or stored.location_id != head.location_id or stored.gateway_id != head.gateway_id


class _Change:
    def __init__(self, work: WorkingCopy, session: SessionState, head: SessionState) -> None:
        self.work, self.session = work, session
        self.head = head if head.ip else replace(head, ip=_ip_of_services(work, head))
        self.stored = work.stored.get(head.id) or head
        self.reports: list[AddressReport] = []

    def apply(self) -> datetime | None:
        """Return the moment from which the visit has other addresses, if it has."""
        work, request, head = self.work, self.work.request, self.head
        members = (s.last_report for s in work.stored.values() if head.id in (s.id, s.parent_id))
        last = max(members, default=head.opened_at)
        is_late, has_moved = self._is_late(last), _has_moved_or_reopened(self.stored, head)
        at = self._late_moment(last) if is_late else work.moment
        if not is_late and at <= last < at + AT_ONCE:
            at = last + _TICK  # the reports of one batch or one second keep their order

        had, named = addresses.read(head.ip, head.addresses), addresses.read(request.ip, request.addresses)
        news = {one for one in named if one.kind in _BLOCK_NEWS}
        has = _after(had, named - news, news, is_late)
        changed = {one.kind for one in (had | has if has_moved else had ^ has)}
        if is_late and (head.marks & ADDRESSES_REPORTED or not named <= has):
            self._report(named - news, at, head)
            if not named <= has:
                self._report(had, last, self.stored)  # or a second late one could hide that it came back
        elif at < head.opened_at - AT_ONCE:
            self._report(has, at, head)
        self._report(news, at, head)
        if changed:
            self._report((one for one in had if one.kind in changed), min(last, at - _TICK), self.stored)
            if had or request.addresses or at > head.opened_at + AT_ONCE:
                self._report((one for one in has if one.kind in changed), at, head)
        self._store(had, has)
        return at if changed and not is_late else None

    def _is_late(self, last: datetime) -> bool:
        work, request = self.work, self.work.request
        if self.head.marks & STOP_HEARD or (self.stored.has_usage and work.is_before(last, by=counters.SLACK)):
            return True
        return naming.is_late(work, self.session) and not (request.client.per_grant and request.kind is Kind.QUOTA)

    def _late_moment(self, last: datetime) -> datetime:
        """A packet that was overtaken need not admit to a delay, but its time counter shows its age."""
        work, session = self.work, self.session
        seconds = counters.reported_time(work.request, session)
        is_dated = not work.request.delay and (seconds or work.request.kind is Kind.START)
        return min(counters.reached(session, seconds) if is_dated else work.moment, last - _TICK)

    def _report(self, held: Iterable[Address], at: datetime, place: SessionState) -> None:
        head = self.head
        self.reports += (
            AddressReport(
                session_id=head.id,
                kind=one.kind,
                network=one.network,
                first_port=one.first_port,
                last_port=one.last_port,
                at=at,
                location_id=place.location_id,
                gateway_id=place.gateway_id,
                key=addresses.key_of(one.network),
                visit_from=min(head.opened_at, at),
            )
            for one in sorted(held)
        )

    def _store(self, had: set[Address], has: set[Address]) -> None:
        work, head, session = self.work, self.head, self.session
        if self.reports and not head.marks & ADDRESSES_REPORTED:
            first = min(head.opened_at, *(report.at for report in self.reports))
            self._report(had, first if head.marks & ADDRESSES_FOLLOWED else self.stored.last_report, self.stored)
            head = replace(head, marks=head.marks | ADDRESSES_REPORTED)
        work.address_reports += tuple(dict.fromkeys(self.reports))
        if has != had:
            ips = sorted(one for one in has if one.kind in (AddressKind.IPV4, AddressKind.IPV6))
            others = addresses.write({one for one in has if one.kind != AddressKind.IPV4})
            head = replace(head, ip=ips[0].network if ips else "", addresses=others)
        if head.id == session.id:
            self.session = head
        elif head != work.sessions[head.id]:
            work.put(head)


def _after(had: set[Address], named: set[Address], news: set[Address], is_late: bool) -> set[Address]:
    """A late packet only fills gaps: its address may be another's by now."""
    if is_late:
        known = {one.kind for one in had}
        has = had | {one for one in named if one.kind not in known}
    else:
        replaced = {one.kind for one in named}
        has = {one for one in had if one.kind not in replaced} | named
    return has - {one._replace(kind=AddressKind.NAT) for one in news if one.kind == AddressKind.NAT_RELEASED}
