"""A primary and its synchronous standby, set up as docs/running/failover.md says."""

from contextlib import ExitStack

import pytest

from tests.faults.crowd import Crowd
from tests.faults.steps import await_sweeps, start_serving
from tests.support.installation import Installation
from tests.support.phone import SITE
from tests.support.servers import PostgresServer, query
from tests.support.tools import eventually


def require_standby(primary, names):
    query(primary.url(), f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
    query(primary.url(), "SELECT pg_reload_conf()")


@pytest.fixture
def pair():
    with ExitStack() as stack:
        stack.callback((primary := PostgresServer()).remove)
        stack.callback((standby := PostgresServer(standby_of=primary)).remove)
        require_standby(primary, "*")
        eventually(lambda: query(primary.url(), "SELECT sync_state FROM pg_stat_replication") == [("sync",)])
        yield primary, standby


def url_of(*servers):
    return f"postgres://postgres@{','.join(f'127.0.0.1:{server.port}' for server in servers)}/postgres"


@pytest.mark.parametrize("standby_comes_first", [False, True])
def test_answers_resume_on_the_promoted_standby_and_nothing_is_lost(pair, tmp_path, standby_comes_first):
    primary, standby = pair
    url = url_of(standby, primary) if standby_comes_first else url_of(primary, standby)
    with Installation(tmp_path, url) as installation:
        api = start_serving(installation.set_up(SITE))
        with Crowd.of(installation.server) as crowd:
            primary.stop("immediate")
            assert crowd.is_stalled()
            assert not installation.server.is_up()
            standby.promote()
            crowd.await_progress()
            await_sweeps(installation)
            assert api("GET", f"/devices/{crowd.phones[0].mac}")[0] == 200
        crowd.audit(installation)
        assert "Traceback" not in installation.log.read_text()
        assert "starting it again" not in installation.log.read_text()


def test_without_its_standby_nothing_is_answered_and_no_backend_is_left_waiting(pair, tmp_path):
    primary, standby = pair
    waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    with Installation(tmp_path, url_of(primary, standby), RADIUS_PROCESSES="1") as installation:
        installation.set_up(SITE).start()
        with Crowd.of(installation.server) as crowd:
            standby.stop()
            try:
                assert crowd.is_stalled()
                first, steps = set(query(primary.url(), waiting)), dict(crowd.steps)
                assert first
                eventually(lambda: not first & set(query(primary.url(), waiting)))
                assert crowd.steps == steps
                assert not installation.server.is_up()
            finally:
                require_standby(primary, "")
            crowd.await_progress()
        crowd.audit(installation)


def test_an_idle_worker_notices_the_lost_standby_too(pair, tmp_path):
    primary, standby = pair
    with Installation(tmp_path, url_of(primary, standby), RADIUS_PROCESSES="1") as installation:
        installation.set_up(SITE).start()
        standby.stop()
        eventually(lambda: "Not answering until" in installation.log.read_text(), 60)
        assert not installation.server.is_up()
        standby.start()
        eventually(installation.server.is_up, 60)
