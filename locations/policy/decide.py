"""The one function that answers a packet."""

from datetime import datetime

from msgspec.structs import replace

from locations.policy import balances, clues, erased, kicks, metering, passes, per_grant, table
from locations.policy.hours import seconds_until_closing
from locations.policy.locating import locate
from locations.policy.messages import NO_USAGE, Decision, Grant, Kick, Request, Result, Usage
from locations.policy.rules import Sighting
from locations.policy.site import Place, Site
from locations.policy.state import CATCHING_UP, Balance, Device, History, SessionState
from locations.policy.visits import Visits
from locations.policy.vocabulary import DisconnectCause, Kind, Outcome, Reason

_NEW_CYCLE = frozenset({Reason.NEW, Reason.RENEWED})
_LOGIN_STAMPS = frozenset({Outcome.INITIAL_NEW, Outcome.INITIAL_RESET, Outcome.INITIAL_UPDATE, Outcome.INITIAL_FUP})


def decide(request: Request, device: Device, history: History, site: Site, now: datetime, new_id: int) -> Result:
    """Return the decision and the new state. `now` is in UTC; `new_id` is for the session that the packet may open."""
    refused = Outcome.REJECT if request.is_access_request else Outcome.ACCOUNTED
    if request.kind is Kind.RESTART:
        return Result(Decision(refused, Reason.RESTARTED))
    if request.kind is Kind.OTHER:
        return Result(Decision(refused, Reason.NOT_METERED))
    if request.has_eap:
        return Result(Decision(refused, Reason.EAP))
    if not request.mac:
        return Result(Decision(refused, Reason.BAD_MAC))
    if not request.password_ok:
        return Result(Decision(refused, Reason.BAD_PASSWORD))
    if request.client.per_grant and per_grant.applies(request):
        device = per_grant.without_repeated(request, device, now)
    visits = Visits(request, device, history, now)
    if request.needs_session and visits.previous is None:
        return Result(Decision(refused, Reason.BAD_MAC))
    place, located_by = locate(request, visits, site)
    if place is None:
        return Result(Decision(refused, Reason.UNKNOWN_LOCATION))
    if device.passes:
        place = passes.place_for(device, place, site, now)
    pruned_at = history.pruned.get(request.key) if history.pruned and visits.previous is None else None
    turn = _Turn(visits, site, place, located_by, device.balances.get(place.id), new_id)
    turn.was_pruned = pruned_at is not None and not visits.reuses_id(pruned_at)
    return turn.authorise(device.blocked) if request.is_access_request else turn.account(device.blocked)


