"""The sessions that the other files of this package work on."""

from datetime import datetime

from locations.policy.addresses import AddressReport
from locations.policy.messages import Request
from locations.policy.state import MERGED, NAMESAKES, STALE, Device, History, SessionState


class WorkingCopy:
    """One device's sessions, as one packet changes them."""

    __slots__ = ("address_reports", "changed", "history", "moment", "news", "now", "request", "sessions", "stored")

    def __init__(self, request: Request, device: Device, history: History, now: datetime) -> None:
        self.request, self.history, self.now = request, history, now
        self.moment = request.moment(now)
        self.stored, self.sessions = device.sessions, dict(device.sessions)
        self.changed: dict[int, SessionState] = {}
        # For the decision log: that the session moved, reopened or started again.
        self.news: tuple[str, ...] = ()
        self.address_reports: tuple[AddressReport, ...] = ()

    def put(self, session: SessionState) -> SessionState:
        self.sessions[session.id] = self.changed[session.id] = session
        return session

    def parent(self, session: SessionState) -> SessionState | None:
        return None if session.parent_id is None else self.sessions.get(session.parent_id)

    def services(self, access: SessionState) -> list[SessionState]:
        """Its open ones."""
        return [s for s in self.sessions.values() if s.parent_id == access.id and s.is_open(self.now)]

    def namesakes(self, session_id: str) -> list[SessionState]:
        """The sessions with this Acct-Session-Id, the newest first."""
        found = [s for s in self.sessions.values() if s.session_id == session_id and s.close_cause != MERGED]
        if len(found) < 2:
            return found
        for s in found:
            # The first session with this id is still open at the packet's NAS, so no other can be meant.
            if not s.generation and (s.gateway_id, s.nas) == self.request.key[2:] and s.is_open(self.now):
                return [s]
        return sorted(found, key=lambda s: (s.generation, s.opened_at, s.gateway_id, s.nas), reverse=True)[:NAMESAKES]

    def restart_after(self, session: SessionState) -> datetime | None:
        """The Accounting-On or -Off of its NAS that came after the session was last known to be up there."""
        at = self.history.restarts.get((session.gateway_id, session.nas))
        return at if at is not None and session.since <= at else None

    def has_ended(self, session: SessionState) -> bool:
        """Whether more than silence closed it. A restart ends a stale session, even if the sweep closed it first."""
        return session.has_ended or (session.close_cause == STALE and self.restart_after(session) is not None)

    def is_before(self, moment: datetime | None, by: int = 0) -> bool:
        """Whether the packet was delayed, and speaks of a time at least `by` seconds before that moment."""
        return self.request.delay > 0 and moment is not None and (moment - self.moment).total_seconds() >= by
