from django.db.backends.sqlite3 import base

from locations.database.limits import Limited, milliseconds


class DatabaseWrapper(Limited, base.DatabaseWrapper):
    def init_connection_state(self) -> None:
        super().init_connection_state()
        self.apply_limits()

    def apply_limits(self) -> None:
        # Until a thread asks for limits of its own, the `timeout` option holds.
        if self._limits is not None:
            self.connection.execute(f"PRAGMA busy_timeout = {milliseconds(self._limits.lock)}")
