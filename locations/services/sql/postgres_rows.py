"""Rows as the parameters of the statements that store them on PostgreSQL."""

from collections.abc import Sequence
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from msgspec import Struct
from msgspec.json import encode
from msgspec.structs import astuple
from psycopg import pq
from psycopg.adapt import PyFormat, Transformer

from locations.services.pipeline import Call
from locations.services.rows import BalanceMeters
from locations.services.sql.postgres_statements import plain_types
from locations.services.sql.tables import as_json, positions_of

# Up to this many rows, a statement for each is quicker than one that has to take arrays apart.
_FEW = 2


def array(values: Sequence[object]) -> bytes:
    # A flat JSON list differs from an array literal only in its brackets, given texts without control characters.
    return b"{%b}" % encode(values)[1:-1]


class RowEncoder:
    def __init__(self, row: type[Struct], connection: BaseDatabaseWrapper) -> None:
        self.one, self._many = f"one_{row.__name__}".encode(), row.__name__.encode()
        # The statement for many finds each of these by the place of its MAC, which must therefore come once.
        self._is_found_by_mac = row is BalanceMeters
        self._json_at = positions_of(row, "JSONField")
        known = connection.connection.adapters.types
        types = [known[name].oid for name in plain_types(row, connection)]
        self._writer, self._formats = Transformer(connection.connection), [PyFormat.BINARY] * len(types)
        self._writer.set_dumper_types(types, pq.Format.BINARY)

    def calls(self, table: Sequence[Any]) -> list[Call]:
        if len(table) <= _FEW or (self._is_found_by_mac and len({one.mac for one in table}) < len(table)):
            return [(self.one, self._writer.dump_sequence(self._values(one), self._formats)) for one in table]
        columns: list[Sequence[Any]] = list(zip(*map(astuple, table), strict=True))
        for at in self._json_at:
            columns[at] = [None if value is None else as_json(value) for value in columns[at]]
        return [(self._many, list(map(array, columns)))]

    def _values(self, one: Struct) -> list[Any]:
        values = list(astuple(one))
        for at in self._json_at:
            if values[at] is not None:
                values[at] = as_json(values[at])
        return values
