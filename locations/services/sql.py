"""All hand-written SQL. It locks, loads and stores whole sets of rows, and holds no policy."""

import json
import re
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from itertools import starmap
from typing import Any, NamedTuple, TypeAlias

import msgspec
from django.db import DEFAULT_DB_ALIAS, DatabaseError, InterfaceError, connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Field, Model
from msgspec import Struct
from msgspec.structs import astuple
from psycopg.pq import TransactionStatus

from locations import models
from locations.policy.state import Balance, SessionKey, SessionState
from locations.policy.units import MAX_COUNTER
from locations.services import rows
from locations.services.pipeline import Call, Pipeline, Rows

Writes: TypeAlias = Mapping[type[Struct], Sequence[Struct]]


class Loaded(NamedTuple):
    blocked: list[str]
    balances: list[Balance]
    sessions: list[SessionState]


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


_MERGING_STATUS = "ON CONFLICT (gateway_id) DO UPDATE SET " + ", ".join(
    [f"{name} = COALESCE(t.{name}, excluded.{name})" for name in ("signed_since", "first_grant_at")]
    + [
        f"{name} = COALESCE(excluded.{name}, t.{name})"
        for name in ("heard_at", "last_grant_at", "last_empty_stop_at", "last_volume_at")
    ]
)
# A visit has one pending Disconnect. Staff expect theirs at once, so it restarts the back-off.
_HURRYING = """ON CONFLICT (session_id) WHERE status = 'pending' DO UPDATE
    SET cause = excluded.cause, next_attempt_at = excluded.next_attempt_at, attempts = 0
    WHERE excluded.cause IN ('staff', 'blocked')"""

# Each kind of row, its table, and what to do with one that is there already. They are written in this order.
_TABLES: dict[type[Struct], tuple[type[Model], str]] = {
    Balance: (models.Subscriber, _replacing(Balance, "mac, location_id", "created_at")),
    SessionState: (models.Session, _replacing(SessionState, "id", "mac", "gateway_id", "nas", "opened_at")),
    rows.DisconnectRow: (models.Disconnect, _HURRYING),
    rows.LogRow: (models.DecisionLog, ""),
    rows.UsageRow: (models.LocationUsage, _adding("location_id, hour, shard", "time", "volume", "fair_use_volume")),
    rows.CapRow: (models.CapUsage, _adding("location_id, period_end, shard", "volume")),
    rows.TallyRow: (models.Tally, _adding("hour, gateway_id, outcome, reason", "count")),
    rows.CounterRow: (models.Counter, _adding("name, gateway, label", "value")),
    rows.UnknownKeyRow: (models.UnknownKey, _adding("gateway_id, folded", "count") + ", seen_at = excluded.seen_at"),
    rows.GatewayStatusRow: (models.GatewayStatus, _MERGING_STATUS),
    rows.HeartbeatRow: (models.Heartbeat, _replacing(rows.HeartbeatRow, "name")),
}


def _columns(row: type[Struct], prefix: str = "") -> str:
    return ", ".join(f'{prefix}"{name}"' for name in row.__struct_fields__)


def _fields(row: type[Struct]) -> list["Field[Any, Any]"]:
    by_column = {field.column: field for field in _TABLES[row][0]._meta.concrete_fields}
    return [by_column[name] for name in row.__struct_fields__]


def _insert(row: type[Struct], source: str) -> str:
    model, on_conflict = _TABLES[row]
    return f"INSERT INTO {model._meta.db_table} AS t ({_columns(row)}) {source} {on_conflict}"


_encode = msgspec.json.Encoder().encode


def _json(value: object) -> str:
    return _encode(value).decode()


def _array(values: Sequence[object]) -> bytes:
    # A flat JSON list differs from an array literal only in its brackets, given texts without control characters.
    return b"{%b}" % _encode(values)[1:-1]


# MACs have 48 bits, so this lock is no device's. Work on some devices shares it; work on all of them takes it alone.
_EVERYTHING = 1 << 62
_ID_BLOCK = 2000
_SESSION_COLUMNS = _columns(SessionState)

