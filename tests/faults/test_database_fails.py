import resource

import pytest

from tests.faults.crowd import Crowd
from tests.support.installation import Installation
from tests.support.phone import SITE
from tests.support.servers import query
from tests.support.tools import eventually

CUT_CONNECTIONS = """SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"""


def assert_one_clear_line(installation, cause):
    eventually(lambda: "The database works again" in installation.log.read_text())
    log = installation.log.read_text()
    [complaint] = [line for line in log.splitlines() if "ERROR" in line]
    assert "Not answering until the database works again" in complaint
    assert cause in complaint
    assert "Traceback" not in log
    assert installation.processes[0].poll() is None


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_a_restart_means_silence_and_then_answers(cluster, on_postgres, mode):
    with Crowd.of(on_postgres.server) as crowd:
        cluster.stop(mode)
        try:
            assert crowd.is_stalled()
            assert not on_postgres.server.is_up()
        finally:
            cluster.start()
        crowd.await_progress()
    crowd.audit(on_postgres)
    assert_one_clear_line(on_postgres, "connection")


def test_cut_connections_lose_nothing(on_postgres):
    with Crowd.of(on_postgres.server) as crowd:
        for _ in range(10):
            assert query(on_postgres.environment["DATABASE_URL"], CUT_CONNECTIONS)[0][0]
            crowd.await_progress()
    crowd.audit(on_postgres)


def test_a_read_only_database_gets_no_answer_until_it_is_writable(cluster, on_postgres):
    url = on_postgres.environment["DATABASE_URL"]
    setting = f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only ="
    with Crowd.of(on_postgres.server) as crowd:
        query(cluster.url(), f"{setting} on")
        query(url, CUT_CONNECTIONS)
        try:
            assert crowd.is_stalled()
            assert not on_postgres.server.is_up()
        finally:
            query(cluster.url(), f"{setting} off")
        crowd.await_progress()
    crowd.audit(on_postgres)
    assert_one_clear_line(on_postgres, "read-only")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_gets_no_answer_until_there_is_room(tmp_path):
    with Installation(tmp_path) as on_sqlite:
        worker = on_sqlite.set_up(SITE).start()
        with Crowd.of(on_sqlite.server) as crowd:
            # Less than one database page, and enough for the worker's log.
            unlimited = resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (3000, resource.RLIM_INFINITY))
            try:
                assert crowd.is_stalled()
            finally:
                resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, unlimited)
            crowd.await_progress()
        crowd.audit(on_sqlite)
        assert_one_clear_line(on_sqlite, "disk")
