"""Backends that stop without closing their connections, and so cannot enforce any limit themselves."""

import os
import signal
from contextlib import contextmanager

from tests.faults.crowd import Crowd
from tests.faults.holding import held_by_sql
from tests.faults.steps import await_sweeps, start_serving
from tests.support.installation import Installation
from tests.support.phone import SITE, Phone
from tests.support.servers import query
from tests.support.tools import eventually

BACKENDS = """SELECT pid FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"""


@contextmanager
def backends_stopped(installation):
    [product] = installation.processes
    url = installation.environment["DATABASE_URL"]

    def pause_while_idle():
        os.killpg(product.pid, signal.SIGCONT)
        os.killpg(product.pid, signal.SIGSTOP)
        return not any(query(url, f"{BACKENDS} AND state <> 'idle'") for _ in range(3))

    # One that is stopped in the middle of a statement could hold a latch that the whole server needs.
    eventually(pause_while_idle)
    backends = [pid for (pid,) in query(url, BACKENDS)]
    assert backends
    try:
        for pid in backends:
            os.kill(pid, signal.SIGSTOP)
        os.killpg(product.pid, signal.SIGCONT)
        yield
    finally:
        for pid in backends:
            os.kill(pid, signal.SIGCONT)


def test_every_part_gives_up_its_connection_and_goes_on(cluster, tmp_path):
    with Installation(tmp_path, cluster.new_database(), DATABASE_TIMEOUT="5s") as installation:
        api = start_serving(installation.set_up(SITE))
        with Crowd.of(installation.server):
            for _ in range(20):
                assert api("GET", "/me")[0] == 200
        with backends_stopped(installation):
            phone = Phone(installation.server)
            for _ in range(20):  # enough to meet every process
                eventually(lambda: installation.server.exchange(phone.login_packet(), wait=0.3))
                assert api("GET", "/me")[0] == 200
            await_sweeps(installation)
            installation.load(SITE.replace('"WIFI"', '"FAST"'))
            eventually(lambda: phone.login().service == "FAST")
        assert "PostgreSQL did not answer within 4 s" in installation.log.read_text()
        assert "Traceback" not in installation.log.read_text()


def test_a_command_that_waits_for_a_lock_ends_with_one_line(on_postgres):
    with held_by_sql(on_postgres, "SELECT FROM locations_siteversion FOR UPDATE"):
        (on_postgres.folder / "edit.toml").write_text(SITE.replace('"3h"', '"4h"'))
        done = on_postgres.attempt("loadsite", "edit.toml", DATABASE_TIMEOUT="1s")
    assert done.returncode == 1
    assert done.stderr.startswith("Database error: canceling statement due to")
    assert done.stderr.count("\n") == 1