_STATEMENTS = {
    # Each load must see what was committed while the locks were awaited.
    "begin": "BEGIN ISOLATION LEVEL READ COMMITTED",
    "commit": "COMMIT",
    "rollback": "ROLLBACK",
    # The plans must hold while tables grow from nothing, so they never scan. A stuck lock fails one batch.
    "lock": f"""SELECT
        set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
        set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true),
        set_config('lock_timeout', '5s', true), pg_advisory_xact_lock_shared({_EVERYTHING}) IS NULL,
        (SELECT count(pg_advisory_xact_lock(key)) FROM unnest($1::bigint[]) AS key)""",
    "lock_everything": f"SELECT pg_advisory_xact_lock({_EVERYTHING}) IS NULL",
    "blocked": "SELECT mac FROM locations_blockedmac WHERE mac = ANY($1::text[])",
    "balances": f"SELECT {_columns(Balance)} FROM locations_subscriber WHERE mac = ANY($1::text[])",
    # A device's open sessions, and the latest session of each key that is not among them.
    "sessions": f"""WITH open AS MATERIALIZED (
            SELECT {_SESSION_COLUMNS} FROM locations_session WHERE mac = ANY($1::text[]) AND closed_at IS NULL)
        SELECT * FROM open UNION ALL
        SELECT s.* FROM (
            SELECT unnest($2::text[]), unnest($3::text[]), unnest($4::bigint[]), unnest($5::text[])
            EXCEPT SELECT session_id, mac, gateway_id, nas FROM open) AS k(i, m, g, n),
        LATERAL (SELECT {_SESSION_COLUMNS} FROM locations_session
            WHERE session_id = k.i AND mac = k.m AND gateway_id = k.g AND nas = k.n
            ORDER BY generation DESC LIMIT 1) AS s""",
    "session_ids": f"""SELECT nextval(sequence)
        FROM pg_get_serial_sequence('locations_session', 'id') AS sequence, generate_series(1, {_ID_BLOCK})""",
}


