"""The store on PostgreSQL."""

from collections import defaultdict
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
from locations.policy.state import Balance, SessionKey, SessionState
from locations.services.pipeline import Call, Pipeline, Rows
from locations.services.rows import BalanceMeters
from locations.services.sql.postgres_statements import statements
from locations.services.sql.tables import (
    TABLES,
    Loaded,
    Parent,
    Writes,
    as_json,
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


class Postgres:
    """Two round trips for a batch: lock and load, then store and commit. Closed sessions or restarts take a third."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.in_transaction = False
        self.ids: list[int] = []
        self._shard: int | None = None
        self._usual_wait: float | None = None
        self.pipeline = Pipeline(connection.connection, statements(connection))

    def dedicate(self) -> None:
        """Keep the settings of a batch for the life of the connection, so that no batch need make them."""
        self._run((b"dedicate", _limits(ROW_WAIT)))
        self._usual_wait = ROW_WAIT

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
        if statement == b"try_lock" and wait == self._usual_wait:
            return [*self._begin(), (b"only_try_lock", [keys])]
        return [*self._begin(), (statement, [keys, *_limits(wait)])]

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
        return self._load(macs, keys, self._locking(b"lock", macs, LOCK_WAIT) if lock else [])[1]

    def load_free(self, macs: Collection[str], keys: Collection[SessionKey], row_wait: float) -> Loaded:
        """`try_lock` and `load` in one round trip."""
        locked, loaded = self._load(macs, keys, self._locking(b"try_lock", macs, row_wait))
        return loaded._replace(busy=busy) if (busy := _busy(macs, locked[-1])) else loaded

    def _load(
        self, macs: Collection[str], keys: Collection[SessionKey], locking: list[Call]
    ) -> tuple[list[Rows], Loaded]:
        devices = [_array(list(macs))]
        ids = list(map(_array, zip(*{key[:2] for key in keys}, strict=True))) or [b"{}"] * 2
        *locked, exceptions, balances, sessions = self._run(
            *locking, (b"exceptions", devices + ids), (b"balances", devices), (b"open_sessions", devices)
        )
        loaded = Loaded([], list(starmap(Balance, balances)), list(starmap(SessionState, sessions)))
        return locked, self._with_exceptions(loaded, exceptions, devices) if exceptions else loaded

    def _with_exceptions(self, loaded: Loaded, exceptions: Rows, devices: list[bytes]) -> Loaded:
        found = defaultdict(list)
        for what, *values in exceptions:
            found[what].append(values)
        closed: Rows = []
        restarts: Rows = []
        if found["closed"] or found["restart"]:
            ids = _array([pk for pk, *_ in found["closed"]])
            closed, restarts = self._run((b"sessions", [ids]), (b"restarts", devices))
        return loaded._replace(
            blocked=[mac for _, mac, *_ in found["block"]],
            sessions=loaded.sessions + list(starmap(SessionState, closed)),
            restarts={(gateway_id, nas): at for gateway_id, nas, at in restarts},
            passes=list(starmap(PassState, found["pass"])),
        )

    def shard(self) -> int:
        """A number that no other connection has, so that nobody else writes the rows that it counts usage in."""
        if self._shard is None:
            [[(self._shard,)]] = self._run((b"shard", ()))
        return self._shard

    def next_session_id(self) -> int:
        if not self.ids:
            # A plan that was made for a nearly empty table may read a whole index, and would last until an ANALYZE.
            ids, _ = self._run((b"session_ids", ()), (b"plan_again", ()))
            self.ids = sorted((number for (number,) in ids), reverse=True)
        return self.ids[-1]

    def use_session_id(self) -> None:
        self.ids.pop()

    def commit(self, writes: Writes) -> None:
        calls = self._begin()
        for row in TABLES:
            if table := writes.get(row):
                calls += _storing(row, table)
        if self.in_transaction:
            calls.append((b"commit", ()))
        self._run(*calls)
        self.in_transaction = False


def _limits(wait: float) -> list[bytes]:
    return [b"%d" % milliseconds(wait), b"%d" % milliseconds(HOLD_LIMIT)]


def _key(mac: str) -> int:
    return int(mac.replace(":", ""), 16)


def _busy(macs: Collection[str], locked: Rows) -> set[str]:
    taken = set(locked[0][-1])
    return {mac for mac in macs if _key(mac) in taken} if taken else set()


def _storing(row: type[Struct], table: Sequence[Struct]) -> list[Call]:
    if len(table) == 1 or (row is BalanceMeters and _repeats_a_mac(table)):
        return [_storing_one(row, one) for one in table]
    columns: list[Sequence[Any]] = list(zip(*map(astuple, table), strict=True))
    for at in positions_of(row, "JSONField"):
        columns[at] = [None if value is None else as_json(value) for value in columns[at]]
    return [(row.__name__.encode(), list(map(_array, columns)))]


def _repeats_a_mac(table: Sequence[Any]) -> bool:
    return len({one.mac for one in table}) < len(table)


def _storing_one(row: type[Struct], one: Struct) -> Call:
    # As JSON, numbers, booleans and moments are what PostgreSQL reads, but for a moment's quotes.
    texts = [
        None if value is None else value.encode() if isinstance(value, str) else encode(value).strip(b'"')
        for value in astuple(one)
    ]
    return b"one_" + row.__name__.encode(), texts