class _Turn:
    """One packet's way through the policy, once its device and location are known."""

    def __init__(
        self, visits: Visits, site: Site, place: Place, located_by: Sighting | str, balance: Balance | None, new_id: int
    ) -> None:
        self.visits, self.request, self.now = visits, visits.request, visits.now
        self.site, self.place, self.located_by, self.new_id = site, place, located_by, new_id
        self.is_new = balance is None
        if balance is None:
            self.balance = balances.first_balance(self.request.mac, place, self.now)
        else:
            self.balance = balances.by_this_clock(balance, place, self.now)
        self.cycle_end = balances.running_until(self.balance, place, self.now)
        self.usage: Usage = NO_USAGE
        self.was_pruned = False

    def account(self, blocked: bool) -> Result:
        request = self.request
        if self.was_pruned and not self._has_outlived_pruning():
            gone = Reason.ERASED if request.key in self.visits.history.erased else Reason.PRUNED
            return Result(self._decision(Outcome.ACCOUNTED, gone))
        if self.is_new and request.kind is Kind.STOP and not request.has_usage:
            # A health probe, or the end of a refused login: neither should start a cycle.
            return Result(self._decision(Outcome.ACCOUNTED, Reason.NOT_METERED))
        session = self._finish(self._meter())
        charged = self.usage.reason in (Reason.CHARGED, Reason.THROTTLED_USE)
        dropped = kicks.emptied(self.visits.sessions.values(), self.balance, self.site, self.now) if charged else ()
        if request.kind is not Kind.STOP:
            dropped += self._drop_if_unwanted(self.visits.parent(session) or session, blocked, dropped)
        throttled = metering.is_throttled(request, session)
        return self._result(self._decision(Outcome.ACCOUNTED, self.usage.reason, throttled), dropped)

    def _has_outlived_pruning(self) -> bool:
        last_time = self.visits.history.pruned_unstopped.get(self.request.key)
        return self.request.kind is Kind.INTERIM and last_time is not None and self.request.acct_time > last_time

    def _drop_if_unwanted(self, visit: SessionState, blocked: bool, dropped: tuple[Kick, ...]) -> tuple[Kick, ...]:
        running, place, now = self.cycle_end is not None, self.place, self.now
        cause = kicks.should_be_offline(visit, self.balance, place, now, blocked=blocked, running=running)
        cause = (
            cause
            or kicks.needs_new_login(visit, self.balance, place, self.site, self.request.can, now, running=running)
            or self._displacement(visit)
        )
        if cause is None or not visit.is_open(self.now) or any(kick.visit.id == visit.id for kick in dropped):
            return ()
        return kicks.kick([visit], cause, self.site)

    def _displacement(self, visit: SessionState) -> DisconnectCause | None:
        if self.place.terms.parallel_visits:
            return None
        is_displaced = kicks.has_outlived_displacement(visit, self.visits.sessions.values(), self.now)
        return DisconnectCause.NEW_LOGIN if is_displaced else None

    def authorise(self, blocked: bool) -> Result:
        request, place, visits = self.request, self.place, self.visits
        closes_in = seconds_until_closing(place.hours, place.zone, self.now)
        is_login = request.kind is Kind.LOGIN
        if not place.enabled:
            return self._reject(self._decision(Outcome.REJECT, Reason.DISABLED), None)
        refusal = Reason.BLOCKED if blocked else Reason.CLOSED if closes_in == 0 else None
        if not refusal and passes.is_needed(place):
            refusal = Reason.NO_PASS
        if not (refusal or place.terms.service) and request.can.look_up_services:
            refusal = Reason.NO_SERVICE  # an Accept that names none would get the gateway's default, unmetered
        if refusal and self.is_new:
            return Result(self._decision(Outcome.REJECT, refusal))
        session = None if is_login else self._meter()
        if refusal:
            return self._reject(self._decision(Outcome.REJECT, refusal), session)

        row = table.row_of(self.balance, is_new=self.is_new, running=self.cycle_end is not None)
        if row is Reason.RENEWED:
            self.balance = balances.renew(self.balance, place.terms, self.now)
        if row in _NEW_CYCLE:
            self.cycle_end = balances.cycle_end(place, self.now)
        decision = self._look_up(row, session, closes_in)
        if decision.grant is None:
            return self._reject(decision, session)

        session = session or visits.enter(place.id, self.new_id)
        if is_login or not request.can.run_services:
            session = replace(session, throttled=decision.throttled)
        if is_login and visits.known is not None and visits.known.location_id != place.id:
            session = replace(session, cycle=self.balance.cycle)  # it roamed, and draws on another balance now
        session = self._finish(replace(session, grant_seconds=decision.grant.seconds, grant_cycle=self.balance.cycle))
        due = row in _NEW_CYCLE or decision.outcome is Outcome.CONTINUATION_FUP
        sessions = visits.sessions.values()
        dropped = kicks.due_full_speed(sessions, self.balance, self.site, self.now, place) if due else ()
        if is_login and not place.terms.parallel_visits:
            dropped += kicks.displaced(sessions, session, self.site, self.now)
        return self._result(decision, dropped)

    def _look_up(self, row: Reason, session: SessionState | None, closes_in: int | None) -> Decision:
        request, terms, can = self.request, self.place.terms, self.request.can
        column = table.LOGIN
        if session is not None:
            column = table.FAIR_USE if metering.is_throttled(request, session) else table.QUOTA
        capped = self.site.throttles(self.place, self.now)
        has_used = session is not None and bool(session.counted_time or session.counted_volume or request.remainders)
        outcome, reason, throttled = table.look_up(row, column, terms, capped=capped, has_used=has_used, can=can)
        if not can.run_services and column == table.FAIR_USE and row in _NEW_CYCLE:
            throttled = capped  # here the answer itself sets the speed
        decision = self._decision(outcome, reason, throttled)
        if not decision.accepted or self.cycle_end is None:
            return decision
        if session is None and can.run_services:
            grant = Grant(terms.login_timeout)
        else:
            grant = table.grant(self.balance, terms, throttled, self.cycle_end, closes_in, self.now, can)
        if self.place.pass_:
            grant = replace(grant, seconds=passes.within(self.place, grant.seconds, self.now))
        return replace(decision, grant=grant)

    def _meter(self) -> SessionState:
        request, visits = self.request, self.visits
        session = visits.enter(self.place.id, self.new_id)
        if visits.history.erased or session.marks & CATCHING_UP:
            session = erased.mark(session, request, visits.history)
        session, time, volume = metering.meter(visits, session)
        if visits.known is None and metering.runs_on_kept_fair_use(request, self.balance, self.now):
            session = replace(session, throttled=True)
        if not (time or volume or request.remainders):
            return session
        if self.was_pruned or session.marks & CATCHING_UP:
            self.usage = Usage(reason=Reason.STARTING_POINT)  # the hourly usage has most of it already
            return session
        running = self.cycle_end is not None
        waived: Reason | None = Reason.STARTING_POINT
        if not self.is_new:
            waived = metering.waiver(request, visits.known, self.balance, running, self.now)
        throttled = metering.is_throttled(request, session)
        self.balance, self.usage = metering.charge(self.balance, time, volume, throttled, waived, self.now)
        # A remainder is what is left of the session's last grant, so that grant must be from this cycle.
        if request.remainders and running:
            current = session.grant_cycle == self.balance.cycle if session.grant_cycle else not waived
            if current:
                self.balance = balances.lower_lists(self.balance, request.remainders)
        return session

    def _finish(self, session: SessionState) -> SessionState:
        cycle = 0 if self.cycle_end is None else self.balance.cycle
        reported = self.request.has_usage or self.usage is not NO_USAGE
        return self.visits.heard(metering.remember_cycle(self.visits, session, cycle, reported))

    def _reject(self, decision: Decision, metered: SessionState | None) -> Result:
        visits = self.visits
        session = self._finish(metered) if metered else visits.known
        visit = None
        if self.request.kind is Kind.QUOTA:
            line = session or visits.named_access() or visits.newest_open_access(self.place.id)
            visit = line and (visits.parent(line) or line)
        dropped = kicks.kick([visit], DisconnectCause.REJECTED, self.site) if visit and visit.is_open(self.now) else ()
        if self.is_new and decision.outcome is Outcome.REJECT:
            return Result(decision, kicks=dropped)
        return self._result(decision, dropped)

    def _decision(self, outcome: Outcome, reason: Reason, throttled: bool = False) -> Decision:
        return Decision(outcome, reason, self.place, self.located_by, throttled, None, self.usage)

    def _result(self, decision: Decision, dropped: tuple[Kick, ...]) -> Result:
        balance, outcome = self.balance, decision.outcome
        balance = replace(
            balance,
            seen_at=self.now,
            last_outcome=balance.last_outcome if outcome is Outcome.ACCOUNTED else outcome,
            last_login_at=self.now if outcome in _LOGIN_STAMPS else balance.last_login_at,
        )
        if self.visits.news:
            decision = replace(decision, news=self.visits.news)
        known = self.visits.known
        if known and known.quota_volume and (clue := clues.of_packet(self.request, known, self.place.terms, self.now)):
            decision = replace(decision, clue=clue)
        return Result(decision, balance, tuple(self.visits.changed.values()), dropped, self.visits.address_reports)
