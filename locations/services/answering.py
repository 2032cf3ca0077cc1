"""Answering gateways: a batch of requests in one transaction."""

import logging
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from enum import Enum
from typing import TypeAlias

from django.db import DataError, IntegrityError, OperationalError
from django.utils import timezone
from msgspec.structs import replace

from locations.database.limits import is_lock_conflict, is_row_conflict
from locations.errors import describe_database_error
from locations.models import SiteVersion
from locations.policy import passes
from locations.policy.decide import decide
from locations.policy.messages import Decision, Request, Result
from locations.policy.notes import noted
from locations.policy.site import Client, Site
from locations.policy.state import History, SessionKey
from locations.policy.visits import restart_moment
from locations.policy.vocabulary import REJECTS, Kind, Outcome, Reason
from locations.services import folding, sql
from locations.services.ledger import Ledger, free_ledger, read_ledger
from locations.services.pass_use import put_with_passes
from locations.services.rows import GatewayStatusRow, HeartbeatRow, LogRow, RejectRow, UpdateRow
from locations.services.snapshot import current_site
from locations.services.turns import tries

logger = logging.getLogger(__name__)

# The request that needs a held row of some unforeseen kind is sought for at most this long.
_SEARCH_SECONDS = 0.1
_NO_WAIT = 0.001
_EARLIER_CYCLE = Reason.EARLIER_CYCLE  # such use may be from a pass that has ended
_WAIVERS = frozenset({Reason.EARLIER_CYCLE, Reason.STARTING_POINT, Reason.THROTTLED_USE})


class Later(Enum):
    """Nothing was stored, and the request can be tried again."""

    BUSY = "Another transaction has the device's lock, or there was no time to find out"
    BLOCKED = "Another transaction holds a row that this very request needs"


# None stands for a request that failed and must get no answer.
Verdict: TypeAlias = Decision | Later | None


def answer_free(requests: Sequence[Request], site: Site, *, wary: bool = False) -> list[Verdict]:
    """Decide and commit the requests in order, but for those of busy devices.

    `wary` says that rows have been found held lately. It is slower, but does not wait for them.
    A database that is away raises, and none of the batch may be answered. Decisions without a location change nothing
    and can come in floods, so they are left for `telemetry.Recorder` to log.
    """
    batch = _Batch(site, wary)
    verdicts: list[Verdict] = []
    for part in _cut_after_restarts(requests):
        verdicts += batch.answer(part)
    return verdicts


def answer_batch(requests: Sequence[Request], site: Site) -> list[Decision | None]:
    """The same for a caller that can wait. A request whose device stays busy gets None."""
    decisions: list[Decision | None] = [None] * len(requests)
    waiting = list(range(len(requests)))
    for _ in tries():
        verdicts = dict(zip(waiting, answer_free([requests[at] for at in waiting], site), strict=True))
        for at, verdict in verdicts.items():
            decisions[at] = None if isinstance(verdict, Later) else verdict
        if not (waiting := [at for at, verdict in verdicts.items() if isinstance(verdict, Later)]):
            break
    return decisions


def _cut_after_restarts(requests: Sequence[Request]) -> Iterator[Sequence[Request]]:
    """A transaction has one moment, so what follows a restart of its own NAS needs the next transaction."""
    start = 0
    restarted: set[tuple[int, str]] = set()
    for at, request in enumerate(requests):
        if restarted and (request.client.id, request.nas) in restarted:
            yield requests[start:at]
            start, restarted = at, set()
        if request.kind is Kind.RESTART:
            restarted.add((request.client.id, request.nas))
    if requests:
        yield requests[start:]


