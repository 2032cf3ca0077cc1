"""Empty, migrated databases. `macportal migrate` runs once for each engine in a test run, and the rest are copies."""

import contextlib
import os
import sqlite3
import subprocess

from tests.support.installation import Installation
from tests.support.once import made_once
from tests.support.servers import PostgresServer
from tests.support.tools import need


def _migrate_sqlite(path):
    Installation(path.parent, f"sqlite:///{path}").run("migrate")
    with contextlib.closing(sqlite3.connect(path)) as link:
        link.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _dump_postgres(path):
    with contextlib.ExitStack() as stack:
        stack.callback((cluster := PostgresServer()).remove)
        Installation(path.parent, cluster.url()).run("migrate")
        subprocess.run([need("pg_dump"), "--no-owner", f"--file={path}", cluster.url()], check=True)


def copy_to_sqlite(path):
    """`path` must be a new file."""
    with path.open("xb") as file:
        file.write(made_once("migrated.sqlite3", _migrate_sqlite).read_bytes())


def copy_to_postgres(url):
    """The database must be empty."""
    options = ["--quiet", "--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1"]
    command = [need("psql"), *options, f"--file={made_once('migrated.sql', _dump_postgres)}", url]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | {"PGTARGETSESSIONATTRS": "primary"})
