"""What a worker counts in memory and stores once a second. A crash loses at most that second of statistics."""

import logging
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from datetime import UTC, datetime, timedelta

from django.db import DatabaseError, connection
from msgspec import Struct

from locations.database.limits import is_lock_conflict, is_row_conflict
from locations.errors import describe_database_error
from locations.models import AuditRecord, DecisionLog, UnknownKey
from locations.policy.messages import Clue, Decision, Request
from locations.policy.rules import printable
from locations.policy.site import Client
from locations.policy.vocabulary import Kind, Outcome, Reason
from locations.services import rows, sql
from locations.services.answering import log_row

logger = logging.getLogger(__name__)

# The names of `Counter` rows. A bucket's label is its upper bound, and it holds only what no lower bucket does.
REQUESTS = "requests"  # by gateway; the label is the outcome
DROPS = "drops"  # by gateway, if known; the label is the reason
LATENCY_BUCKET, LATENCY_SUM = "latency_bucket", "latency_sum_microseconds"
BATCH_BUCKET, BATCH_SUM = "batch_bucket", "batch_sum"
LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0)
BATCH_BOUNDS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
NO_BOUND = "+Inf"

# Log rows a minute, for each gateway and cause, for packets that change nothing. All of them are still counted.
LOG_LIMIT = 30
MAX_UNKNOWN_KEYS = 2000
_MAX_WAITING_ROWS = 2000


