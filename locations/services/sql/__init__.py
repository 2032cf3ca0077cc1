"""All hand-written SQL. It locks, loads and stores whole sets of rows, and holds no policy."""

import threading
from typing import TypeAlias

from django.db import DEFAULT_DB_ALIAS, connections

from locations.services.sql.postgres import LOCK_WAIT, ROW_WAIT, Postgres
from locations.services.sql.sqlite import Sqlite
from locations.services.sql.tables import Loaded, Writes

__all__ = [
    "LOCK_WAIT",
    "ROW_WAIT",
    "Loaded",
    "Postgres",
    "Sqlite",
    "Store",
    "Writes",
    "dedicate_thread",
    "store",
    "write",
]

Store: TypeAlias = Postgres | Sqlite
_thread = threading.local()


def store() -> Store:
    """The store of this thread's database connection."""
    prepared: Postgres | None = getattr(_thread, "store", None)
    # Django's own look-up is slow, so a thread that answers packets asks only when the connection has changed.
    if prepared and prepared.is_dedicated and prepared.pipeline.connection is prepared.connection.connection:
        return prepared
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "sqlite":
        return Sqlite(connection)
    connection.ensure_connection()
    if prepared is None or prepared.pipeline.connection is not connection.connection:
        prepared = Postgres(connection)
        if getattr(_thread, "is_dedicated", False):
            prepared.dedicate()
        _thread.store = prepared
    return prepared


def dedicate_thread() -> None:
    """Say that this thread answers packets and runs no large query, on this connection and on later ones."""
    _thread.is_dedicated = True


def write(writes: Writes) -> None:
    """Store rows that need no device's lock, in one transaction."""
    database = store()
    with database.transaction():
        database.commit(writes)
