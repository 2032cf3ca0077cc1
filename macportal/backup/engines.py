"""The few steps that the ORM has no words for: snapshots, sequences and bulk loading."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from macportal.backup.contents import Chunk


class _Engine:
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection, self.quoted = connection, connection.ops.quote_name

    def _value(self, statement: str, *values: Any) -> Any:
        with self.connection.cursor() as cursor:
            cursor.execute(statement, values)
            return row[0] if cursor.description and (row := cursor.fetchone()) else None

    def _target(self, table: str, columns: Sequence[str]) -> str:
        return f"{self.quoted(table)} ({', '.join(map(self.quoted, columns))})"

    def has_rows(self, table: str) -> bool:
        return bool(self._value(f"SELECT 1 FROM {self.quoted(table)} LIMIT 1"))

    def drop(self, table: str) -> None:
        self._value(self.connection.SchemaEditorClass.sql_delete_table % {"table": self.quoted(table)})

    def limit_waiting(self) -> None:
        """Fail if another connection holds on to a table. SQLite does so by itself."""

    def finish_checks(self) -> None:
        """Run the checks that wait for the commit, with which PostgreSQL will not empty a table."""

    def analyse(self, table: str) -> None:
        """Gather statistics. SQLite plans our queries without any."""


class Postgres(_Engine):
    @contextmanager
    def snapshot(self) -> Iterator[None]:
        with transaction.atomic(self.connection.alias):
            self._value("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            self.limit_waiting()
            yield

    def last_id(self, table: str, column: str) -> int | None:
        sequence = self._value("SELECT pg_get_serial_sequence(%s, %s)", self.quoted(table), column)
        return self._value(f"SELECT last_value - (NOT is_called)::int FROM {sequence}") or None

    def set_last_id(self, table: str, column: str, last: int | None) -> None:
        # Unlike setval, this is undone with the transaction.
        self._value(f"ALTER TABLE {self.quoted(table)} ALTER {self.quoted(column)} RESTART WITH {int(last or 0) + 1}")

    def insert(self, table: str, columns: Sequence[str], rows: Chunk) -> None:
        statement = f"COPY {self._target(table, columns)} FROM STDIN"
        with self.connection.cursor() as cursor, self.connection.wrap_database_errors, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)

    def limit_waiting(self) -> None:
        self._value("SET LOCAL lock_timeout = '20s'")

    def finish_checks(self) -> None:
        self.connection.check_constraints()

    def analyse(self, table: str) -> None:
        self._value(f"ANALYZE {self.quoted(table)}")


class Sqlite(_Engine):
    @contextmanager
    def snapshot(self) -> Iterator[None]:
        # Django's transactions begin by taking the write lock, which would hold up the worker.
        self._value("BEGIN DEFERRED")
        try:
            yield
        finally:
            self.connection.rollback()

    def last_id(self, table: str, column: str) -> int | None:
        return self._value("SELECT max(seq) FROM sqlite_sequence WHERE name = %s", table) or None

    def set_last_id(self, table: str, column: str, last: int | None) -> None:
        self._value("DELETE FROM sqlite_sequence WHERE name = %s", table)
        self._value("INSERT INTO sqlite_sequence (name, seq) VALUES (%s, %s)", table, last or 0)

    def insert(self, table: str, columns: Sequence[str], rows: Chunk) -> None:
        places = ", ".join(["%s"] * len(columns))
        with self.connection.cursor() as cursor:
            cursor.executemany(f"INSERT INTO {self._target(table, columns)} VALUES ({places})", rows)


def engine_of(connection: BaseDatabaseWrapper) -> Postgres | Sqlite:
    return Sqlite(connection) if connection.vendor == "sqlite" else Postgres(connection)
