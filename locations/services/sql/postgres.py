"""The store on PostgreSQL."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import starmap
from typing import Any

from django.db import DatabaseError, InterfaceError
from django.db.backends.base.base import BaseDatabaseWrapper
from msgspec import Struct
from msgspec.json import encode
from msgspec.structs import astuple
from psycopg.pq import TransactionStatus

from locations.database.limits import milliseconds
from locations.policy.site import PassState
from locations.policy.state import NAMESAKES, Balance, SessionKey, SessionState
from locations.services.pipeline import Call, Pipeline, Rows
from locations.services.rows import UpdateRow
from locations.services.sql.tables import (
    TABLES,
    Loaded,
    Parent,
    Writes,
    as_json,
    columns_of,
    fields_of,
    fold_into_log,
    insert_into,
    positions_of,
)

# Seconds for which a transaction that holds devices may sit idle, before the server ends it.
HOLD_LIMIT = 5
# Seconds to wait for a device: longer than a frozen holder lasts.
LOCK_WAIT = 8
# Seconds to wait for any other row while holding devices.
ROW_WAIT = 0.05


def _array(values: Sequence[object]) -> bytes:
    # A flat JSON list differs from an array literal only in its brackets, given texts without control characters.
    return b"{%b}" % encode(values)[1:-1]


# MACs have 48 bits, so this lock is no device's. All share it, and only an operator's script would take it alone.
_EVERYTHING = 1 << 62
# The first half of a shard's lock. Keys of two halves are apart from those of one.
_SHARDS = 0x6D6163
_ID_BLOCK = 2000
_SESSION_COLUMNS = columns_of(SessionState)
# The plans must hold while tables grow from nothing, so they never scan.
_WHILE_HOLDING = """
    set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
    set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true),
    set_config('lock_timeout', $2, true), set_config('idle_in_transaction_session_timeout', $3, true)"""


def _held_rows(table: str, condition: str = "true") -> str:
    rows = f"FROM locations_{table} WHERE mac = ANY($1::text[]) AND {condition}"
    return f"""SELECT mac COLLATE "C" {rows} AND id NOT IN (SELECT id {rows} FOR NO KEY UPDATE SKIP LOCKED)"""


_STATEMENTS = {
    # Each load must see what was committed before its locks were taken.
    "begin": "BEGIN ISOLATION LEVEL READ COMMITTED",
    "commit": "COMMIT",
    "rollback": "ROLLBACK",
    "lock": f"""SELECT {_WHILE_HOLDING}, pg_advisory_xact_lock_shared({_EVERYTHING}) IS NULL,
        (SELECT count(pg_advisory_xact_lock(key)) FROM unnest($1::bigint[]) AS key)""",
    # Its last column has the keys that are taken.
    "try_lock": f"""SELECT {_WHILE_HOLDING}, CASE WHEN pg_try_advisory_xact_lock_shared({_EVERYTHING})
        THEN ARRAY(SELECT key FROM unnest($1::bigint[]) AS key WHERE NOT pg_try_advisory_xact_lock(key)) ELSE $1 END""",
    "lock_everything": f"SELECT pg_advisory_xact_lock({_EVERYTHING}) IS NULL",
    "held_devices": " UNION ".join(
        [
            _held_rows("subscriber"),
            _held_rows("session", "closed_at IS NULL"),
            _held_rows("disconnect", "status = 'pending'"),
        ]
    ),
    # The lock that a foreign key's check takes.
    "free_location": "SELECT id FROM locations_location WHERE id = $1 FOR KEY SHARE SKIP LOCKED",
    "free_gateway": "SELECT id FROM locations_gateway WHERE id = $1 FOR KEY SHARE SKIP LOCKED",
    "shard": f"SELECT n FROM generate_series(0, 9999) AS n WHERE pg_try_advisory_lock({_SHARDS}, n) LIMIT 1",
    # One statement, so that devices without a pass pay for no other. A block is a row without an id.
    "blocks_and_passes": f"""SELECT {", ".join(PassState._fields)} FROM locations_pass
            WHERE mac = ANY($1::text[]) AND NOT settled
        UNION ALL SELECT NULL, mac, NULL, NULL, NULL, NULL FROM locations_blockedmac WHERE mac = ANY($1::text[])""",
    "balances": f"SELECT {columns_of(Balance)} FROM locations_subscriber WHERE mac = ANY($1::text[])",
    # A device's open sessions, and the last closed ones with each key's id: see `WorkingCopy.namesakes`.
    "sessions": f"""WITH open AS MATERIALIZED (
            SELECT {_SESSION_COLUMNS} FROM locations_session WHERE mac = ANY($1::text[]) AND closed_at IS NULL)
        SELECT * FROM open UNION ALL
        SELECT s.* FROM (SELECT DISTINCT i, m FROM (
            SELECT unnest($2::text[]), unnest($3::text[]), unnest($4::bigint[]), unnest($5::text[])
            EXCEPT SELECT session_id, mac, gateway_id, nas FROM open
                WHERE generation = 0 AND stale_at > now() + interval '1 minute') AS key(i, m, g, n)) AS k,
        LATERAL (SELECT * FROM (SELECT {_SESSION_COLUMNS} FROM locations_session WHERE session_id = k.i AND mac = k.m
            ORDER BY generation DESC LIMIT {NAMESAKES}) AS newest WHERE closed_at IS NOT NULL) AS s""",
    # The restarts that may have ended those open sessions. Nearly always there is none, and no session is read.
    "restarts": """SELECT DISTINCT r.gateway_id, r.nas, r.at FROM locations_session AS s,
        LATERAL (SELECT * FROM locations_gatewayrestart
            WHERE gateway_id = s.gateway_id AND nas = s.nas COLLATE "default" LIMIT 1) AS r
        WHERE s.mac = ANY($1::text[]) AND s.closed_at IS NULL AND r.pending
            AND EXISTS (SELECT FROM locations_gatewayrestart WHERE pending)""",
    "session_ids": f"""SELECT nextval(sequence)
        FROM pg_get_serial_sequence('locations_session', 'id') AS sequence, generate_series(1, {_ID_BLOCK})""",
}


class Postgres:
    """Two round trips for a batch: lock and load, then store and commit."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.in_transaction = False
        self.ids: list[int] = []
        self._shard: int | None = None
        statements = dict(_STATEMENTS)
        for row in TABLES:
            # A cast to varchar would cut a text that is too long, where storing it fails.
            types = [re.sub(r"varchar.*", "text", str(field.db_type(connection))) for field in fields_of(row)]
            arrays = ", ".join(f"unnest(${at}::{kind}[])" for at, kind in enumerate(types, 1))
            statements[row.__name__] = _insert(row, f"SELECT {arrays}")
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

    def _locking(self, statement: bytes, macs: Collection[str], wait: float) -> list[Call]:
        # One order for everyone, so that no two transactions wait for each other.
        keys = _array(sorted(map(_key, macs)))
        return [*self._begin(), (statement, [keys, b"%d" % milliseconds(wait), b"%d" % milliseconds(HOLD_LIMIT)])]

    def lock(self, macs: Collection[str]) -> None:
        """Wait for the devices, while holding the first of them. `try_lock` makes nobody else wait."""
        self._run(*self._locking(b"lock", macs, LOCK_WAIT))

    def try_lock(self, macs: Collection[str]) -> set[str]:
        """Lock the devices that are free, and return the others."""
        return _busy(macs, self._run(*self._locking(b"try_lock", macs, ROW_WAIT))[-1])

    def held_devices(self, macs: Collection[str]) -> set[str]:
        """Those with a row that another transaction holds without the device's lock, as one typed in psql would."""
        [found] = self._run((b"held_devices", [_array(list(macs))]))
        return {mac for (mac,) in found}

    def is_held(self, parent: Parent, number: int) -> bool:
        """Whether a new row that refers to it would have to wait, because it is being renamed or deleted."""
        return self._run((f"free_{parent}".encode(), [b"%d" % number])) == [[]]

    def lock_everything(self) -> None:
        """Stop all answers until the transaction ends. macportal itself never does."""
        self._run(*self._begin(), (b"lock_everything", ()))

    def load(self, macs: Collection[str], keys: Collection[SessionKey], *, lock: bool = True) -> Loaded:
        locking = self._locking(b"lock", macs, LOCK_WAIT) if lock else []
        return _loaded(*self._run(*locking, *_loading(macs, keys))[len(locking) :])

    def load_free(self, macs: Collection[str], keys: Collection[SessionKey], row_wait: float) -> Loaded:
        """`try_lock` and `load` in one round trip."""
        locking = self._locking(b"try_lock", macs, row_wait)
        locked, *found = self._run(*locking, *_loading(macs, keys))[len(locking) - 1 :]
        return _loaded(*found)._replace(busy=_busy(macs, locked))

    def shard(self) -> int:
        """A number that no other connection has, so that nobody else writes the rows that it counts usage in."""
        if self._shard is None:
            [[(self._shard,)]] = self._run((b"shard", ()))
        return self._shard

    def next_session_id(self) -> int:
        if not self.ids:
            [ids] = self._run((b"session_ids", ()))
            self.ids = sorted((number for (number,) in ids), reverse=True)
        return self.ids[-1]

    def use_session_id(self) -> None:
        self.ids.pop()

    def commit(self, writes: Writes) -> None:
        calls = self._begin()
        for row in TABLES:
            if table := writes.get(row):
                calls.append(_storing(row, table))
        if self.in_transaction:
            calls.append((b"commit", ()))
        self._run(*calls)
        self.in_transaction = False


