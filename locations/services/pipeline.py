"""Several prepared statements in one round trip to PostgreSQL.

psycopg's cursors can pipeline too, but cost more for each statement than PostgreSQL takes to run these.
"""

from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeAlias

import psycopg
from psycopg import pq
from psycopg.abc import Buffer, PQGen
from psycopg.adapt import Transformer
from psycopg.waiting import Ready, Wait

# A prepared statement's name, and its parameters.
Call: TypeAlias = tuple[bytes, Sequence[Buffer | None]]
Rows: TypeAlias = list[tuple[Any, ...]]
_Result: TypeAlias = pq.abc.PGresult | None

_BINARY, _FAILED = pq.Format.BINARY, pq.ExecStatus.FATAL_ERROR


class Pipeline:
    def __init__(
        self, connection: psycopg.Connection[Any], statements: Mapping[str, str], binary: Container[bytes] = ()
    ) -> None:
        """The statements that `binary` names take their parameters in that format, and the others as text."""
        self.connection, self._link, self._binary = connection, connection.pgconn, binary
        # One for each statement, so that its columns' types are looked up once.
        self._readers: dict[bytes, psycopg.abc.Transformer] = {}
        # Each is prepared when first used. Preparing waits for its table, which others may not need.
        self._unprepared = {name.encode(): statement.encode() for name, statement in statements.items()}

    def run(self, calls: Sequence[Call]) -> list[Rows]:
        """Return the rows of each call. If one fails, the rest are skipped and its error is raised."""
        link = self._link
        names: list[bytes] = []  # one for each result
        preparing: dict[bytes, int] = {}  # by name, the place of its result
        link.enter_pipeline_mode()
        try:
            for name, values in calls:
                if name in self._unprepared and name not in preparing:
                    preparing[name] = len(names)
                    names.append(name)
                    link.send_prepare(name, self._unprepared[name])
                names.append(name)
                link.send_query_prepared(name, values, [1] * len(values) if name in self._binary else None, _BINARY)
            link.pipeline_sync()
            results = self.connection.wait(_exchange(link, len(names)))
            link.exit_pipeline_mode()
        except BaseException:
            link.finish()  # its state is unknown, so nobody may use it again
            raise
        for name, at in preparing.items():
            if (result := results[at]) is not None and result.status == pq.ExecStatus.COMMAND_OK:
                del self._unprepared[name]
        found = list(map(self._rows, names, results))
        return [rows for at, rows in enumerate(found) if at not in preparing.values()] if preparing else found

    def _rows(self, name: bytes, result: _Result) -> Rows:
        if result is None:
            raise psycopg.OperationalError("the connection is lost")
        if not result.ntuples:
            if result.status == _FAILED:
                raise psycopg.errors.error_from_result(result)
            return []
        if is_first := name not in self._readers:
            self._readers[name] = Transformer(self.connection)
        reader = self._readers[name]
        reader.set_pgresult(result, set_loaders=is_first)
        return reader.load_rows(0, result.ntuples, tuple)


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
