"""Transactions that stay open while a test looks at what waits for them."""

import subprocess
from contextlib import contextmanager

import psycopg


@contextmanager
def held_by_sql(installation, statement, *values):
    """As if typed in psql, so without any of macportal's limits."""
    with psycopg.connect(installation.environment["DATABASE_URL"]) as holder:
        holder.execute(statement, values or None)
        yield
        holder.rollback()


def held_device(installation, mac):
    return held_by_sql(installation, "SELECT pg_advisory_xact_lock(%s)", int(mac.replace(":", ""), 16))


@contextmanager
def held_by_code(installation, code):
    """Run a line of Python in a transaction of macportal's own, which commits when the block ends."""
    program = f"""
import sys
from django.db import transaction
from locations.services.ledger import open_ledger
from locations.services.site_entries import apply_entries
with transaction.atomic():
    {code}
    print("held", flush=True)
    sys.stdin.read()
"""
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with installation.spawn("shell", "-v0", "-c", program, **streams) as holder:
        assert holder.stdout.readline() == b"held\n", installation.log.read_text()
        yield holder