class Recorder:
    def __init__(self, name: str) -> None:
        self.name = name
        self._logged: dict[tuple[int, Reason], set[tuple[str, str, str]]] = {}
        self._minute_began = datetime.now(UTC)
        self._refusals: list[str] = []  # shared with its copies, so that a run of refusals is logged once
        self._clear()

    def _clear(self) -> None:
        self._packets: Counter[tuple[int, str, Outcome, Reason]] = Counter()
        self._latencies = [0] * (len(LATENCY_BOUNDS) + 1)
        self._batches = [0] * (len(BATCH_BOUNDS) + 1)
        self._latency_sum, self._batch_sum = 0.0, 0
        self._log: list[rows.LogRow] = []
        self._unknown: dict[tuple[int, str], rows.UnknownKeyRow] = {}
        self._granted: set[int] = set()
        self._stopped: set[int] = set()
        self._reported_volume: set[int] = set()
        self._updated: set[int] = set()
        self._heard: set[int] = set()
        self._clues: Counter[tuple[int, Clue]] = Counter()
        self._secret_uses: dict[tuple[int, str, str], rows.SecretUseRow] = {}

    def heard(self, client: Client) -> None:
        self._heard.add(client.id)

    def used_secret(self, use: rows.SecretUseRow) -> None:
        kept = self._secret_uses.setdefault((use.gateway_id, use.source, use.mark), use)
        kept.at = max(kept.at, use.at)

    def decided(self, request: Request, decision: Decision) -> None:
        client = request.client
        self._packets[client.id, client.name, decision.outcome, decision.reason] += 1
        if request.is_access_request:
            if decision.grant is not None and (request.kind is Kind.QUOTA or not request.can.run_services):
                self._granted.add(client.id)
        elif request.acct_volume or request.quota_volume:
            self._reported_volume.add(client.id)
        elif request.kind is Kind.STOP and request.acct_time:
            self._stopped.add(client.id)
        if request.kind is Kind.INTERIM:
            self._updated.add(client.id)
        if decision.clue:
            self._clues[client.id, decision.clue] += 1
        if decision.place is None and request.kind is not Kind.RESTART:
            self._note_placeless(request, decision)

    def _note_placeless(self, request: Request, decision: Decision) -> None:
        now, detail = datetime.now(UTC), ""
        if decision.reason is Reason.BAD_MAC:
            detail = f"User-Name: {request.user_name}"
        elif decision.reason is Reason.UNKNOWN_LOCATION:
            seen = (
                f"{s.rule.attribute}: {s.key}" if s.key else f"{s.rule.attribute}: nothing matched in {s.value}"
                for s in request.sightings
            )
            detail = "; ".join(seen) or "The packet has none of the attributes in the gateway's location rules"
            if request.kind is Kind.LOGIN:
                self._note_unknown_keys(request, now)
        self._log_sparingly(log_row(request, decision, now, detail[:1000]), decision.reason)

    def _note_unknown_keys(self, request: Request, now: datetime) -> None:
        for seen in request.sightings:
            key = (request.client.id, seen.folded)
            if seen.key and (key in self._unknown or len(self._unknown) < MAX_UNKNOWN_KEYS):
                row = rows.UnknownKeyRow(*key, seen.rule.attribute, seen.key, now, now)
                self._unknown.setdefault(key, row).count += 1

    def dropped(self, client: Client | None, source: str, reason: Reason, detail: str = "", count: int = 1) -> None:
        gateway_id = client.id if client else None
        self._packets[gateway_id or 0, client.name if client else "", Outcome.DROPPED, reason] += count
        if len(self._logged.get((gateway_id or 0, reason), ())) < LOG_LIMIT:
            now, detail = datetime.now(UTC), printable(detail[:300])
            row = rows.LogRow(now, "", gateway_id, None, Kind.OTHER, Outcome.DROPPED, reason, source, detail)
            self._log_sparingly(row, reason)

    def _log_sparingly(self, row: rows.LogRow, reason: Reason) -> None:
        logged = self._logged.setdefault((row.gateway_id or 0, reason), set())
        which = (row.source, row.mac, row.detail)
        if which not in logged and len(logged) < LOG_LIMIT and len(self._log) < _MAX_WAITING_ROWS:
            logged.add(which)
            self._log.append(row)

    def answered(self, latencies: Iterable[float]) -> None:
        """One batch, with the seconds from each packet's arrival to its answer."""
        size = 0
        for latency in latencies:
            self._latencies[bisect_left(LATENCY_BOUNDS, latency)] += 1
            self._latency_sum += latency
            size += 1
        self._batches[bisect_left(BATCH_BOUNDS, size)] += 1
        self._batch_sum += size

    def take(self) -> "Recorder":
        """Hand over what was counted, for another thread to `flush`, and start again."""
        counted, now = copy(self), datetime.now(UTC)
        self._clear()
        if now - self._minute_began >= timedelta(minutes=1):
            self._logged, self._minute_began = {}, now
        return counted

    def flush(self) -> None:
        """Store what was counted. If the database is away this raises, and the counts wait for the next call.

        Rows that it refuses are dropped, with a line in the log: they would be refused again for ever.
        """
        now = datetime.now(UTC)
        tables: dict[type[Struct], Callable[[], Sequence[Struct]]] = {
            rows.HeartbeatRow: lambda: [rows.HeartbeatRow(self.name, now)],
            rows.LogRow: lambda: self._log,
            rows.TallyRow: lambda: self._tallies(now),
            rows.CounterRow: self._counters,
            rows.UnknownKeyRow: self._unknown_keys,
            rows.GatewayStatusRow: lambda: self._statuses(now),
            rows.SecretUseRow: lambda: [use for _, use in sorted(self._secret_uses.items())],
        }
        causes = [] if _refusal(tables) is None else [_refusal({row: made}) for row, made in tables.items()]
        self._report(next(filter(None, causes), None))
        log, unknown = self._log, list(self._unknown.values())
        self.take()
        _take_back_if_erased(log, unknown)

    def _report(self, cause: str | None) -> None:
        if cause is None:
            self._refusals.clear()
        elif not self._refusals:
            self._refusals.append(cause)
            logger.warning("Statistics that cannot be stored are being dropped: %s", cause)

    # Rows are sorted, so that two processes which flush together cannot deadlock.

    def _tallies(self, now: datetime) -> list[rows.TallyRow]:
        counts: Counter[tuple[int, str, str]] = Counter()
        for (gateway_id, _, outcome, reason), count in self._packets.items():
            counts[gateway_id, outcome, reason] += count
        hour = now.replace(minute=0, second=0, microsecond=0)
        return [rows.TallyRow(hour, *key, count) for key, count in sorted(counts.items())]

    def _counters(self) -> list[rows.CounterRow]:
        counts: Counter[tuple[str, str, str]] = Counter()
        for (_, gateway, outcome, reason), count in self._packets.items():
            counts[(DROPS, gateway, reason) if outcome is Outcome.DROPPED else (REQUESTS, gateway, outcome)] += count
        for name, bounds, buckets in (
            (LATENCY_BUCKET, LATENCY_BOUNDS, self._latencies),
            (BATCH_BUCKET, BATCH_BOUNDS, self._batches),
        ):
            counts.update({(name, "", str(bound)): n for bound, n in zip((*bounds, NO_BOUND), buckets, strict=True)})
        counts[LATENCY_SUM, "", ""] = round(self._latency_sum * 1e6)
        counts[BATCH_SUM, "", ""] = self._batch_sum
        return [rows.CounterRow(*key, count) for key, count in sorted(counts.items()) if count > 0]

    def _unknown_keys(self) -> list[rows.UnknownKeyRow]:
        if not self._unknown:
            return []
        stored = set(UnknownKey.objects.values_list("gateway", "folded"))
        new = sorted(self._unknown.keys() - stored)[: max(MAX_UNKNOWN_KEYS - len(stored), 0)]
        return [self._unknown[key] for key in sorted({*new, *(self._unknown.keys() & stored)})]

    def _statuses(self, now: datetime) -> list[rows.GatewayStatusRow]:
        answered = {gateway for gateway, _, outcome, _ in self._packets if outcome is not Outcome.DROPPED}
        return [
            rows.GatewayStatusRow(
                gateway,
                heard_at=now,
                first_grant_at=now if gateway in self._granted else None,
                last_grant_at=now if gateway in self._granted else None,
                last_empty_stop_at=now if gateway in self._stopped else None,
                last_volume_at=now if gateway in self._reported_volume else None,
                last_update_at=now if gateway in self._updated else None,
                per_grant_lead=self._clues[gateway, Clue.PER_GRANT] - self._clues[gateway, Clue.CUMULATIVE],
                decimal_kb_lead=self._clues[gateway, Clue.DECIMAL_KB] - self._clues[gateway, Clue.BINARY_KB],
            )
            for gateway in sorted(answered | self._heard)
        ]


