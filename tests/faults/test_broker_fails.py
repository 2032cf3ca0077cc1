import pytest

from tests.faults.crowd import Crowd
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import KB, SITE, Phone
from tests.support.servers import RedisServer
from tests.support.tools import eventually


@pytest.fixture
def broker(tmp_path):
    server = RedisServer(tmp_path)
    yield server
    server.stop()


def await_sweeps(installation):
    def last_run():
        return installation.rows("SELECT finished_at FROM locations_sweeprun WHERE name = 'caps'")

    before = last_run()
    eventually(lambda: last_run() != before, 90)


def run_out(server):
    phone = Phone(server)
    phone.connect()
    assert "volume" in phone.quota(60, KB).refusal
    return phone


def test_redis_down_then_flushed_stops_neither_answers_nor_disconnects(installation, broker):
    installation.environment["REDIS_URL"] = broker.url
    with DisconnectPort() as gateway:
        installation.set_up(f"{SITE}disconnect_port = {gateway.port}").start("serve")
        await_sweeps(installation)
        with Crowd.of(installation.server) as crowd:
            broker.stop()
            crowd.await_progress()
        crowd.audit(installation)

        while_down = run_out(installation.server)
        eventually(lambda: while_down.access_id in gateway.session_ids)

        gateway.code = None
        unanswered = run_out(installation.server)
        eventually(lambda: unanswered.access_id in gateway.session_ids)
        broker.start()
        await_sweeps(installation)
        broker.flush()
        gateway.code = w.DISCONNECT_ACK
        await_sweeps(installation)
        eventually(lambda: installation.rows("SELECT status FROM locations_disconnect") == [("acked",)] * 2, 70)