class _Batch:
    """One bad or held request must not sink the others, so a transaction that fails is tried again in halves."""

    def __init__(self, site: Site, is_wary: bool) -> None:
        self._site, self._is_wary = site, is_wary
        self._search_ends = float("inf")
        # A device's later requests wait behind its earlier ones.
        self._later: dict[str, Later] = {}

    def answer(self, requests: Sequence[Request]) -> list[Verdict]:
        if time.monotonic() > self._search_ends:
            return self._set_aside(requests, Later.BUSY)
        try:
            return self._commit(requests)
        except (DataError, IntegrityError, OverflowError) as error:
            if len(requests) == 1:
                logger.error("A packet of %s could not be stored: %s", requests[0].mac, describe_database_error(error))
                return [None]
        except OperationalError as error:
            if not is_lock_conflict(error):
                raise
            if not is_row_conflict(error):
                self._search_ends = 0  # SQLite's one writer holds every row
                return self._set_aside(requests, Later.BUSY)
            if not self._is_wary:
                self._is_wary = True
                return self.answer(requests)
            self._search_ends = min(self._search_ends, time.monotonic() + _SEARCH_SECONDS)
            if len(requests) == 1:
                return self._set_aside(requests, Later.BLOCKED)
        half = len(requests) // 2
        return self.answer(requests[:half]) + self.answer(requests[half:])

    def _set_aside(self, requests: Sequence[Request], why: Later) -> list[Verdict]:
        return [self._later.setdefault(request.mac, why) if request.mac else why for request in requests]

    def _commit(self, requests: Sequence[Request]) -> list[Verdict]:
        macs, later = {request.mac for request in requests if request.mac}, self._later
        with free_ledger(macs, _session_keys(requests), _NO_WAIT if self._is_wary else sql.ROW_WAIT) as ledger:
            if ledger.busy:
                later |= dict.fromkeys(ledger.busy, Later.BUSY)
            if self._is_wary:
                later |= dict.fromkeys(ledger.leave_out_held(macs), Later.BLOCKED)
            free = [one for one in requests if one.mac not in later] if later else requests
            history = ledger.load_history(free, self._site.erased)
            return [later.get(request.mac) or self._decide(request, ledger, history) for request in requests]

    def _decide(self, request: Request, ledger: Ledger, history: History) -> Verdict:
        if request.kind is Kind.RESTART:
            return self._restart(request, ledger, history)
        new_id, device = ledger.store.next_session_id(), ledger.device(request.mac)
        if device.passes and not passes.knows_packages(device, self._site):
            return self._set_aside([request], Later.BUSY)[0]  # until the site is reloaded, within a second
        try:
            result = decide(request, device, history, self._site, ledger.now, new_id)
        except Exception:
            logger.exception("Deciding a packet of %s failed", request.mac)
            return None
        if self._is_wary and _needs_held_parent(ledger, request, result):
            return self._set_aside([request], Later.BLOCKED)[0]
        _apply(ledger, request, result)
        if new_id in device.sessions:
            ledger.store.use_session_id()
        return result.decision

    def _restart(self, request: Request, ledger: Ledger, history: History) -> Verdict:
        """Accounting-On or -Off. It touches no session: see `restarts`."""
        if self._is_wary and ledger.store.is_held("gateway", request.client.id):
            return self._set_aside([request], Later.BLOCKED)[0]
        # An SG-1 puts a session's last use in its Accounting-Off.
        if request.mac and request.has_usage:
            stop = self._decide(replace(request, kind=Kind.STOP), ledger, history)
            if not isinstance(stop, Decision):
                return stop
        decision = Decision(Outcome.ACCOUNTED, Reason.RESTARTED)
        detail = request.nas and f"{'NAS' if request.nas_is_address else 'NAS-Identifier'}: {request.nas}"
        if at := restart_moment(request, history, ledger.now):
            ledger.restart(request.client.id, request.nas, at, request.stamp)
        else:
            detail = f"A repeat, so the visits since go on. {detail}"
        ledger.log.append(log_row(request, decision, ledger.now, detail))
        return decision


def _needs_held_parent(ledger: Ledger, request: Request, result: Result) -> bool:
    place, usage = result.decision.place, result.decision.usage
    if place is None:
        return False
    is_new = result.balance is not None and place.id not in ledger.device(request.mac).balances
    if (is_new or usage.time or usage.volume) and ledger.store.is_held("location", place.id):
        return True
    return any(ledger.store.is_held("gateway", kick.visit.gateway_id) for kick in result.kicks)


