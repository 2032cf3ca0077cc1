"""Several prepared statements in one round trip to PostgreSQL.

psycopg's cursors can pipeline too, but cost more for each statement than PostgreSQL takes to run these.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import psycopg
from psycopg import pq
from psycopg.abc import PQGen
from psycopg.adapt import Transformer
from psycopg.waiting import Ready, Wait

# A prepared statement's name, and its parameters as text.
Call: TypeAlias = tuple[bytes, Sequence[bytes | None]]
Rows: TypeAlias = list[tuple[Any, ...]]
_Result: TypeAlias = pq.abc.PGresult | None


class Pipeline:
    def __init__(self, connection: psycopg.Connection[Any], statements: Mapping[str, str]) -> None:
        self.connection, self._link = connection, connection.pgconn
        self._reader = Transformer(connection)
        # Each is prepared when first used. Preparing waits for its table, which others may not need.
        self._unprepared = {name.encode(): statement.encode() for name, statement in statements.items()}

    def run(self, calls: Sequence[Call]) -> list[Rows]:
        """Return the rows of each call. If one fails, the rest are skipped and its error is raised."""
        link = self._link
        preparing: dict[bytes, int] = {}  # by name, the place of its result
        link.enter_pipeline_mode()
        try:
            for at, (name, values) in enumerate(calls):
                if name in self._unprepared and name not in preparing:
                    preparing[name] = at + len(preparing)
                    link.send_prepare(name, self._unprepared[name])
                link.send_query_prepared(name, values, result_format=pq.Format.BINARY)
            link.pipeline_sync()
            results = self.connection.wait(_exchange(link, len(calls) + len(preparing)))
            link.exit_pipeline_mode()
        except BaseException:
            link.finish()  # its state is unknown, so nobody may use it again
            raise
        for name, at in preparing.items():
            if (result := results[at]) is not None and result.status == pq.ExecStatus.COMMAND_OK:
                del self._unprepared[name]
        found = list(map(self._rows, results))
        return [rows for at, rows in enumerate(found) if at not in preparing.values()] if preparing else found

    def _rows(self, result: _Result) -> Rows:
        if result is None:
            raise psycopg.OperationalError("the connection is lost")
        if result.status == pq.ExecStatus.FATAL_ERROR:
            raise psycopg.errors.error_from_result(result)
        if not result.ntuples:
            return []
        self._reader.set_pgresult(result)
        return self._reader.load_rows(0, result.ntuples, tuple)


def _exchange(link: pq.abc.PGconn, count: int) -> PQGen[list[_Result]]:
    """Send what is queued and read `count` results, yielding wherever the socket is not ready."""
    while link.flush():
        if (yield Wait.RW) & Ready.R:
            link.consume_input()
    results = []
    # An empty result follows each statement's, and the last one answers the sync.
    for _ in range(2 * count + 1):
        # `get_result` would wait too, but with the interpreter lock held, which stops every other thread.
        while link.is_busy():
            if (yield Wait.R):
                link.consume_input()
        results.append(link.get_result())
    return results[:-1:2]
