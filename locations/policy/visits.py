"""Which session a packet belongs to, which visit that is part of, and when they close."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from msgspec.structs import replace

from locations.policy import meters
from locations.policy.messages import Request
from locations.policy.state import RESTARTED, STALE, STOPPED, Device, History, SessionState
from locations.policy.vocabulary import Kind

STALE_AFTER_GRANTS = 2
STALE_AFTER_INTERIMS = 4
STALE_MARGIN = 600
# Stands in for the grant of a session that another server authorised.
ASSUMED_GRANT = 6 * 3600


def stale_deadline(session: SessionState, now: datetime) -> datetime:
    """When a session heard from `now` is given up."""
    if session.interim_seconds:
        return now + timedelta(0, STALE_AFTER_INTERIMS * session.interim_seconds + STALE_MARGIN)
    # With no interim updates, a gateway may rightly be silent until a grant ends.
    patience = STALE_AFTER_GRANTS * (session.grant_seconds or ASSUMED_GRANT) + STALE_MARGIN
    return max(session.stale_at, now + timedelta(0, patience))


def close_visit(
    device_sessions: list[SessionState], head: SessionState, cause: str, now: datetime
) -> list[SessionState]:
    """Return `head` and its open services, closed. The stale ones cannot reopen once it has ended."""
    return [
        replace(session, closed_at=now, close_cause=cause)
        for session in device_sessions
        if (session.id == head.id and not session.has_ended) or (session.parent_id == head.id and session.is_open(now))
    ]


def close_restarted(
    sessions: Iterable[SessionState], restarts: Mapping[tuple[int, str], datetime]
) -> list[SessionState]:
    """Return the sessions that were open at their NAS's last Accounting-On or -Off, closed at that moment."""
    return [
        replace(session, closed_at=at, close_cause=RESTARTED)
        for session in sessions
        if session.closed_at is None
        and (at := restarts.get((session.gateway_id, session.nas))) is not None
        and session.opened_at <= at
    ]


