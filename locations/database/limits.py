"""How long a connection may wait, or keep others waiting. docs/running/faults.md lists the limits."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, DatabaseError, InterfaceError, connections

_LONGEST_LOCK_WAIT = 20
_LONG_JOB_FACTOR = 120
_LONGEST_LIMIT = 24 * 86400  # PostgreSQL counts milliseconds in 31 bits
# lock_not_available and deadlock_detected
_LOCK_CONFLICTS = ("55P03", "40P01")


class Limits(NamedTuple):
    """In seconds. SQLite runs in our own process, so only `lock` applies to it."""

    statement: float
    lock: float
    idle: float  # inside a transaction


def milliseconds(seconds: float) -> int:
    # Zero would mean no limit.
    return max(round(min(seconds, _LONGEST_LIMIT) * 1000), 1)


def usual_limits() -> Limits:
    timeout = settings.DATABASE_TIMEOUT
    return Limits(statement=timeout, lock=min(timeout, _LONGEST_LOCK_WAIT), idle=timeout)


class Limited:
    """The part that both backends share. Django makes one for each thread."""

    _limits: Limits | None = None

    @property
    def limits(self) -> Limits:
        return self._limits or usual_limits()

    def apply_limits(self) -> None:
        """Tell the open connection."""
        raise NotImplementedError


def limit_waits(limits: Limits, alias: str = DEFAULT_DB_ALIAS) -> None:
    """Set the limits of this thread's connection, and of those that replace it."""
    connection = connections[alias]
    assert isinstance(connection, Limited)
    connection._limits = limits
    if connection.connection is not None and not connection.needs_rollback:
        try:
            with connection.wrap_database_errors:
                connection.apply_limits()
        except (DatabaseError, InterfaceError):
            connection.close()


@contextmanager
def long_job(alias: str = DEFAULT_DB_ALIAS) -> Iterator[None]:
    """For work on whole tables, whose statements and pauses grow with the data."""
    connection = connections[alias]
    assert isinstance(connection, Limited)
    before, longer = connection.limits, settings.DATABASE_TIMEOUT * _LONG_JOB_FACTOR
    limit_waits(before._replace(statement=longer, idle=longer), alias)
    try:
        yield
    finally:
        limit_waits(before, alias)


def is_row_conflict(error: Exception) -> bool:
    """Whether PostgreSQL gave up waiting for something that another transaction holds. Other rows may be free."""
    return getattr(error.__cause__, "sqlstate", None) in _LOCK_CONFLICTS


def is_lock_conflict(error: Exception) -> bool:
    """The same, or that SQLite gave up waiting for its one writer."""
    return is_row_conflict(error) or getattr(error.__cause__, "sqlite_errorname", "").startswith("SQLITE_BUSY")
