"""One packet's way through a device's sessions: find, enter, and after the metering, `heard`."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from locations.policy import state
from locations.policy.messages import Request
from locations.policy.state import Device, History, SessionState
from locations.policy.units import MAX_DURATION
from locations.policy.visits import addressing, counters, identity, lifecycle, linking, moving, naming
from locations.policy.visits.closing import STALE_MARGIN, close_visit, stale_deadline
from locations.policy.visits.counters import SLACK
from locations.policy.visits.lifecycle import BEGIN, CLOSE, FOLLOW, REOPEN, STAY, Event
from locations.policy.visits.working import WorkingCopy
from locations.policy.vocabulary import Kind

_UNTIL_HEARD = timedelta(seconds=STALE_MARGIN)


class Visits(WorkingCopy):
    __slots__ = ("_action", "_event", "_is_superseded", "known", "previous")

    def __init__(self, request: Request, device: Device, history: History, now: datetime) -> None:
        super().__init__(request, device, history, now)
        previous, self._is_superseded = identity.find(self)
        if not request.session_id and request.kind is Kind.QUOTA and not (previous and previous.is_open(now)):
            previous = self._renamed() or previous
        # The session that has the packet's id, and the one that the packet continues: the same or none.
        self.previous = self.known = previous
        self._event, self._action = Event.OLD_NEWS, FOLLOW
        event = previous and not self._is_superseded and lifecycle.opening_event(self, previous)
        if previous and event and lifecycle.look_up(event, lifecycle.state_of(self, previous)) is BEGIN:
            self.known = None
        elif previous and request.is_unnamed_login and not previous.has_usage:
            self.known = None  # nothing came of the last login, which may be from another cycle

    @property
    def restarted_at(self) -> datetime | None:
        return self.history.restarts.get((self.request.client.id, self.request.nas))

    def reuses_id(self, opened_at: datetime) -> bool:
        """Whether the packet begins a new session under the id of a pruned one that opened then."""
        if self.request.is_access_request:
            return not self.request.has_usage
        has_restarted = self.restarted_at is not None and opened_at <= self.restarted_at
        return self.request.kind is Kind.START and (has_restarted or identity.unnamed_login(self) is not None)

    def named_access(self) -> SessionState | None:
        """The session that Acct-Multi-Session-Id names."""
        return linking.named_access(self, self.known)

    def newest_open_access(self, location_id: int | None = None) -> SessionState | None:
        return linking.newest_open_access(self, location_id)

    def unnamed_login(self) -> SessionState | None:
        """The open login at the packet's NAS that came without a session id."""
        return identity.unnamed_login(self)

    def _renamed(self) -> SessionState | None:
        """The session of a quota request without an id, after accounting has given that session one."""
        request, access = self.request, self.newest_open_access()
        if access is None or not identity.is_known_here(access, request):
            return None
        return access if not request.can.run_services or access.quota_time or access.quota_volume else None

    def enter(self, location_id: int, new_id: int) -> SessionState:
        """Return the packet's session: opened if it is new, linked into its visit, moved and reopened."""
        request, session = self.request, self.known
        is_access = not request.from_service or request.access_id == request.session_id != ""
        # Only then can there be services that were seen before it.
        is_first_seen = (
            session is None
            or (session.is_only_started and not session.has_usage)
            or not counters.is_at_nas(session, request)
        )
        if session is None:
            session = self._open(location_id, new_id, is_access)
        elif request.kind is Kind.LOGIN:
            session = replace(linking.leave(self, session), is_access=True, access_id="", location_id=location_id)
        elif is_access and not session.is_access and session.parent_id is None and not session.access_id:
            session = replace(session, is_access=True)  # access and service share one id
        if not session.is_access:
            session = linking.link(self, session, self.known)
        elif is_first_seen and not self._is_superseded:
            session = linking.adopt_services(self, session)
        return session if self._is_routine(session) else self._follow(session)

    def _is_routine(self, session: SessionState) -> bool:
        """Nearly every packet is for an open visit that stays where it is. The table would change nothing."""
        request, access = self.request, self.parent(session)
        return (
            request.kind is not Kind.STOP
            and not (self.known and (session.marks & state.ASKED_AGAIN or request.asks_afresh))
            and session.is_open(self.now)
            and moving.is_at_sender(session, request)
            and (access is None or (access.is_open(self.now) and moving.is_at_sender(access, request)))
        )

    def _open(self, location_id: int, new_id: int, is_access: bool) -> SessionState:
        request, previous = self.request, self.previous
        namesakes = self.namesakes(request.session_id)
        generation = namesakes[0].generation + 1 if namesakes else 0
        unnamed = identity.unnamed_login(self) if is_access and not request.is_access_request else None
        if unnamed and unnamed.location_id == location_id and unnamed is not previous:
            self.known = unnamed
            session = replace(unnamed, session_id=request.session_id, generation=generation)
        else:
            session = self._new(location_id, new_id, is_access, generation)
        return session if previous is None else self._succeed(previous, session)

    def _new(self, location_id: int, new_id: int, is_access: bool, generation: int) -> SessionState:
        request, moment = self.request, self.moment
        age = min(request.quota_time or request.acct_time, MAX_DURATION)
        session = SessionState(
            id=new_id,
            session_id=request.session_id,
            mac=request.mac,
            gateway_id=request.client.id,
            nas=request.nas,
            generation=generation,
            location_id=location_id,
            is_access=is_access,
            source=request.source,
            sent_to=request.sent_to,
            opened_at=moment - timedelta(0, age) if age else moment,
            up_since=moment if age else None,
            seen_at=self.now,
            stale_at=self.now + _UNTIL_HEARD,
            throttled=request.fair_use,
            marks=state.ADDRESSES_FOLLOWED | (0 if request.nas_identifier else state.NAMELESS),
        )
        if request.delay and (restart := self.restart_after(session)) and restart <= self.now:
            return replace(session, closed_at=restart, close_cause=state.RESTARTED)
        return session

    def _succeed(self, previous: SessionState, session: SessionState) -> SessionState:
        """End the session whose id was used again."""
        if previous.session_id or previous.has_usage:
            self.news += ("The gateway used this session id again, so it is metered from zero",)
            session = replace(session, marks=session.marks | state.STARTED_AGAIN)
        is_authorised = previous.marks & state.ASKED_AGAIN or self.restart_after(previous) is None
        if is_authorised and self.known is None and not self.request.is_access_request:
            # It runs on the answer that went to the old one, or that the gateway has kept.
            session = replace(session, grant_seconds=previous.grant_seconds, grant_cycle=previous.grant_cycle)
            session = replace(session, throttled=previous.throttled) if session.is_access else session
        if previous.marks & state.ASKED_AGAIN and self.known is None and self.request.kind is Kind.START:
            session = replace(session, opened_at=min(previous.since, self.moment), up_since=self.moment)
        if session.is_access:
            session = linking.hand_over(self, self._services_since_login(previous), session)
        if not self.has_ended(previous):
            # Left as it is, it could go on beside the session that takes its id.
            at = min(self.now, previous.stale_at)
            for ended in close_visit(list(self.sessions.values()), previous, state.REPLACED, self.now, at):
                self.put(ended)
        return session

    def _services_since_login(self, access: SessionState) -> list[SessionState]:
        """Those that joined an open session after a login under its id, and so may be part of its successor."""
        if not access.marks & state.ASKED_AGAIN:
            return []
        return [s for s in self.services(access) if s.opened_at >= access.since]

    def _follow(self, session: SessionState) -> SessionState:
        """Do what the table says, short of closing, which comes after the metering."""
        request, access = self.request, self.parent(session)
        event = self._event = lifecycle.event_of(self, session, self._is_superseded)
        if self.known is None and access and self.has_ended(access) and not request.is_access_request:
            # A new service is as closed as its visit.
            cause = access.close_cause if access.has_ended else state.RESTARTED
            session = replace(session, closed_at=self.now, close_cause=cause)
        action = self._action = lifecycle.look_up(event, lifecycle.state_of(self, session))
        session = self._note_asking(session)
        revives_visit = False
        if access is not None and action in (FOLLOW, REOPEN) and not access.is_open(self.now):
            for_visit = Event.GOES_ON if event is Event.ASKS else event
            revives_visit = lifecycle.look_up(for_visit, lifecycle.state_of(self, access)) is REOPEN
        if not (moving.is_at_sender(session, request) and (access is None or moving.is_at_sender(access, request))):
            is_live = action is not STAY and (access is None or revives_visit or access.is_open(self.now))
            leads = is_live and not self._is_superseded and moving.is_newest(self, session)
            session = (moving.move if leads else moving.note_sender)(self, self.put(session))
        if action is REOPEN or revives_visit:
            self.news += ("The gateway still reports this session, so it is open again",)
        if revives_visit and (access := self.parent(session)):
            moving.absorb_starts(self, self.put(self._reopened(access)), has_reopened=True)
        return moving.absorb_starts(self, self._reopened(session), has_reopened=True) if action is REOPEN else session

    def _note_asking(self, session: SessionState) -> SessionState:
        """An Access-Request in mid-session either renews it or precedes a new Start. The next report tells which."""
        if self._event is Event.ASKS and (session.has_usage or counters.reached(session, 2 * SLACK) < self.now):
            return replace(session, marks=session.marks | state.ASKED_AGAIN, up_since=self.now)
        if session.marks & state.ASKED_AGAIN and self._event in (Event.GOES_ON, Event.TAKEN_OVER):
            return replace(session, marks=session.marks & ~state.ASKED_AGAIN)
        return session

    def _reopened(self, session: SessionState) -> SessionState:
        return replace(
            session,
            closed_at=None,
            close_cause="",
            stale_at=stale_deadline(session, self.now),
            up_since=self.moment,
            marks=session.marks & ~state.STOP_HEARD | state.REOPENED,
        )

    def heard(self, session: SessionState) -> SessionState:
        """Store the packet's session, keep its visit alive, and close what a Stop ends."""
        now, is_stop = self.now, self._event is Event.STOPS
        session, reported_at = addressing.note_addresses(self, naming.note_names(self, session), is_stop)
        is_open = session.is_open(now)
        until = stale_deadline(session, now) if is_open else session.stale_at
        if self.request.is_unnamed_login and not session.has_usage:
            until = now + timedelta(0, self.request.client.interim) + _UNTIL_HEARD
        marks = session.marks | state.STOP_HEARD if is_stop else session.marks
        session = self.put(replace(session, seen_at=now, stale_at=until, marks=marks, reported_at=reported_at))
        if is_open and (access := self.parent(session)) and access.is_open(now):
            until = stale_deadline(access, now) if access.interim_seconds else max(access.stale_at, until)
            # A few seconds more are not worth a write.
            if (until - access.stale_at).total_seconds() > STALE_MARGIN / 2:
                self.put(replace(access, stale_at=until))
        return self._close(session) if self._action is CLOSE else session

    def _close(self, session: SessionState) -> SessionState:
        if counters.reached(session, session.acct_time - SLACK) <= session.since:
            # This Stop was overtaken by a login under its id, whose services now wait for the next session.
            for service in self._services_since_login(session):
                self.put(linking.leave(self, service))
        # Not at the Stop's own moment: billing collects visits by when they closed, and would miss a delayed one.
        for closed in close_visit(list(self.sessions.values()), session, state.STOPPED, self.now):
            self.put(closed)
        return self.sessions[session.id]