def _insert(row: type[Struct], source: str) -> str:
    if row is UpdateRow:
        new_id = "nextval((SELECT pg_get_serial_sequence('locations_decisionlog', 'id')::regclass))"
        return fold_into_log(source, hour_before="new.at - interval '1 hour'", new_id=new_id)
    return insert_into(row, source)


def _key(mac: str) -> int:
    return int(mac.replace(":", ""), 16)


def _busy(macs: Collection[str], locked: Rows) -> set[str]:
    taken = set(locked[0][-1])
    return {mac for mac in macs if _key(mac) in taken} if taken else set()


def _loading(macs: Collection[str], keys: Collection[SessionKey]) -> list[Call]:
    devices = [_array(list(macs))]
    key_columns = list(map(_array, zip(*keys, strict=True))) or [b"{}"] * 4
    return [
        (b"blocks_and_passes", devices),
        (b"balances", devices),
        (b"sessions", devices + key_columns),
        (b"restarts", devices),
    ]


def _loaded(blocks_and_passes: Rows, balances: Rows, sessions: Rows, restarts: Rows) -> Loaded:
    return Loaded(
        [mac for number, mac, *_ in blocks_and_passes if number is None],
        list(starmap(Balance, balances)),
        list(starmap(SessionState, sessions)),
        {(gateway_id, nas): at for gateway_id, nas, at in restarts},
        passes=[PassState(*row) for row in blocks_and_passes if row[0] is not None],
    )


def _storing(row: type[Struct], table: Sequence[Struct]) -> Call:
    columns: list[Sequence[Any]] = list(zip(*map(astuple, table), strict=True))
    for at in positions_of(row, "JSONField"):
        columns[at] = [None if value is None else as_json(value) for value in columns[at]]
    return row.__name__.encode(), list(map(_array, columns))
