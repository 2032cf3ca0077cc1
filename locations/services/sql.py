"""All hand-written SQL. It locks, loads and stores whole sets of rows, and holds no policy."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import msgspec
from django.db import DEFAULT_DB_ALIAS, DatabaseError, InterfaceError, connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Field, Model
from msgspec import Struct
from msgspec.structs import astuple

from locations import models
from locations.policy.state import Balance, SessionKey, SessionState
from locations.policy.units import MAX_COUNTER
from locations.services import rows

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


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _text_array(values: Collection[str]) -> str:
    # For texts without control characters, a JSON list differs from an array literal only in its brackets.
    return "{" + _json(list(values))[1:-1] + "}"


# MACs have 48 bits, so this lock is no device's. Work on some devices shares it; work on all of them takes it alone.
_EVERYTHING = 1 << 62
_ID_BLOCK = 2000


class Postgres:
    """Two round trips for a batch: lock and load, then store and commit. Each is a script of prepared statements."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.in_transaction = False
        self.ids: list[int] = []
        for name, statement in self._statements().items():
            self._run(f"PREPARE {name} {statement}")

    def _statements(self) -> dict[str, str]:
        def recordset(row: type[Struct]) -> str:
            types = (str(field.db_type(self.connection)) for field in _fields(row))
            # A cast would cut a text that is too long, where storing it fails.
            types = ("text" if name.startswith("varchar") else name for name in types)
            columns = ", ".join(f'"{name}" {kind}' for name, kind in zip(row.__struct_fields__, types, strict=True))
            return f"SELECT * FROM json_to_recordset($1) AS r({columns})"

        # OFFSET 0 keeps each lookup an index probe, whatever the planner believes of the table's size.
        return {
            # The plans must hold while tables grow from nothing, so they never scan. A stuck lock fails one batch.
            "lock_devices": f"""(bigint[]) AS SELECT
                set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
                set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true),
                set_config('lock_timeout', '5s', true), pg_advisory_xact_lock_shared({_EVERYTHING}),
                (SELECT count(pg_advisory_xact_lock(key)) FROM unnest($1) AS key)""",
            "load_blocked": "(text[]) AS SELECT mac FROM locations_blockedmac WHERE mac = ANY($1)",
            "load_balances": f"""(text[]) AS SELECT s.* FROM unnest($1) AS k(mac),
                LATERAL (SELECT {_columns(Balance)} FROM locations_subscriber WHERE mac = k.mac OFFSET 0) AS s""",
            "load_sessions": f"""(text[], json) AS
                SELECT s.* FROM unnest($1) AS k(mac), LATERAL (
                    SELECT {_columns(SessionState)} FROM locations_session
                    WHERE mac = k.mac AND closed_at IS NULL OFFSET 0) AS s
                UNION ALL
                SELECT s.* FROM json_to_recordset($2) AS k(i text, m text, g bigint, n text), LATERAL (
                    SELECT {_columns(SessionState)} FROM locations_session
                    WHERE session_id = k.i AND mac = k.m AND gateway_id = k.g AND nas = k.n
                    ORDER BY generation DESC LIMIT 1) AS s
                WHERE s.closed_at IS NOT NULL""",
            **{f"store_{row.__name__}": f"(json) AS {_insert(row, recordset(row))}" for row in _TABLES},
        }

    def _run(self, script: str, *values: object) -> list[list[tuple[Any, ...]]]:
        """Send the statements in one go, and return the rows of those that have a result."""
        with self.connection.cursor() as wrapper, self.connection.wrap_database_errors:
            wrapper.execute(script, values or None)  # type: ignore[arg-type]
            cursor, results = wrapper.cursor, []
            while True:
                if cursor.pgresult.nfields:
                    results.append(cursor.fetchall())
                if not cursor.nextset():
                    return results

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if self.in_transaction:
                self.in_transaction = False
                with suppress(DatabaseError, InterfaceError):
                    self._run("ROLLBACK")
            raise

    def _begin(self) -> str:
        if self.in_transaction or self.connection.in_atomic_block:
            return ""
        self.in_transaction = True
        # Each load must see what was committed while the locks were awaited.
        return "BEGIN ISOLATION LEVEL READ COMMITTED;"

    def lock(self, macs: Collection[str]) -> None:
        self._run("EXECUTE lock_devices(%s)", self._lock_keys(macs))

    def lock_everything(self) -> None:
        self._run(f"SELECT pg_advisory_xact_lock({_EVERYTHING})")

    @staticmethod
    def _lock_keys(macs: Collection[str]) -> str:
        # One order for everyone, so no two transactions wait for each other.
        return "{" + ",".join(str(int(mac.replace(":", ""), 16)) for mac in sorted(macs)) + "}"

    def load(self, macs: Collection[str], keys: Collection[SessionKey], *, lock: bool = True) -> Loaded:
        devices = _text_array(macs)
        *_, blocked, balances, sessions = self._run(
            (self._begin() if lock else "")
            + "EXECUTE lock_devices(%s); EXECUTE load_blocked(%s); EXECUTE load_balances(%s);"
            + "EXECUTE load_sessions(%s, %s)",
            *(self._lock_keys(macs if lock else ()), devices, devices, devices),
            _json([{"i": i, "m": m, "g": g, "n": n} for i, m, g, n in keys]),
        )
        return Loaded(
            [mac for (mac,) in blocked],
            # Django leaves jsonb unparsed.
            [b if b.lists is None else _with_parsed_lists(b) for b in (Balance(*row) for row in balances)],
            [SessionState(*row) for row in sessions],
        )

    def next_session_id(self) -> int:
        if not self.ids:
            sequence = "pg_get_serial_sequence('locations_session', 'id')"
            [ids] = self._run(f"SELECT nextval(s) FROM {sequence} AS s, generate_series(1, {_ID_BLOCK})")
            self.ids = sorted((number for (number,) in ids), reverse=True)
        return self.ids[-1]

    def use_session_id(self) -> None:
        self.ids.pop()

    def commit(self, writes: Writes) -> None:
        kinds = [row for row in _TABLES if writes.get(row)]
        script = self._begin() + "".join(f"EXECUTE store_{row.__name__}(%s);" for row in kinds)
        if script or self.in_transaction:
            self._run(script + ("COMMIT" if self.in_transaction else ""), *(_json(writes[row]) for row in kinds))
        self.in_transaction = False


def _with_parsed_lists(balance: Balance) -> Balance:
    return msgspec.structs.replace(balance, lists=json.loads(str(balance.lists)))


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
_prepared: WeakKeyDictionary[Any, Postgres] = WeakKeyDictionary()


def store() -> Store:
    """The store of this thread's database connection."""
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "sqlite":
        return Sqlite(connection)
    connection.ensure_connection()
    if connection.connection not in _prepared:
        _prepared[connection.connection] = Postgres(connection)
    return _prepared[connection.connection]


def write(writes: Writes) -> None:
    """Store rows that need no device's lock, in one transaction."""
    database = store()
    with database.transaction():
        database.commit(writes)