class Visits:
    """A working copy of one device's sessions, as one packet changes them."""

    __slots__ = ("changed", "known", "now", "previous", "request", "restarted_at", "sessions")

    def __init__(self, request: Request, device: Device, history: History, now: datetime) -> None:
        self.request, self.now = request, now
        self.sessions = dict(device.sessions)
        self.changed: dict[int, SessionState] = {}
        self.restarted_at = history.restarts.get((request.client.id, request.nas))
        previous = self._latest(request.session_id)
        if not request.session_id and request.kind is Kind.QUOTA and not (previous and previous.is_open(now)):
            previous = self._renamed() or previous
        self.previous = previous
        begins = previous is None or (not previous.is_open(now) and self.reuses_id(previous.opened_at))
        # The session that the packet continues.
        self.known = None if begins else previous

    def put(self, session: SessionState) -> SessionState:
        self.sessions[session.id] = self.changed[session.id] = session
        return session

    def reuses_id(self, opened_at: datetime) -> bool:
        """Whether the packet begins a new session under the id of a closed one that opened then."""
        if self.request.is_access_request:
            return not self.request.has_usage
        return self.request.kind is Kind.START and self._before_restart(opened_at)

    def _before_restart(self, moment: datetime) -> bool:
        return self.restarted_at is not None and moment <= self.restarted_at

    def has_ended(self, session: SessionState) -> bool:
        """Whether it can never reopen. A restart ends a stale session too, even if the sweep closed it first."""
        return session.has_ended or (session.close_cause == STALE and self._before_restart(session.opened_at))

    def _renamed(self) -> SessionState | None:
        """The session of a quota request without an id, after accounting has given that session one."""
        request, access = self.request, self.newest_open_access()
        if access is None or access.nas != request.nas:
            return None
        return access if request.single_session or access.quota_time or access.quota_volume else None

    def _latest(self, session_id: str) -> SessionState | None:
        latest, request = None, self.request
        for s in self.sessions.values():
            same = s.session_id == session_id and s.gateway_id == request.client.id and s.nas == request.nas
            if same and (latest is None or s.generation > latest.generation):
                latest = s
        return latest

    def named_access(self) -> SessionState | None:
        """The session that Acct-Multi-Session-Id names."""
        request = self.request
        if not request.access_id or request.access_id == request.session_id:
            return None
        parent = self.parent(self.known) if self.known else None
        if parent and (parent.session_id, parent.nas) == (request.access_id, request.nas):
            return parent  # even if a later login has taken its id
        named = self._latest(request.access_id)
        if named is None or named.is_open(self.now) or not self._before_restart(named.opened_at):
            return named
        # Ids repeat after a restart: a service from after it waits for the new session of that name.
        from_before = self._before_restart(self.known.opened_at) if self.known else request.has_usage
        return named if from_before else None

    def newest_open_access(self, location_id: int | None = None) -> SessionState | None:
        request = self.request
        candidates = [
            s
            for s in self.sessions.values()
            if s.is_access
            and s.gateway_id == request.client.id
            and location_id in (None, s.location_id)
            and s.is_open(self.now)
        ]
        if len(candidates) < 2:
            return candidates[0] if candidates else None
        return max(candidates, key=lambda s: (s.opened_at, s.id))

    def parent(self, session: SessionState) -> SessionState | None:
        return None if session.parent_id is None else self.sessions.get(session.parent_id)

    def enter(self, location_id: int, new_id: int) -> SessionState:
        """Return the packet's session, opened if it is new, and linked into its visit."""
        request, session = self.request, self.known
        is_access = not request.from_service or request.access_id == request.session_id != ""
        if session is None:
            session = self._open(location_id, new_id, is_access)
            if is_access:
                return self._adopt_services(session)
        elif request.kind is Kind.LOGIN:
            session = replace(self._leave_visit(session), is_access=True, access_id="", location_id=location_id)
        elif is_access and not session.is_access and session.parent_id is None and not session.access_id:
            session = replace(session, is_access=True)  # access and service share one id
        return session if session.is_access else self._link(session)

    def _open(self, location_id: int, new_id: int, is_access: bool) -> SessionState:
        request, now, previous = self.request, self.now, self.previous
        generation = previous.generation + 1 if previous else 0
        if previous and not previous.has_ended:
            # It was only stale. Left so, it could reopen beside the session that takes its id.
            self.put(replace(previous, closed_at=previous.stale_at, close_cause=STOPPED))
        if is_access and not request.is_access_request:
            # Some gateways pick the id only after the login.
            unnamed = self._latest("")
            if unnamed and unnamed.is_access and unnamed.location_id == location_id and unnamed.is_open(now):
                self.known = unnamed
                return replace(unnamed, session_id=request.session_id, generation=generation)
        return SessionState(
            new_id, *request.key, generation, location_id, is_access, request.source, now, now, now,
            throttled=request.fair_use,
        )  # fmt: skip

    def _adopt_services(self, access: SessionState) -> SessionState:
        """Take in the services that were seen before their access session."""
        is_login = self.request.kind is Kind.LOGIN
        for s in list(self.sessions.values()):
            if s.is_access or s.parent_id is not None or (s.gateway_id, s.nas) != (access.gateway_id, access.nas):
                continue
            if s.access_id:
                late = not is_login and not (self.request.kind is Kind.START and self._before_restart(s.opened_at))
                belongs = s.access_id == access.session_id and (late or s.is_open(self.now))
            else:
                belongs = not is_login and s.location_id == access.location_id and s.is_open(self.now)
            if belongs:
                access = self._join(access, s)[0]
        return access

    def _link(self, service: SessionState) -> SessionState:
        named_id = self.request.access_id
        if named_id and (named_id != service.access_id or service.parent_id is None):
            access = self.named_access()
            service = replace(service, access_id=named_id)
            if access is not None and access.id == service.parent_id:
                return service
            service = self._leave_visit(service)
        else:
            access = self.newest_open_access(service.location_id) if self.known is None else None
        if access is None or not access.is_access:
            return service
        access, service = self._join(access, service)
        if self.has_ended(access) and not self.has_ended(service) and not self.request.is_access_request:
            cause = access.close_cause if access.has_ended else RESTARTED
            service = replace(service, closed_at=self.now, close_cause=cause)
        return service

    def _join(self, access: SessionState, service: SessionState) -> tuple[SessionState, SessionState]:
        joined, service = meters.join(access, service)
        if service.throttled and not access.grant_seconds:
            joined = replace(joined, throttled=True)  # its login went elsewhere, and must have got fair use
        if joined != access:
            self.put(joined)
        return joined, self.put(service)

    def _leave_visit(self, service: SessionState) -> SessionState:
        access = self.parent(service)
        if access is None:
            return service
        access, service = meters.leave(access, service)
        self.put(access)
        return service

    def heard(self, session: SessionState) -> SessionState:
        """Store the packet's session, keep its visit alive, and close what a Stop ends."""
        request, now = self.request, self.now
        access = self.parent(session)
        if access is not None and access.nas != request.nas and not access.is_open(now):
            access = None  # only its own NAS can tell whether that line is still there
        session = replace(
            session, seen_at=now, source=request.source, sent_to=request.sent_to, ip=request.ip or session.ip
        )
        if access is None or not self.has_ended(access) or (request.is_access_request and self.known is None):
            session = self._kept_alive(session, stale_deadline(session, now))
        self.put(session)
        if access is not None and session.closed_at is None:
            until = stale_deadline(access, now) if access.interim_seconds else max(access.stale_at, session.stale_at)
            # A few seconds more are not worth a write.
            if access.closed_at is not None or (until - access.stale_at).total_seconds() > STALE_MARGIN / 2:
                self.put(self._kept_alive(access, until))
        if request.kind is Kind.STOP:
            for closed in close_visit(list(self.sessions.values()), session, STOPPED, now):
                self.put(closed)
        return self.sessions[session.id]

    def _kept_alive(self, session: SessionState, until: datetime) -> SessionState:
        if session.closed_at is None:
            return replace(session, stale_at=until)
        if self.has_ended(session):
            return session
        return replace(session, stale_at=until, closed_at=None, close_cause="")
