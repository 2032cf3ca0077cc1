import gzip
import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from playwright.sync_api import expect

from locations.models import Gateway
from locations.services import actions
from radiusworker import replay_page as page
from tests.console.conftest import noc, staff  # noqa: F401
from tests.console.pages import text
from tests.console.test_browser import MARKUP, console  # noqa: F401
from tests.replay.tape import Reject, Tape, grant
from tests.replay.test_findings import visit
from tests.support import wire as w
from tests.support.pcap import write_pcap
from tests.support.phone import CODE, KB, SITE, TIME, load_site

URL = "/admin/replay/"


def replay(*arguments):
    output = io.StringIO()
    call_command("replay", *map(str, arguments), stdout=output, stderr=io.StringIO())
    return output.getvalue()


@pytest.fixture
def tape():
    """Its frame 5 has a wrong answer."""
    tape = Tape()
    (phone := tape.phone(mac="02:00:00:00:aa:01")).connect()
    phone.quota(100, 1000, grant(TIME - 100, KB - 5000))
    return tape


@pytest.fixture
def capture(tape, tmp_path):
    write_pcap(path := tmp_path / "old.pcap", tape.sent)
    return path


def test_the_json_and_that_nothing_is_written(site, capture):
    with CaptureQueriesContext(connection) as queries:
        report = json.loads(replay(capture, "--json"))
    assert {query["sql"].split()[0] for query in queries} == {"SELECT"}
    [difference], [gateway], mac = report["differences"], report["gateways"], "02:00:00:00:aa:01"
    assert difference | {"frame": 5, "mac": mac, "cause": "The volume granted differs"} == difference
    assert (report["requests"], gateway["name"], gateway["quota_counters"], gateway["kilobyte"]) == (
        3,
        "bng-1",
        None,
        None,
    )
    assert report["devices"] == [{"mac": mac, "location": CODE, "time_used": 100, "volume_used": 1_024_000}]


def test_only_strict_fails_on_a_difference(site, tape, capture):
    said = replay(capture)
    assert said.startswith("Not ready: in 3 requests, 1 difference is unexplained.\n")
    assert "Frame 5: Quota request of 02:00:00:00:aa:01 at bng-1" in said
    assert "A KB: this capture cannot tell" in said
    with pytest.raises(CommandError, match="Not ready"):
        replay(capture, "--strict")
    write_pcap(capture, tape.sent[:4])
    assert "agrees" in replay(capture, "--strict")


def test_rotated_files_in_any_order_are_one_capture(site, tape, tmp_path):
    write_pcap(first := tmp_path / "old.pcap", tape.sent[:3])
    write_pcap(second := tmp_path / "old.pcap1", tape.sent[3:])
    assert f"Frame 2 of {second}: Quota request" in replay(second, first, first)


def test_a_site_file_and_a_pipe_need_no_database(installation, tape):
    (installation.folder / "site.toml").write_text(SITE)
    process = installation.spawn("replay", "-", "--site", "site.toml", "--strict", stdin=-1, stdout=-1)
    said, _ = process.communicate(gzip.compress(tape.data), timeout=120)
    assert (process.returncode, b"Frame 5" in said) == (1, True)


def test_the_printed_lines_load_and_keep_the_secret(site, tmp_path):
    visit(tape := Tape(), per_grant=True, kilobyte=1000)
    tape.phone("VLAN_9").login()
    Gateway.objects.update(disconnect_port=3799)
    write_pcap(path := tmp_path / "old.pcap", tape.sent)
    load_site("".join(replay(path).partition("# What to change")[1:]))
    stored = Gateway.objects.values_list("quota_counters", "kilobyte", "disconnect_port", "secret").get()
    assert stored == ("per-grant", 1000, 3799, w.SECRET.decode())
    assert "What to change" not in replay(path)


def test_a_stored_block_explains_a_reject(site, tape, capture):
    (phone := tape.phone()).connect()
    phone.login(Reject(""))
    write_pcap(capture, tape.sent[6:])
    assert "1 difference" in replay(capture)
    actions.block(mac=phone.mac, actor="ops")
    assert "agrees" in replay(capture)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["missing.pcap"], "cannot read missing.pcap: No such file"),
        (["--gateway", "bng1"], "did you mean 'bng-1'"),
        (["--site", __file__], "cannot be used as the site"),
        (["-", "--site", "-"], "only once"),
    ],
)
def test_a_mistake_is_named(site, capture, options, cause):
    with pytest.raises(CommandError, match=cause):
        replay(capture, *options)


def upload(client, content):
    return client.post(URL, {"file": SimpleUploadedFile("old.pcap", content)})


def test_uploads_past_a_limit_and_wrong_files_are_refused(site, noc, tape, monkeypatch):  # noqa: F811
    assert "old.pcap" in text(upload(noc, b"12:00:00.000001 IP 192.0.2.1.1812 > 192.0.2.2.1812: RADIUS\n"))
    too_big = upload(noc, bytes(page.MAX_UPLOAD + 20_000))
    assert (too_big.status_code, b"limit of 15 MB" in too_big.content) == (413, True)
    monkeypatch.setattr(page, "MAX_PACKETS", 5)
    refused = text(upload(noc, tape.data))
    assert "limit of 5" in refused
    assert "Not ready" not in refused


def test_an_upload_needs_the_csrf_token(site, noc, tape):  # noqa: F811
    strict = Client(enforce_csrf_checks=True)
    strict.cookies = noc.cookies
    assert upload(strict, tape.data).status_code == 403


def test_the_page(console, tape, tmp_path):  # noqa: F811
    visit(tape, per_grant=True)
    tape.phone(MARKUP).login([(w.FILTER_ID, MARKUP)])
    write_pcap(path := tmp_path / "old.pcap", tape.sent)
    browser = console("NOC")
    browser.get_by_role("link", name="Replay a capture").click()
    browser.locator("[type=file]").set_input_files(path)
    browser.get_by_role("button", name="Replay").click()
    expect(browser.get_by_role("region", name="Verdict")).to_contain_text("Not ready: in 11 requests")
    expect(browser.get_by_role("region", name="Unexplained differences")).to_contain_text("02:00:00:00:aa:01 at bng-1")
    expect(browser.get_by_role("region", name="Gateway bng-1")).to_contain_text("per-grant: must change")
    expect(browser.get_by_role("region", name="What to change")).to_contain_text(MARKUP)
