"""Gateways and staff write any script, so the database must be able to store it."""

from contextlib import suppress

from django.db import DEFAULT_DB_ALIAS, OperationalError, connection, connections

from locations.errors import Refused


def require_utf8(alias: str = DEFAULT_DB_ALIAS) -> None:
    database = connections[alias]
    if database.vendor != "postgresql":
        return
    database.ensure_connection()
    encoding = database.connection.info.parameter_status("server_encoding")
    if encoding != "UTF8":
        raise Refused(
            f"The database {database.settings_dict['NAME']} has the encoding {encoding}, and macportal needs UTF8. "
            "Make a new one with `createdb --encoding UTF8 --locale C.UTF-8 --template template0 NAME` and name it in "
            "DATABASE_URL. If the old one holds data, then copy it with `macportal movedb --from OLD_URL`."
        )


def require_utf8_if_up() -> None:
    """For the parts that start while the database is away, and wait for it."""
    with suppress(OperationalError):
        require_utf8()
    connection.close()
