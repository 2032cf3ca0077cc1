"""A packet waits only for work on its own device. Each test gets its answers while the other work is still stuck."""

import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.faults.holding import held_by_code, held_by_sql, held_device
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.installation import Installation
from tests.support.phone import CODE, KB, SITE, TIME, Phone
from tests.support.servers import query
from tests.support.tools import eventually
from tests.transfer.files import many_users

CAPPED = SITE.replace('name = "Central Station"', 'volume_cap = "10 MiB"')
ELSEWHERE = '[[location]]\ncode = "2"\npackage = "Free 300"\n'


def accounting_on(nas):
    return w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, nas)])


def online(installation, *where):
    phone = Phone(installation.server, *where)
    phone.connect()
    return phone


def assert_a_visit_works(installation, *where):
    assert online(installation, *where).quota(60, 1000).grant == (TIME - 60, KB - 1000)


@pytest.fixture
def link(on_postgres):
    """A socket that keeps asking the authentication port without waiting for each answer."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.connect(("127.0.0.1", on_postgres.server.auth_port))
        link.settimeout(20)
        yield link


@pytest.fixture
def patient(on_postgres):
    """Its packets are never too old, however slow the machine."""
    on_postgres.stop()
    on_postgres.environment["RADIUS_MAX_AGE"] = "60s"
    on_postgres.start()
    return on_postgres


@pytest.mark.parametrize("held", ["device", "subscriber", "session"])
def test_a_busy_devices_packets_wait_in_order_and_the_rest_of_their_batch_does_not(patient, link, held):
    stuck, others = online(patient), [Phone(None) for _ in range(40)]
    waiting = [stuck.quota_packet(seconds, seconds * 10) for seconds in (10, 20, 30)]
    row = f"SELECT FROM locations_{held} WHERE mac = %s FOR UPDATE"
    with held_device(patient, stuck.mac) if held == "device" else held_by_sql(patient, row, stuck.mac):
        for packet in (waiting[0], *(other.login_packet() for other in others), *waiting[1:], waiting[2]):
            link.send(packet)
        assert [w.Reply(link.recv(4096)).service for _ in others] == ["WIFI"] * len(others)
        assert patient.server.exchange(accounting_on("another NAS"))
        assert_a_visit_works(patient)
    grants = [w.Reply(link.recv(4096)).grant for _ in range(4)]
    assert grants == [(TIME - seconds, KB - seconds * 10) for seconds in (10, 20, 30, 30)]
    assert patient.rows(f"SELECT count(*) FROM locations_decisionlog WHERE mac = '{stuck.mac}'") == [(5,)]


def test_a_packet_whose_device_stays_busy_is_dropped_with_its_cause(on_postgres):
    stuck = Phone(on_postgres.server)
    with held_device(on_postgres, stuck.mac):
        assert on_postgres.server.exchange(stuck.login_packet(), wait=0.1) is None
        dropped = eventually(lambda: on_postgres.rows("SELECT reason, detail FROM locations_decisionlog"))
        assert on_postgres.server.is_up()
    assert dropped == [("busy", stuck.mac)]
    assert f"No answer for {stuck.mac}: another transaction" in on_postgres.log.read_text()
    assert stuck.login().service == "WIFI"


def test_a_restart_ends_a_busy_devices_visit_too(on_postgres):
    def open_macs():
        return {mac for (mac,) in on_postgres.rows("SELECT mac FROM locations_session WHERE closed_at IS NULL")}

    stuck, _ = online(on_postgres), online(on_postgres)
    with held_device(on_postgres, stuck.mac):
        assert on_postgres.server.exchange(accounting_on(stuck.nas))
        eventually(lambda: open_macs() == {stuck.mac})
        assert not on_postgres.show(stuck.mac)[0]["online"]
    eventually(lambda: not open_macs())


def test_sweeps_imports_and_resets_go_round_a_busy_device(on_postgres):
    stuck, other = Phone(on_postgres.server, mac="04:00:00:00:00:01"), online(on_postgres)
    stuck.connect()
    url = on_postgres.environment["DATABASE_URL"]
    query(url, "UPDATE locations_subscriber SET cycle_start = now() - interval '2 days'")
    query(url, "UPDATE locations_session SET stale_at = now()")
    (on_postgres.folder / "users.csv").write_text(many_users(3, CODE))
    commands = ["subscriber", "reset", stuck.mac], ["location", "reset", CODE], ["import_subscribers", "users.csv"]
    with held_device(on_postgres, stuck.mac), ThreadPoolExecutor(3) as pool:
        assert on_postgres.run("sweep", "reset", "stale") == "reset: 1\nstale: 2\n"
        attempts = [pool.submit(on_postgres.attempt, *command) for command in commands]
        while not all(attempt.done() for attempt in attempts):
            other.login()
    action, reset, imported = (attempt.result() for attempt in attempts)
    assert (action.returncode, reset.returncode, imported.returncode) == (1, 1, 1)
    assert f"Another transaction is holding {stuck.mac}, so nothing was changed" in action.stderr
    assert f"reset them singly: {stuck.mac}" in reset.stderr
    assert "is accepted, but 1 row had to wait" in imported.stderr
    assert on_postgres.run("sweep", "imports") == "imports: 1\n"
    assert on_postgres.show(stuck.mac)[0]["time_left"] == 1500


def test_a_frozen_process_loses_its_device(on_postgres):
    stuck = online(on_postgres)
    with held_by_code(on_postgres, f"ledger = open_ledger([{stuck.mac!r}]); ledger.__enter__()"):
        assert eventually(lambda: on_postgres.server.exchange(stuck.login_packet(), wait=0.5)).service == "WIFI"


def test_an_edit_in_progress_holds_up_nobody_at_its_location_or_gateway(on_postgres):
    on_postgres.load(CAPPED)
    on_postgres.stop()
    on_postgres.start()
    phone = online(on_postgres)
    phone.quota(10, 4 * 1024)
    location = {"code": CODE, "package": "Free 300", "volume_cap": "12 MiB", "cap_reset": "7d"}
    gateway = {"name": "bng-1", "address": "127.0.0.1", "signature": "optional", "disconnect_port": 9}
    with held_by_code(on_postgres, f"apply_entries({{'location': [{location}], 'gateway': [{gateway}]}})") as editor:
        assert phone.quota(20, 5 * 1024).grant == (TIME - 20, KB - 5 * 1024)
        assert_a_visit_works(on_postgres)
        assert on_postgres.server.exchange(accounting_on("another NAS"))
    assert editor.returncode == 0


def test_a_gateways_first_signature_does_not_wait_for_an_edit(on_postgres):
    on_postgres.load(SITE.replace('"optional"', '"auto"'))
    on_postgres.stop()
    on_postgres.start()
    unsigned = w.request(w.ACCESS_REQUEST, [(w.USER_NAME, "020000000001"), (w.REMOTE_ID, CODE)], signed=False)
    with held_by_sql(on_postgres, "SELECT FROM locations_siteversion, locations_gateway FOR UPDATE"):
        assert_a_visit_works(on_postgres)
        assert on_postgres.server.exchange(unsigned, wait=0.3) is None
    eventually(lambda: on_postgres.rows("SELECT FROM locations_gatewaystatus WHERE signed_since IS NOT NULL"))


def test_a_location_that_is_being_renamed_holds_up_only_its_new_devices(patient, link):
    patient.load(ELSEWHERE)
    eventually(lambda: Phone(patient.server, "2").login().code == w.ACCEPT)
    known = online(patient)
    with held_by_sql(patient, "UPDATE locations_location SET code = 'new' WHERE code = %s", CODE):
        for _ in range(100):
            link.send(Phone(None).login_packet())
        assert_a_visit_works(patient, "2")
        assert known.login().service == "WIFI"
    assert [link.recv(4096)[0] for _ in range(100)] == [w.ACCEPT] * 100


@pytest.mark.parametrize("table", ["counter", "heartbeat", "capusage"])
def test_answers_go_on_while_the_upkeep_cannot_reach_a_table(on_postgres, table):
    on_postgres.load(ELSEWHERE + 'volume_cap = "1 GB"\n')  # or the upkeep would not read the caps' table
    with held_by_sql(on_postgres, f"LOCK TABLE locations_{table}"):
        while "lock timeout" not in on_postgres.log.read_text():
            assert_a_visit_works(on_postgres)
            assert on_postgres.rows("SELECT count(*) < 5000 FROM locations_subscriber") == [(True,)]
        assert_a_visit_works(on_postgres)
        assert on_postgres.server.is_up()
    assert "ERROR" not in on_postgres.log.read_text()


def test_statistics_that_are_refused_are_dropped_and_the_others_stored(on_postgres):
    query(on_postgres.environment["DATABASE_URL"], "ALTER TABLE locations_unknownkey ADD CHECK (key <> 'Łódź-1')")
    assert "location" in Phone(on_postgres.server, "Łódź-1").login().refusal
    eventually(lambda: "Statistics that cannot be stored are being dropped" in on_postgres.log.read_text())
    assert_a_visit_works(on_postgres)
    assert "location" in Phone(on_postgres.server, "Kraków-1").login().refusal
    stored = eventually(lambda: on_postgres.rows("SELECT key FROM locations_unknownkey WHERE key <> 'BNG-01'"))
    assert stored == [("Kraków-1",)]
    assert on_postgres.rows("SELECT sum(count) FROM locations_tally WHERE outcome = 'reject'") == [(2,)]


def test_an_ack_for_a_busy_device_is_stored_once_it_is_free(on_postgres):
    with DisconnectPort() as gateway:
        gateway.code = None
        on_postgres.load(f"{SITE}disconnect_port = {gateway.port}")
        stuck, other = online(on_postgres), online(on_postgres)
        for phone in (stuck, other):
            on_postgres.run("subscriber", "disconnect", phone.mac)
        with held_device(on_postgres, stuck.mac):
            gateway.code = w.DISCONNECT_ACK
            acked = "SELECT mac FROM locations_disconnect WHERE status = 'acked'"
            assert eventually(lambda: on_postgres.rows(acked)) == [(other.mac,)]
        eventually(lambda: len(on_postgres.rows(acked)) == 2)


def test_a_log_that_nobody_reads_stops_no_answer(cluster, tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with Installation(tmp_path, cluster.new_database(), RADIUS_PROCESSES="1") as installation:
        worker = installation.set_up(SITE).start(stderr=subprocess.PIPE)
        fcntl.fcntl(worker.stderr, fcntl.F_SETPIPE_SZ, 4096)
        query(installation.environment["DATABASE_URL"], "ALTER TABLE locations_session ADD CHECK (nas <> 'bad')")
        for _ in range(100):
            phone = Phone(None)
            phone.nas = "bad"  # each is one line of the log
            installation.server.exchange(phone.login_packet(), wait=0.01)
        assert_a_visit_works(installation)
        assert b"could not be stored" in worker.stderr.read(2000)
        worker.stderr.close()


def test_on_sqlite_packets_wait_for_the_one_writer_and_are_then_answered(tmp_path):
    with Installation(tmp_path, RADIUS_MAX_AGE="60s") as on_sqlite, ThreadPoolExecutor(1) as pool:
        on_sqlite.set_up(SITE).start()
        with held_by_code(on_sqlite, "pass"):
            answer = pool.submit(on_sqlite.server.exchange, Phone(None).login_packet(), wait=30)
            eventually(lambda: "database is locked" in on_sqlite.log.read_text())
            assert "1 created" in on_sqlite.run("loadsite", "--dry-run", write(tmp_path / "more.toml", ELSEWHERE))
            table = write(tmp_path / "more.csv", "code,package,volume_cap,cap_used\n3,Free 300,1 GB,5\n")
            assert "cap_used: 5" in on_sqlite.run("import_locations", "--dry-run", table)
            assert not answer.done()
        assert answer.result().service == "WIFI"
        assert "ERROR" not in on_sqlite.log.read_text()


def write(path, text):
    path.write_text(text)
    return path
