import json
import math
import re
import socket
from datetime import timedelta
from http.client import HTTPConnection

import pytest
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from locations.models import Gateway
from locations.policy.vocabulary import Outcome, Reason
from locations.services import actions
from locations.services.sweeps import run_sweep
from locations.services.telemetry import Recorder
from tests.support import wire as w
from tests.support.installation import ROOT, Installation
from tests.support.phone import Phone
from tests.support.tools import eventually, free_port

TOKEN = "a-token-for-prometheus"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def samples(text):
    """Each value under its name and label values, in the order of the labels' names."""
    return {
        (sample.name.removeprefix("macportal_"), *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


@pytest.fixture
def scrape(client, settings, db):
    settings.METRICS_TOKEN = TOKEN
    return lambda: samples(client.get("/metrics", headers=BEARER).content.decode())


def fetch(installation, path):
    link = HTTPConnection("127.0.0.1", installation.http_port, timeout=30)
    try:
        link.request("GET", path, headers=BEARER)
        answer = link.getresponse()
        return answer.status, answer.read().decode()
    except ConnectionRefusedError:
        return None
    finally:
        link.close()


def test_metrics_are_not_public(client, settings, db):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    settings.METRICS_TOKEN = TOKEN
    for header in ("", "Bearer ", "Bearer wröng", f"Basic {TOKEN}"):
        assert client.get("/metrics", headers={"Authorization": header}).status_code == 401
    assert client.get("/metrics", headers=BEARER).status_code == 200


def test_packets_are_counted_by_gateway_and_outcome_or_cause(server, scrape):
    name = 'a "quoted" \\ name'
    Gateway.objects.update(name=name)
    Phone(server).connect()
    server.exchange(w.request(w.ACCESS_REQUEST, [], secret=b"another secret"))
    counted = {key: value for key, value in scrape().items() if key[0].endswith("_total")}
    assert counted == {
        ("radius_requests_total", name, "initial_new"): 1,
        ("radius_requests_total", name, "initial_update"): 1,
        ("radius_drops_total", "bad_signature", name): 1,
    }


def test_histograms_add_up_over_workers(scrape):
    for name, latencies in (("one", [0.001, 0.004, 9]), ("two", [0.004])):
        recorder = Recorder(name)
        recorder.answered(latencies)
        recorder.flush()
    found = scrape()
    assert [found["radius_latency_seconds_bucket", le] for le in ("0.001", "0.005", "5.0", "+Inf")] == [1, 3, 3, 4]
    assert [found["radius_batch_size_bucket", le] for le in ("1.0", "2.0", "4.0")] == [1, 1, 2]
    assert (found["radius_latency_seconds_sum",], found["radius_batch_size_sum",]) == (9.009, 4)
    assert found["radius_workers",] == 2


def test_backlog_and_ages_grow_with_time(server, scrape, time_machine):
    time_machine.move_to(timezone.now(), tick=False)
    Gateway.objects.update(disconnect_port=3799)
    assert scrape()["disconnects_pending", "bng-1"] == 0
    phone = Phone(server)
    phone.connect()
    actions.disconnect(mac=phone.mac, actor="test")
    run_sweep("reset")
    time_machine.shift(timedelta(seconds=90))
    found = scrape()
    assert (found["disconnects_pending", "bng-1"], found["radius_workers",]) == (1, 0)
    assert found["disconnect_oldest_age_seconds", "bng-1"] == found["gateway_silence_seconds", "bng-1"] == 90
    assert (found["sweep_age_seconds", "reset"], found["sweep_age_seconds", "stale"]) == (90, math.inf)


def test_the_alert_rules_and_the_docs_name_real_metrics(server, scrape):
    Phone(server).connect()
    server.exchange(b"\1 damaged")
    run_sweep("reset")
    served = {name for name, *_ in scrape()}
    rules = (ROOT / "deploy" / "prometheus" / "alerts.yml").read_text()
    assert {"radius_workers"} <= set(re.findall(r"\bmacportal_(\w+)", rules)) <= served
    labels = {word for words in re.findall(r'(?:cause|outcome)[=!]~?"([^"]+)"', rules) for word in words.split("|")}
    assert {"overload"} <= labels <= {*Reason, *Outcome}
    documented = re.findall(r"(?m)^\| `macportal_(\w+)`", (ROOT / "docs/running/monitoring.md").read_text())
    assert set(documented) == {re.sub("_(bucket|count|sum)$", "", name) for name in served}


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/readyz/", "/readyz/radius", "/metrics"])
def test_a_probe_may_come_by_address_over_plain_http(behind_tls, server, scrape, client, path):
    server.pump()
    assert client.get(path, headers=BEARER | {"Host": "192.0.2.10:8000"}).status_code == 200


def test_readiness_needs_the_migrations_and_radius_a_worker(db, client):
    assert client.get("/readyz/radius").status_code == 503
    MigrationRecorder.Migration.objects.filter(app="locations").delete()
    assert b"macportal migrate" in client.get("/readyz").content


def test_without_its_database_the_web_process_is_alive_but_not_ready(tmp_path):
    url = f"postgres://user:a-long-password@127.0.0.1:{free_port(socket.SOCK_STREAM)}/gone"
    with Installation(tmp_path, url, METRICS_TOKEN=TOKEN, LOG_FORMAT="json") as installation:
        installation.spawn("web")
        assert eventually(lambda: fetch(installation, "/healthz"), 60) == (200, "ok\n")
        assert fetch(installation, "/readyz") == (503, "The database is not available.\n")
        assert samples(fetch(installation, "/metrics")[1]) == {("database_up",): 0}
        assert fetch(installation, "/api/me")[0] == 503
        with socket.create_connection(("127.0.0.1", installation.http_port)) as link:
            link.sendall(b"not HTTP\r\n\r\n")
            link.recv(100)
    log = installation.log.read_text()
    assert {"macportal.metrics", "gunicorn.error"} <= {json.loads(line)["logger"] for line in log.splitlines()}
    assert "a-long-password" not in log


def test_a_scrape_covers_every_worker_process(running):
    running.stop()
    running.environment |= {"RADIUS_PROCESSES": "2", "METRICS_TOKEN": TOKEN}
    running.spawn("web")
    running.start()
    for _ in range(40):
        Phone(running.server).login()
    eventually(lambda: fetch(running, "/readyz/radius") == (200, "ok\n"), 60)

    def totals():
        found = samples(fetch(running, "/metrics")[1])
        return found.get(("radius_requests_total", "bng-1", "initial_new")), found["radius_workers",]

    eventually(lambda: totals() == (40, 2))
