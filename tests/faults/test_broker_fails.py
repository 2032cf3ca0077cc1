import subprocess

import psycopg
import pytest

from tests.faults.crowd import Crowd
from tests.faults.steps import await_sweeps
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.installation import Installation
from tests.support.phone import KB, SITE, Phone
from tests.support.relay import Relay
from tests.support.servers import RedisServer, query
from tests.support.tools import eventually, need


@pytest.fixture
def broker(tmp_path):
    server = RedisServer(tmp_path)
    yield server
    server.stop()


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


def start_celery(installation):
    installation.add_tables()
    for part in ("worker", "beat"):
        installation.spawn("celery", part)
    await_sweeps(installation)


def test_sweeps_go_on_after_the_connections_to_redis_hang(installation, broker):
    with Relay(broker.port) as relay:
        installation.environment["REDIS_URL"] = f"redis://127.0.0.1:{relay.port}/0"
        start_celery(installation)
        relay.hang()
        for _ in range(4):  # more than were on their way
            await_sweeps(installation)
        installation.stop()


def test_celery_keeps_its_database_connections(cluster, broker, tmp_path):
    with Installation(tmp_path, cluster.new_database(), REDIS_URL=broker.url) as installation:
        start_celery(installation)
        name = installation.environment["DATABASE_URL"].rpartition("/")[2]

        def connections_made():
            return query(cluster.url(), "SELECT sessions FROM pg_stat_database WHERE datname = %s", name)[0][0]

        def runs():
            return {at for (at,) in watcher.execute("SELECT finished_at FROM locations_sweeprun")}

        with psycopg.connect(installation.environment["DATABASE_URL"], autocommit=True) as watcher:
            before, seen = connections_made(), set()
            eventually(lambda: seen.update(runs()) or len(seen) > 35, 90)
            # At most one for each of its threads, and the test's own.
            assert connections_made() - before <= 12


@pytest.fixture
def tls_broker(tmp_path):
    """With a self-signed certificate for 127.0.0.1 alone."""
    certificate, key = tmp_path / "redis.crt", tmp_path / "redis.key"
    kind = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    names = ["-subj", "/CN=redis", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [need("openssl"), "req", "-x509", *kind, *names, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    server = RedisServer(tmp_path, (certificate, key))
    yield server.port, certificate
    server.stop()


@pytest.mark.parametrize(
    ("address", "outcome"),
    [
        ("127.0.0.1:{port}/0", "certificate verify failed: self"),
        ("127.0.0.1:{port}/0?ssl_ca_certs={certificate}", "connected"),
        ("localhost:{port}/0?ssl_ca_certs={certificate}", "Hostname mismatch"),
        ("127.0.0.1:{port}/0?ssl_cert_reqs=none", "connected"),
    ],
)
def test_rediss_verifies_the_certificate_unless_told_not_to(tls_broker, tmp_path, address, outcome):
    port, certificate = tls_broker
    url = "rediss://" + address.format(port=port, certificate=certificate)
    connect = "from macportal.celery import app; app.connection().ensure_connection(max_retries=0); print('connected')"
    done = Installation(tmp_path, REDIS_URL=url).attempt("shell", "-v0", "-c", connect)
    assert outcome in (done.stdout or done.stderr)
    assert (done.returncode == 0) == (outcome == "connected")
