"""Several prepared statements in one round trip to PostgreSQL.

psycopg's cursors can pipeline too, but cost more for each statement than PostgreSQL takes to run these.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import psycopg
from psycopg import pq
from psycopg.adapt import Transformer

# A prepared statement's name, and its parameters as text.
Call: TypeAlias = tuple[bytes, Sequence[bytes | None]]
Rows: TypeAlias = list[tuple[Any, ...]]


class Pipeline:
    def __init__(self, connection: psycopg.Connection[Any], statements: Mapping[str, str]) -> None:
        self.connection, self._link = connection, connection.pgconn
        self._reader = Transformer(connection)
        try:
            for name, statement in statements.items():
                _check(self._link.prepare(name.encode(), statement.encode()))
        except psycopg.Error:
            connection.close()  # or the next try would trip over the statements prepared so far
            raise

    def run(self, calls: Sequence[Call]) -> list[Rows]:
        """Return the rows of each call. If one fails, the rest are skipped and its error is raised."""
        link = self._link
        link.enter_pipeline_mode()
        try:
            for name, values in calls:
                link.send_query_prepared(name, values, result_format=pq.Format.BINARY)
            link.pipeline_sync()
            results = []
            for _ in calls:
                results.append(link.get_result())
                link.get_result()  # marks the end of that statement's results
            link.get_result()  # answers the sync
            link.exit_pipeline_mode()
        except BaseException:
            link.finish()  # its state is unknown, so nobody may use it again
            raise
        return [self._rows(result) for result in results]

    def _rows(self, result: pq.abc.PGresult | None) -> Rows:
        if not _check(result).ntuples:
            return []
        assert result is not None
        self._reader.set_pgresult(result)
        return self._reader.load_rows(0, result.ntuples, tuple)


def _check(result: pq.abc.PGresult | None) -> pq.abc.PGresult:
    if result is None:
        raise psycopg.OperationalError("the connection is lost")
    if result.status == pq.ExecStatus.FATAL_ERROR:
        raise psycopg.errors.error_from_result(result)
    return result