class Postgres:
    """Two round trips for a batch: lock and load, then store and commit."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.in_transaction = False
        self.ids: list[int] = []
        statements = dict(_STATEMENTS)
        for row in _TABLES:
            # A cast to varchar would cut a text that is too long, where storing it fails.
            types = [re.sub(r"varchar.*", "text", str(field.db_type(connection))) for field in _fields(row)]
            arrays = ", ".join(f"unnest(${at}::{kind}[])" for at, kind in enumerate(types, 1))
            statements[row.__name__] = _insert(row, f"SELECT {arrays}")
        with connection.wrap_database_errors:
            self.pipeline = Pipeline(connection.connection, statements)

    def _run(self, *calls: Call) -> list[Rows]:
        with self.connection.wrap_database_errors:
            return self.pipeline.run(calls)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if self.in_transaction:
                self.in_transaction = False
                with suppress(DatabaseError, InterfaceError):
                    self._run((b"rollback", ()))
            raise

    def _begin(self) -> list[Call]:
        if self.connection.in_atomic_block:
            # Django's transaction starts only with its first query, and the locks must be inside it.
            if self.connection.connection.pgconn.transaction_status == TransactionStatus.IDLE:
                return [(b"begin", ())]
        elif not self.in_transaction:
            self.in_transaction = True
            return [(b"begin", ())]
        return []

    @staticmethod
    def _locking(macs: Collection[str]) -> Call:
        # One order for everyone, so no two transactions wait for each other.
        return b"lock", [_array(sorted([int(mac.replace(":", ""), 16) for mac in macs]))]

    def lock(self, macs: Collection[str]) -> None:
        self._run(*self._begin(), self._locking(macs))

    def lock_everything(self) -> None:
        self._run(*self._begin(), (b"lock_everything", ()))

    def load(self, macs: Collection[str], keys: Collection[SessionKey], *, lock: bool = True) -> Loaded:
        devices = [_array(list(macs))]
        *_, blocked, balances, sessions = self._run(
            *([*self._begin(), self._locking(macs)] if lock else ()),
            (b"blocked", devices),
            (b"balances", devices),
            (b"sessions", devices + (list(map(_array, zip(*keys, strict=True))) or [b"{}"] * 4)),
        )
        return Loaded(
            [mac for (mac,) in blocked],
            list(starmap(Balance, balances)),
            list(starmap(SessionState, sessions)),
        )

    def next_session_id(self) -> int:
        if not self.ids:
            [ids] = self._run((b"session_ids", ()))
            self.ids = sorted((number for (number,) in ids), reverse=True)
        return self.ids[-1]

    def use_session_id(self) -> None:
        self.ids.pop()

    def commit(self, writes: Writes) -> None:
        calls = self._begin()
        for row in _TABLES:
            if table := writes.get(row):
                calls.append(_storing(row, table))
        if self.in_transaction:
            calls.append((b"commit", ()))
        self._run(*calls)
        self.in_transaction = False


def _storing(row: type[Struct], table: Sequence[Struct]) -> Call:
    columns: list[Sequence[Any]] = list(zip(*map(astuple, table), strict=True))
    for at in _positions(row, "JSONField"):
        columns[at] = [None if value is None else _json(value) for value in columns[at]]
    return row.__name__.encode(), list(map(_array, columns))


@cache
def _positions(row: type[Struct], *kinds: str) -> list[int]:
    return [at for at, field in enumerate(_fields(row)) if field.get_internal_type() in kinds]


class Sqlite:
    """One writer at a time, so the transaction is the lock."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.last_id: int | None = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.last_id = None
        with transaction.atomic():
            yield

    def lock(self, macs: Collection[str]) -> None:
        pass

    def lock_everything(self) -> None:
        pass

    def _select(self, row: type[Struct], source: str, value: object) -> list[Any]:
        with self.connection.cursor() as cursor:
            cursor.execute(f"SELECT {_columns(row, 's.')} FROM json_each(%s) AS k CROSS JOIN {source}", [_json(value)])
            found = [list(values) for values in cursor.fetchall()]
        for kind, read in (("DateTimeField", lambda naive: naive.replace(tzinfo=UTC)), ("JSONField", json.loads)):
            _convert(found, _positions(row, kind), read)
        return [row(*values) for values in found]

    def load(self, macs: Collection[str], keys: Collection[SessionKey], *, lock: bool = True) -> Loaded:
        with self.connection.cursor() as cursor:
            query = "SELECT mac FROM locations_blockedmac WHERE mac IN (SELECT value FROM json_each(%s))"
            blocked = [mac for (mac,) in cursor.execute(query, [_json(list(macs))]).fetchall()]
        key = ", ".join(f"json_extract(k.value, '$[{at}]')" for at in range(4))
        latest = f"""SELECT id FROM locations_session WHERE (session_id, mac, gateway_id, nas) = ({key})
            ORDER BY generation DESC LIMIT 1"""
        still_open = "locations_session AS s INDEXED BY session_open ON s.mac = k.value AND s.closed_at IS NULL"
        closed = f"locations_session AS s ON s.id = ({latest}) AND s.closed_at IS NOT NULL"
        return Loaded(
            blocked,
            self._select(Balance, "locations_subscriber AS s ON s.mac = k.value", list(macs)),
            self._select(SessionState, still_open, list(macs)) + self._select(SessionState, closed, list(keys)),
        )

    def next_session_id(self) -> int:
        if self.last_id is None:
            with self.connection.cursor() as cursor:
                cursor.execute("SELECT COALESCE(max(seq), 0) FROM sqlite_sequence WHERE name = 'locations_session'")
                self.last_id = int(cursor.fetchone()[0])
        return self.last_id + 1

    def use_session_id(self) -> None:
        self.last_id = self.next_session_id()

    def commit(self, writes: Writes) -> None:
        stamp = cache(_sqlite_time)  # a batch repeats a few moments many times
        with self.connection.cursor() as cursor:
            for row in _TABLES:
                if values := [list(astuple(one)) for one in writes.get(row, ())]:
                    _convert(values, _positions(row, "DateTimeField"), stamp)
                    _convert(values, _positions(row, "JSONField"), _json)
                    cursor.executemany(_insert(row, f"VALUES ({', '.join(['%s'] * len(values[0]))})"), values)


def _sqlite_time(moment: datetime) -> str:
    return str(moment.astimezone(UTC).replace(tzinfo=None))


def _convert(table: list[list[Any]], positions: list[int], convert: Any) -> None:
    for at in positions:
        for values in table:
            if values[at] is not None:
                values[at] = convert(values[at])


Store: TypeAlias = Postgres | Sqlite
_thread = threading.local()


def store() -> Store:
    """The store of this thread's database connection."""
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "sqlite":
        return Sqlite(connection)
    connection.ensure_connection()
    prepared: Postgres | None = getattr(_thread, "store", None)
    if prepared is None or prepared.pipeline.connection is not connection.connection:
        prepared = _thread.store = Postgres(connection)
    return prepared


def write(writes: Writes) -> None:
    """Store rows that need no device's lock, in one transaction."""
    database = store()
    with database.transaction():
        database.commit(writes)