def _take_back_if_erased(log: Sequence[rows.LogRow], unknown: Sequence[rows.UnknownKeyRow]) -> None:
    """Delete rows that were waiting here while a device was erased. Nothing says which device, so they all go.

    This comes after storing them: an erasure that it does not see yet will see the rows.
    """
    logged, first_seen = [row.at for row in log], [row.first_seen_at for row in unknown]
    if not (logged or first_seen):
        return
    erasures = AuditRecord.objects.filter(action=AuditRecord.Action.ERASE, at__gt=min(logged + first_seen))
    if erased_at := erasures.order_by("at").values_list("at", flat=True).last():
        DecisionLog.objects.filter(location=None, at__in=logged, at__lt=erased_at).delete()
        UnknownKey.objects.filter(first_seen_at__in=first_seen, first_seen_at__lt=erased_at).delete()


def _refusal(tables: Mapping[type[Struct], Callable[[], Sequence[Struct]]]) -> str | None:
    """Store the tables' rows together. Return why the database refused them, if it did."""
    try:
        sql.write({row: made() for row, made in tables.items()})
    except (DatabaseError, ValueError, OverflowError) as error:
        has_other_writer = is_lock_conflict(error) and not is_row_conflict(error)
        if has_other_writer or not connection.is_usable():
            raise
        return describe_database_error(error)
    return None
