"""Answering gateways: a batch of requests in one transaction."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime

from django.db import DataError, IntegrityError, OperationalError, transaction
from django.utils import timezone
from msgspec.structs import replace

from locations.errors import describe_database_error
from locations.models import GatewayRestart, Session, SiteVersion
from locations.policy.decide import decide
from locations.policy.messages import Decision, Request, Result
from locations.policy.site import Client, Site
from locations.policy.state import RESTARTED, SessionKey
from locations.policy.vocabulary import Kind, Outcome, Reason
from locations.services import sql
from locations.services.ledger import Ledger, open_ledger, read_ledger
from locations.services.rows import GatewayStatusRow, LogRow
from locations.services.snapshot import current_site

logger = logging.getLogger(__name__)

_DEADLOCK = "40P01"
_DEADLOCK_TRIES = 3
_WAIVERS = frozenset({Reason.EARLIER_CYCLE, Reason.STARTING_POINT, Reason.THROTTLED_USE})


def answer_batch(requests: Sequence[Request], site: Site) -> list[Decision | None]:
    """Decide and commit the requests in order. None stands for one that failed and must get no answer.

    A database that is away raises, and none of the batch may be answered. Decisions without a location change nothing
    and can come in floods, so they are left for `telemetry.Recorder` to log.
    """
    decisions: list[Decision | None] = []
    start = 0
    for at, request in enumerate(requests):
        if request.kind is Kind.RESTART:
            decisions += _answer_or_split(requests[start:at], site)
            decisions.append(_restart(request, site))
            start = at + 1
    return decisions + _answer_or_split(requests[start:], site)


def _answer_or_split(requests: Sequence[Request], site: Site, tries: int = _DEADLOCK_TRIES) -> list[Decision | None]:
    if not requests:
        return []
    try:
        return _answer(requests, site)
    except (DataError, IntegrityError, OverflowError) as error:
        if len(requests) == 1:
            logger.error("A packet of %s could not be stored: %s", requests[0].mac, describe_database_error(error))
            return [None]
        # One bad request must not sink its batch.
        half = len(requests) // 2
        return _answer_or_split(requests[:half], site) + _answer_or_split(requests[half:], site)
    except OperationalError as error:
        if tries == 1 or getattr(error.__cause__, "sqlstate", None) != _DEADLOCK:
            raise
        return _answer_or_split(requests, site, tries - 1)


def _session_keys(requests: Sequence[Request]) -> set[SessionKey]:
    keys = {request.key for request in requests if request.mac}
    return keys | {(r.access_id, r.mac, r.client.id, r.nas) for r in requests if r.mac and r.access_id}


def _answer(requests: Sequence[Request], site: Site) -> list[Decision | None]:
    decisions: list[Decision | None] = []
    with open_ledger({request.mac for request in requests if request.mac}, _session_keys(requests)) as ledger:
        history, store = ledger.load_history(requests), ledger.store
        for request in requests:
            new_id, device = store.next_session_id(), ledger.device(request.mac)
            try:
                result = decide(request, device, history, site, ledger.now, new_id)
            except Exception:
                logger.exception("Deciding a packet of %s failed", request.mac)
                decisions.append(None)
                continue
            _apply(ledger, request, result)
            if new_id in device.sessions:
                store.use_session_id()
            decisions.append(result.decision)
    return decisions


def _apply(ledger: Ledger, request: Request, result: Result) -> None:
    decision = result.decision
    if decision.place is None:
        return
    if result.balance is not None:
        ledger.put_balance(result.balance)
    ledger.put_sessions(result.sessions)
    if result.kicks:
        ledger.disconnect(result.kicks)
    if decision.usage.time or decision.usage.volume:
        ledger.add_usage(decision.place, decision.usage)
    waived = decision.usage.reason
    detail = waived.words if waived in _WAIVERS and waived is not decision.reason else ""
    ledger.log.append(log_row(request, decision, ledger.now, detail))


def log_row(request: Request, decision: Decision, now: datetime, detail: str) -> LogRow:
    usage, grant, place = decision.usage, decision.grant, decision.place
    return LogRow(
        now, request.mac, request.client.id, place.id if place else None,
        request.kind, decision.outcome, decision.reason, request.source, detail, request.session_id, decision.throttled,
        usage.time, usage.volume, usage.charged_time, usage.charged_volume,
        grant.seconds if grant else None, grant.volume if grant else None,
    )  # fmt: skip


def _restart(request: Request, site: Site) -> Decision | None:
    """Accounting-On or -Off: close what that NAS had open."""
    # An SG-1 puts a session's last use in its Accounting-Off.
    if request.mac and request.has_usage and _answer_or_split([replace(request, kind=Kind.STOP)], site) == [None]:
        return None
    decision = Decision(Outcome.ACCOUNTED, Reason.RESTARTED)
    try:
        with transaction.atomic():
            sql.store().lock_everything()
            now, gateway_id, nas = timezone.now(), request.client.id, request.nas
            still_open = Session.objects.filter(closed_at=None, gateway_id=gateway_id, nas=nas)
            closed = still_open.update(closed_at=now, close_cause=RESTARTED)
            GatewayRestart.objects.update_or_create(gateway_id=gateway_id, nas=nas, defaults={"at": now})
            sql.write({LogRow: [log_row(request, decision, now, f"{request.nas}: {closed} sessions closed")]})
    except IntegrityError:
        return None  # the gateway was deleted a moment ago
    return decision


def require_signature(client: Client) -> None:
    """A gateway on "auto" has signed a request, and must from now on."""
    with transaction.atomic():
        SiteVersion.bump()
        sql.write({GatewayStatusRow: [GatewayStatusRow(client.id, signed_since=timezone.now())]})


def preview(request: Request, at: datetime | None = None) -> Result:
    """What the worker would decide at that moment, from the stored state. Nothing is stored."""
    ledger = read_ledger([request.mac] if request.mac else [], _session_keys([request]))
    history = ledger.load_history([request])
    now = at.astimezone(UTC) if at else ledger.now
    return decide(request, ledger.device(request.mac), history, current_site(), now, new_id=0)
