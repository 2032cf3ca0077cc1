"""Which table each kind of row goes to, and what both engines return."""

from collections.abc import Mapping, Sequence, Set
from datetime import datetime
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec
from django.db.models import Field, Model
from msgspec import Struct

from locations import models
from locations.policy.addresses import AddressReport
from locations.policy.site import PassState
from locations.policy.state import Balance, SessionState
from locations.policy.units import MAX_COUNTER
from locations.policy.vocabulary import Reason
from locations.services import rows

Parent: TypeAlias = Literal["location", "gateway"]
Writes: TypeAlias = Mapping[type[Struct], Sequence[Struct]]


class Loaded(NamedTuple):
    blocked: list[str]
    balances: list[Balance]
    sessions: list[SessionState]
    restarts: Mapping[tuple[int, str], datetime] = {}  # the pending ones of those sessions' gateways
    busy: Set[str] = frozenset()  # devices that another transaction holds
    passes: Sequence[PassState] = ()


def _replacing(row: type[Struct], key: str, *kept: str) -> str:
    columns = [name for name in row.__struct_fields__ if name not in (*key.split(", "), *kept)]
    return f"ON CONFLICT ({key}) DO UPDATE SET " + ", ".join(f'"{name}" = excluded."{name}"' for name in columns)


def _adding(key: str, *totals: str) -> str:
    # Stops at the largest value in place of overflowing.
    sums = (
        f'"{name}" = CASE WHEN t."{name}" > {MAX_COUNTER} - excluded."{name}" THEN {MAX_COUNTER} '
        f'ELSE t."{name}" + excluded."{name}" END'
        for name in totals
    )
    return f"ON CONFLICT ({key}) DO UPDATE SET " + ", ".join(sums)


def _leading(name: str) -> str:
    lead, most = f"t.{name} + excluded.{name}", models.GatewayStatus.MAX_LEAD
    return f"{name} = CASE WHEN {lead} > {most} THEN {most} WHEN {lead} < -{most} THEN -{most} ELSE {lead} END"


_MERGING_STATUS = "ON CONFLICT (gateway_id) DO UPDATE SET " + ", ".join(
    [f"{name} = COALESCE(t.{name}, excluded.{name})" for name in ("signed_since", "first_grant_at")]
    + [
        f"{name} = COALESCE(excluded.{name}, t.{name})"
        for name in ("heard_at", "last_grant_at", "last_empty_stop_at", "last_volume_at", "last_update_at")
    ]
    + [_leading(name) for name in ("per_grant_lead", "decimal_kb_lead")]
)
_KEEPING_LATEST = "ON CONFLICT (gateway_id, source, mark) DO UPDATE SET at = excluded.at WHERE excluded.at > t.at"
# A visit has one pending Disconnect. Staff expect theirs at once, so it restarts the back-off.
# Its turn never moves later: a worker sends only what is overdue, and repeated requests would starve it.
_HURRYING = """ON CONFLICT (session_id) WHERE status = 'pending' DO UPDATE
    SET cause = excluded.cause, attempts = 0, next_attempt_at = CASE
        WHEN t.next_attempt_at < excluded.next_attempt_at THEN t.next_attempt_at ELSE excluded.next_attempt_at END
    WHERE excluded.cause IN ('staff', 'blocked')"""
_NOTHING_NEW = f"'{Reason.NOTHING_NEW.value}'"
_FOLDING = (
    _adding("id", "updates", "used_time", "used_volume", "charged_time", "charged_volume")
    + f", last_at = excluded.at, reason = CASE WHEN t.reason = {_NOTHING_NEW} THEN excluded.reason ELSE t.reason END"
)
_HOURLY = ("location_id, hour, shard", "time", "volume", "fair_use_volume")

