"""The store on SQLite."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from typing import Any

from django.db import transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from msgspec import Struct
from msgspec.structs import astuple

from locations.policy.site import PassState
from locations.policy.state import NAMESAKES, Balance, SessionKey, SessionState
from locations.services.rows import RestartRow, UpdateRow
from locations.services.sql.tables import (
    TABLES,
    UPDATED_BY,
    Loaded,
    Parent,
    Writes,
    as_json,
    columns_of,
    fold_into_log,
    insert_into,
    positions_of,
    update_one,
)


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

    def try_lock(self, macs: Collection[str]) -> set[str]:
        return set()

    def held_devices(self, macs: Collection[str]) -> set[str]:
        return set()

    def is_held(self, parent: Parent, number: int) -> bool:
        return False

    def lock_everything(self) -> None:
        pass

    def shard(self) -> int:
        return 0

    def _select(self, row: type[Struct], source: str, value: object) -> list[Any]:
        with self.connection.cursor() as cursor:
            cursor.execute(
                f"SELECT {columns_of(row, 's.')} FROM json_each(%s) AS k CROSS JOIN {source}", [as_json(value)]
            )
            found = [list(values) for values in cursor.fetchall()]
        for kind, read in (("DateTimeField", _in_utc), ("JSONField", json.loads)):
            _convert(found, positions_of(row, kind), read)
        return [row(*values) for values in found]

    def load(self, macs: Collection[str], keys: Collection[SessionKey], *, lock: bool = True) -> Loaded:
        with self.connection.cursor() as cursor:
            # One statement, as on PostgreSQL. A block is a row without an id.
            devices = "mac IN (SELECT value FROM json_each(%s))"
            query = f"""SELECT {", ".join(PassState._fields)} FROM locations_pass INDEXED BY pass_of_device
                    WHERE {devices} AND NOT settled
                UNION ALL SELECT NULL, mac, NULL, NULL, NULL, NULL FROM locations_blockedmac WHERE {devices}"""
            found = cursor.execute(query, [as_json(list(macs))] * 2).fetchall()
        blocked = [mac for number, mac, *_ in found if number is None]
        passes = [list(values) for values in found if values[0] is not None]
        _convert(passes, [PassState._fields.index(name) for name in ("starts_at", "ends_at")], _in_utc)
        newest = f"""SELECT id FROM locations_session
            WHERE (session_id, mac) = (json_extract(k.value, '$[0]'), json_extract(k.value, '$[1]'))
            ORDER BY generation DESC LIMIT {NAMESAKES}"""
        still_open = "locations_session AS s INDEXED BY session_open ON s.mac = k.value AND s.closed_at IS NULL"
        closed = f"locations_session AS s ON s.id IN ({newest}) AND s.closed_at IS NOT NULL"
        restarted = """locations_gatewayrestart AS s
            ON (s.gateway_id, s.nas) = (json_extract(k.value, '$[0]'), json_extract(k.value, '$[1]')) AND s.pending"""
        sessions = self._select(SessionState, still_open, list(macs))
        restarts = self._select(RestartRow, restarted, list({(s.gateway_id, s.nas) for s in sessions}))
        return Loaded(
            blocked,
            self._select(Balance, "locations_subscriber AS s ON s.mac = k.value", list(macs)),
            sessions + self._select(SessionState, closed, list({key[:2] for key in keys})),
            {(restart.gateway_id, restart.nas): restart.at for restart in restarts},
            passes=[PassState(*values) for values in passes],
        )

    def load_free(self, macs: Collection[str], keys: Collection[SessionKey], row_wait: float) -> Loaded:
        return self.load(macs, keys)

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
            for row in TABLES:
                if values := [list(astuple(one)) for one in writes.get(row, ())]:
                    _convert(values, positions_of(row, "DateTimeField"), stamp)
                    _convert(values, positions_of(row, "JSONField"), as_json)
                    cursor.executemany(_storing(row), values)


@cache
def _storing(row: type[Struct]) -> str:
    placeholders = ["%s"] * len(row.__struct_fields__)
    if row in UPDATED_BY:
        return update_one(row, placeholders)
    source = f"VALUES ({', '.join(placeholders)})"
    if row is UpdateRow:
        return fold_into_log(source, hour_before="datetime(new.at, '-1 hour') || substr(new.at, 20)", new_id="NULL")
    return insert_into(row, source)


def _in_utc(naive: datetime) -> datetime:
    return naive.replace(tzinfo=UTC)


def _sqlite_time(moment: datetime) -> str:
    return str(moment.astimezone(UTC).replace(tzinfo=None))


def _convert(table: list[list[Any]], positions: list[int], convert: Any) -> None:
    for at in positions:
        for values in table:
            if values[at] is not None:
                values[at] = convert(values[at])
