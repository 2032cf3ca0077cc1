"""A psycopg connection that gives up on a silent server. A backend that hangs cannot enforce its own time limits."""

import time
from contextlib import suppress
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen

_Result = TypeVar("_Result")
_CANCEL_WAIT = 1.0


class _Overdue(Exception):
    pass


class Connection(psycopg.Connection[Any]):
    patience = 5.0  # seconds for each exchange with the server

    def wait(self, gen: PQGen[_Result], *args: Any, **options: Any) -> _Result:
        """psycopg waits here for everything, on the socket and without the interpreter lock."""
        try:
            return super().wait(_until(time.monotonic() + self.patience, gen), *args, **options)
        except _Overdue:
            self._abandon()
            cause = f"PostgreSQL did not answer within {self.patience:g} s"
            raise psycopg.OperationalError(f"{cause}, and may yet store a change that was under way") from None

    def _abandon(self) -> None:
        # A commit that waits for a lost standby ignores a closed socket. Such backends would use up all connections.
        if psycopg.capabilities.has_cancel_safe():
            with suppress(psycopg.Error):
                self.cancel_safe(timeout=_CANCEL_WAIT)
        self.pgconn.finish()


def _until(deadline: float, exchange: PQGen[_Result]) -> PQGen[_Result]:
    """Pass the exchange through. While the socket is silent, psycopg resumes it ten times a second."""
    try:
        wanted = next(exchange)
        while True:
            ready = yield wanted
            if not ready and time.monotonic() > deadline:
                raise _Overdue
            wanted = exchange.send(ready)
    except StopIteration as end:
        result: _Result = end.value
        return result