# Each kind of row, its table, and what to do with one that is there already. They are written in this order.
TABLES: dict[type[Struct], tuple[type[Model], str]] = {
    Balance: (models.Subscriber, _replacing(Balance, "mac, location_id", "created_at")),
    SessionState: (models.Session, _replacing(SessionState, "id", "mac", "opened_at")),
    rows.BalanceMeters: (models.Subscriber, ""),
    rows.SessionMeters: (models.Session, ""),
    AddressReport: (models.ReportedAddress, ""),
    rows.RestartRow: (models.GatewayRestart, _replacing(rows.RestartRow, "gateway_id, nas")),
    rows.DisconnectRow: (models.Disconnect, _HURRYING),
    rows.LogRow: (models.DecisionLog, ""),
    rows.UpdateRow: (models.DecisionLog, _FOLDING),
    rows.UsageRow: (models.LocationUsage, _adding(*_HOURLY) + ", heard_at = excluded.heard_at"),
    rows.PassUsageRow: (
        models.PassUsage,
        _adding("location_id, hour, shard, package_id", "time", "volume", "fair_use_volume"),
    ),
    rows.PassEventRow: (models.UncountedPassEvent, ""),
    rows.CapRow: (models.CapUsage, _adding("location_id, period_end, shard", "volume")),
    rows.RejectRow: (models.UncountedReject, ""),
    rows.ReportEntryRow: (models.ReportEntry, ""),
    rows.ReportTotalRow: (models.ReportTotal, _replacing(rows.ReportTotalRow, "scope, span, first_day, subject")),
    rows.TallyRow: (models.Tally, _adding("hour, gateway_id, outcome, reason", "count")),
    rows.CounterRow: (models.Counter, _adding("name, gateway, label", "value")),
    rows.UnknownKeyRow: (models.UnknownKey, _adding("gateway_id, folded", "count") + ", seen_at = excluded.seen_at"),
    rows.GatewayStatusRow: (models.GatewayStatus, _MERGING_STATUS),
    rows.SecretUseRow: (models.SecretUse, _KEEPING_LATEST),
    rows.PrunedRow: (models.PrunedSession, _replacing(rows.PrunedRow, "fingerprint")),
    rows.HeartbeatRow: (models.Heartbeat, _replacing(rows.HeartbeatRow, "name")),
}
# These kinds only change rows that are there, which they find by these columns.
UPDATED_BY: dict[type[Struct], tuple[str, ...]] = {
    rows.BalanceMeters: ("location_id", "mac"),
    rows.SessionMeters: ("id",),
}


def columns_of(row: type[Struct], prefix: str = "") -> str:
    return ", ".join(f'{prefix}"{name}"' for name in row.__struct_fields__)


def fields_of(row: type[Struct]) -> list["Field[Any, Any]"]:
    by_column = {field.column: field for field in TABLES[row][0]._meta.concrete_fields}
    return [by_column[name] for name in row.__struct_fields__]


def insert_into(row: type[Struct], source: str) -> str:
    model, on_conflict = TABLES[row]
    return f"INSERT INTO {model._meta.db_table} AS t ({columns_of(row)}) {source} {on_conflict}"


def update_one(row: type[Struct], placeholders: Sequence[str]) -> str:
    """The key's columns come last in the row, as they do here."""
    pairs = [f'"{name}" = {value}' for name, value in zip(row.__struct_fields__, placeholders, strict=True)]
    changed, key = pairs[: -len(UPDATED_BY[row])], pairs[-len(UPDATED_BY[row]) :]
    return f"UPDATE {TABLES[row][0]._meta.db_table} SET {', '.join(changed)} WHERE {' AND '.join(key)}"


def fold_into_log(source: str, hour_before: str, new_id: str) -> str:
    """Store `UpdateRow`s: each is added to its session's last row if that still takes updates, or begins a row.

    The engine says how to write an hour before `new.at`, and the id of a new row.
    """
    columns = columns_of(rows.UpdateRow)
    is_alike = f"""old.updates > 0 AND old.at > {hour_before} AND old.at <= new.at AND old.throttled = new.throttled
        AND old.gateway_id = new.gateway_id AND old.location_id = new.location_id AND old.source = new.source
        AND (old.reason = new.reason OR {_NOTHING_NEW} IN (old.reason, new.reason))"""
    # The MAC is a range, or PostgreSQL may walk the whole log backwards by id.
    last_row = f"""SELECT CASE WHEN {is_alike} THEN old.id END FROM locations_decisionlog AS old
        WHERE old.mac BETWEEN new.mac AND new.mac AND (old.updates IS NULL OR old.session_id = new.session_id)
        ORDER BY old.mac DESC, old.id DESC LIMIT 1"""
    return f"""WITH new({columns}) AS ({source}) INSERT INTO locations_decisionlog AS t (id, {columns})
        SELECT COALESCE(({last_row}), {new_id}), * FROM new WHERE true {_FOLDING}"""


_encode = msgspec.json.Encoder().encode


def as_json(value: object) -> str:
    return _encode(value).decode()


@cache
def positions_of(row: type[Struct], *kinds: str) -> list[int]:
    return [at for at, field in enumerate(fields_of(row)) if field.get_internal_type() in kinds]
