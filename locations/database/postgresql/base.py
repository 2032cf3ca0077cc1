from typing import Any

import psycopg
from django.db.backends.postgresql import base

from locations.database.limits import Limited, milliseconds
from locations.database.postgresql.connection import Connection

# The server's own limit comes first, as it keeps the connection and names the cause.
_GRACE = 1.0
_HEALTH_CHECK_WAIT = 2.0

# Set by a statement, since poolers refuse them as start-up options.
_SESSION = {
    # psycopg reads no other style.
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    # What is read after taking a lock must include what its last holder committed.
    "default_transaction_isolation": "read committed",
    # The server drops a host that has vanished, and its locks, after about 6 s.
    "tcp_keepalives_idle": 3,
    "tcp_keepalives_interval": 1,
    "tcp_keepalives_count": 3,
    "tcp_user_timeout": 6000,
}
# Has it look during a long statement too. Servers on some systems refuse this setting.
_WATCH_CLIENT = """DO $$ BEGIN SET client_connection_check_interval = 1000;
    EXCEPTION WHEN invalid_parameter_value THEN END $$"""


class _Driver:
    """psycopg, with our connection class."""

    connect = Connection.connect

    def __getattr__(self, name: str) -> Any:
        return getattr(psycopg, name)


class DatabaseWrapper(Limited, base.DatabaseWrapper):
    Database: Any = _Driver()

    def init_connection_state(self) -> None:
        try:
            self.apply_limits()
            super().init_connection_state()
        except psycopg.Error:
            self.close()  # or Django would go on with a connection that has no limits
            raise

    def apply_limits(self) -> None:
        limits = self.limits
        values = _SESSION | {
            "statement_timeout": milliseconds(limits.statement),
            "lock_timeout": milliseconds(limits.lock),
            "idle_in_transaction_session_timeout": milliseconds(limits.idle),
        }
        self.connection.patience = _HEALTH_CHECK_WAIT + _GRACE
        settings = [f"SET {name} = '{value}'" for name, value in values.items()]
        self.connection.execute("; ".join([*settings, _WATCH_CLIENT]))
        self.connection.patience = limits.statement + _GRACE

    def is_usable(self) -> bool:
        # Django asks before each request and sweep, so a connection that hung while idle costs only this long.
        if (link := self.connection) is None:
            return False
        patience, link.patience = link.patience, _HEALTH_CHECK_WAIT
        try:
            return super().is_usable()
        finally:
            link.patience = patience
