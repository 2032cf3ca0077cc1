"""The store on PostgreSQL."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import starmap

from django.db import DatabaseError, InterfaceError
from django.db.backends.base.base import BaseDatabaseWrapper
from psycopg.pq import TransactionStatus

from locations.database.limits import milliseconds
from locations.policy.site import PassState
from locations.policy.state import Balance, SessionKey, SessionState
from locations.services.pipeline import Call, Pipeline, Rows
from locations.services.sql.postgres_rows import RowEncoder, array
from locations.services.sql.postgres_statements import statements
from locations.services.sql.tables import TABLES, Loaded, Parent, Writes

# Seconds for which a transaction that holds devices may sit idle, before the server ends it.
HOLD_LIMIT = 5
# Seconds to wait for a device: longer than a frozen holder lasts.
LOCK_WAIT = 8
# Seconds to wait for any other row while holding devices.
ROW_WAIT = 0.05


class Postgres:
    """Two round trips for a batch: lock and load, then store and commit. Closed sessions or restarts take a third."""

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        self.in_transaction = False
        self.ids: list[int] = []
        self._shard: int | None = None
        self.is_dedicated = False
        self._encoders = {row: RowEncoder(row, connection) for row in TABLES}
        binary = {encoder.one for encoder in self._encoders.values()}
        self.pipeline = Pipeline(connection.connection, statements(connection), binary)

    def dedicate(self) -> None:
        """Keep the settings of a batch for the life of the connection, so that no batch need make them."""
        self._run((b"dedicate", _limits(ROW_WAIT)))
        self.is_dedicated = True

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
        keys = array(sorted(map(_key, macs)))
        if statement == b"try_lock" and wait == ROW_WAIT and self.is_dedicated:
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
        [found] = self._run((b"held_devices", [array(list(macs))]))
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
        *locked, exceptions, balances, sessions = self._run(*locking, *_loading(macs, keys))
        loaded = Loaded([], list(starmap(Balance, balances)), list(starmap(SessionState, sessions)))
        return locked, self._with_exceptions(loaded, exceptions, macs) if exceptions else loaded

    def _with_exceptions(self, loaded: Loaded, exceptions: Rows, macs: Collection[str]) -> Loaded:
        found = defaultdict(list)
        for what, *values in exceptions:
            found[what].append(values)
        closed: Rows = []
        restarts: Rows = []
        if found["closed"] or found["restart"]:
            ids = array([pk for pk, *_ in found["closed"]])
            closed, restarts = self._run((b"sessions", [ids]), (b"restarts", [array(list(macs))]))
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
        with self.connection.wrap_database_errors:  # psycopg itself refuses some values
            for row, encoder in self._encoders.items():
                if table := writes.get(row):
                    calls += encoder.calls(table)
        if self.in_transaction:
            calls.append((b"commit", ()))
        self._run(*calls)
        self.in_transaction = False


def _loading(macs: Collection[str], keys: Collection[SessionKey]) -> list[Call]:
    if len(macs) == 1:
        [mac] = macs
        device, ids = [mac.encode()], array(list({key[0] for key in keys}))
        return [(b"one_exceptions", [*device, ids]), (b"one_balances", device), (b"one_open_sessions", device)]
    devices = [array(list(macs))]
    ids_and_macs = list(map(array, zip(*{key[:2] for key in keys}, strict=True))) or [b"{}"] * 2
    return [(b"exceptions", devices + ids_and_macs), (b"balances", devices), (b"open_sessions", devices)]


def _limits(wait: float) -> list[bytes]:
    return [b"%d" % milliseconds(wait), b"%d" % milliseconds(HOLD_LIMIT)]


def _key(mac: str) -> int:
    return int(mac.replace(":", ""), 16)


def _busy(macs: Collection[str], locked: Rows) -> set[str]:
    taken = set(locked[0][-1])
    return {mac for mac in macs if _key(mac) in taken} if taken else set()