def _session_keys(requests: Sequence[Request]) -> set[SessionKey]:
    keys = set()
    for request in requests:
        if request.mac:
            keys.add(key := request.key)
            if request.access_id:
                keys.add((request.access_id, *key[1:]))
    return keys


def put_result(ledger: Ledger, request: Request, result: Result) -> None:
    """What a decision changes of the device and of the totals. Its Disconnects and log row are the caller's."""
    decision = result.decision
    if (place := decision.place) is None:
        return
    if place.pass_ or decision.usage.reason is _EARLIER_CYCLE:
        put_with_passes(ledger, request.mac, place, result)
    else:
        if result.balance is not None:
            ledger.put_balance(noted(result.balance, result, ledger.device(request.mac), place.zone, ledger.now))
        if decision.outcome in REJECTS:
            ledger.rejects.append(RejectRow(place.id, ledger.now))
        ledger.put_sessions(result.sessions)
    ledger.address_reports += result.address_reports
    if decision.usage.time or decision.usage.volume:
        ledger.add_usage(place, decision.usage)


def _apply(ledger: Ledger, request: Request, result: Result) -> None:
    decision = result.decision
    if decision.place is None:
        return
    put_result(ledger, request, result)
    if result.kicks:
        ledger.disconnect(result.kicks)
    waived = decision.usage.reason
    detail = waived.words if waived in _WAIVERS and waived is not decision.reason else ""
    if decision.news:
        detail = ". ".join(filter(None, (*decision.news, detail)))
    if decision.reason is Reason.ERASED:
        request = replace(request, mac="", session_id="")  # or a late report would name the device again
    kind = UpdateRow if not detail and folding.is_routine(request, result) else LogRow
    ledger.log.append(log_row(request, decision, ledger.now, detail, kind))


def log_row(request: Request, decision: Decision, now: datetime, detail: str, kind: type[LogRow] = LogRow) -> LogRow:
    usage, grant, place = decision.usage, decision.grant, decision.place
    # With more than 15 keywords Python would pass them through a dict, which costs every packet a microsecond.
    row = kind(
        at=now,
        mac=request.mac,
        gateway_id=request.client.id,
        location_id=place.id if place else None,
        kind=request.kind,
        outcome=decision.outcome,
        reason=decision.reason,
        source=request.source,
        detail=detail,
        session_id=request.session_id,
        throttled=decision.throttled,
        used_time=usage.time,
        used_volume=usage.volume,
        charged_time=usage.charged_time,
        charged_volume=usage.charged_volume,
    )
    if grant:
        row.granted_time, row.granted_volume = grant.seconds, grant.volume
    return row


def require_signature(client: Client) -> None:
    """A gateway on "auto" has signed a request, and must from now on."""
    sql.write({GatewayStatusRow: [GatewayStatusRow(client.id, signed_since=timezone.now())]})


def can_store(worker: str | None = None) -> bool:
    """Whether a batch could be committed now. It raises if the database is away or read-only.

    Given a worker's name, it also writes that worker's heartbeat.
    """
    try:
        SiteVersion.objects.filter(pk=0).update(token=0)  # there is no such row
        if worker:
            sql.write({HeartbeatRow: [HeartbeatRow(worker, timezone.now())]})
    except OperationalError as error:
        if not is_lock_conflict(error):
            raise
        return False
    return True


def preview(request: Request, at: datetime | None = None) -> Result:
    """What the worker would decide at that moment, from the stored state. Nothing is stored."""
    ledger = read_ledger([request.mac] if request.mac else [], _session_keys([request]))
    site = current_site()
    history = ledger.load_history([request], site.erased)
    now = at.astimezone(UTC) if at else ledger.now
    return decide(request, ledger.device(request.mac), history, site, now, new_id=0)
