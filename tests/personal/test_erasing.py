"""After an erasure no table names the device, and everything else is as it was."""

import json
from pathlib import Path
from urllib.parse import quote

import pytest
from django.apps import apps
from django.contrib import messages
from django.contrib.messages.storage.session import SessionStorage
from django.test import Client
from django.utils import timezone

from locations import models
from locations.errors import NothingHeld, Refused
from locations.models.fields import MacField
from locations.personal import erasing
from locations.personal.download import as_file, download
from locations.personal.holdings import OWN
from locations.personal.spellings import Spellings
from locations.services import actions
from locations.services.rows import LogRow
from locations.services.sweeps import SWEEPS, run_sweep
from locations.services.telemetry import Recorder
from locations.transfer import staging, subscribers
from locations.transfer.report import Job
from tests.console.pages import CONFIRMED, on_list
from tests.operations.steps import SECOND_LOCATION, left, online
from tests.personal.dump import MAC, SPELLINGS, WITHOUT_ZEROS, tables_naming
from tests.support import hotspot
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, Phone, load_site

OTHER = "02:00:00:00:bb:01"


def erase(mac=MAC, reason="Request 17"):
    return erasing.erase(mac=mac, actor="test", reason=reason)


def stage(folder, *macs):
    path = Path(folder, "subscribers.csv")
    rows = "".join(f"{mac},{CODE},1h,5 MB,{timezone.now().isoformat()}\n" for mac in macs)
    path.write_text(f"mac,location,time_left,volume_left,cycle_start\n{rows}")
    subscribers.import_subscribers(path, Job(actor="noc", file_name=f"{SPELLINGS[3]}.csv", patience=-1))


def leave_message(client, text):
    request = client.get("/admin/").wsgi_request
    waiting = SessionStorage(request)
    waiting.add(messages.INFO, text)
    waiting.update(None)
    request.session.save()


@pytest.fixture
def everywhere(server, gateway, noc, tmp_path):
    """The device is named in every place that can name one. Returns a bystander."""
    load_site(SECOND_LOCATION + hotspot.gateway("mikrotik"))
    bystander = online(server, mac=OTHER)
    bystander.quota(10, 100)
    for place, spelling in zip((CODE, "2"), SPELLINGS[1:], strict=False):
        phone = online(server, place, mac=spelling)
        phone.quota(60, 500)
        phone.account(w.INTERIM, 60, 500 * 1024, (w.FRAMED_IP, hotspot.IP), access=True)
    phone.account(w.STOP, 90, 600 * 1024, access=True)
    visitor = hotspot.HotspotPhone(server, "mikrotik", mac=MAC)
    visitor.access_id = f"{SPELLINGS[3]}-0001"
    visitor.login()
    visitor.report(w.INTERIM, 30, 4000)
    for spelling in SPELLINGS:
        Phone(server, "nowhere", mac=spelling).login()
        Phone(server, mac=f"guest-{spelling}").login()
        Phone(server, f"port {spelling}", mac=OTHER).login()
    on_list(noc, "unknownkey", "forget", models.UnknownKey.objects.filter(key__contains=MAC), **CONFIRMED)
    noc.post(f"/admin/device/{MAC}/topup/", CONFIRMED | {"time": "1h", "reason": "Mrs A. rang"})
    actions.block(mac=MAC, actor="test", reason="Abuse")
    actions.block(mac="02:00:00:00:bb:02", actor="test", reason=f"Same owner as {WITHOUT_ZEROS}, ticket 5")
    actions.reset(mac=OTHER, actor="test", request_key=f"api:1:{SPELLINGS[2]}")
    place = models.Location.objects.get(code="2")
    actions.record_location_reset("test", "", "", location=place, after={"left_busy": [MAC, OTHER]})
    admin_log = apps.get_model("admin", "LogEntry").objects
    admin_log.log_actions(noc.session["_auth_user_id"], models.BlockedMac.objects.filter(mac=MAC), 3)
    Client().post(f"/admin/login/?next={quote(quote(f'/admin/device/{MAC}/'))}", {"username": "x", "password": "y"})
    for name in SWEEPS.keys() - {"disconnects"}:
        run_sweep(name)
    models.PendingReset.objects.create(location=place, actor="test", reason=f"After {SPELLINGS[4]}")
    stage(tmp_path, MAC, "02:00:00:00:bb:03")
    leave_message(noc, f"Blocked {MAC}.")
    return bystander


def test_no_table_names_an_erased_device(everywhere, noc):
    ours = "subscriber blockedmac session decisionlog disconnect auditrecord unknownkey importchunk pendingreset"
    others = {"django_admin_log", "django_session", "axes_accessattempt"}
    assert tables_naming() >= {f"locations_{name}" for name in ours.split()} | others
    erase(SPELLINGS[2], f"Asked for by the owner of {' or '.join(SPELLINGS)}")
    assert tables_naming() == set()
    for name in SWEEPS.keys() - {"disconnects"}:
        run_sweep(name)
    assert tables_naming() == set()
    assert noc.get("/admin/").status_code == 200


def test_the_totals_and_other_devices_stay(everywhere):
    def kept():
        totals = [model.objects.all() for model in (models.LocationUsage, models.Tally)]
        others = [model.objects.filter(mac=OTHER) for model in (models.Subscriber, models.Session)]
        log = models.DecisionLog.objects.filter(mac=OTHER).exclude(location=None)
        return [list(rows.order_by("pk").values_list()) for rows in (*totals, *others, log)]

    before, records = kept(), models.AuditRecord.objects.count()
    done = erase()
    assert all(before)
    assert kept() == before
    assert models.AuditRecord.objects.count() == records + 1
    assert (done.record.actor, done.record.reason, done.record.mac) == ("test", "Request 17", "")
    assert (done.was_blocked, done.was_online, done.removed["subscribers"]) == (True, True, 2)
    assert models.BlockedMac.objects.get().reason == "Same owner as [erased], ticket 5"
    top_up = models.AuditRecord.objects.get(action="topup")
    assert (top_up.actor, top_up.arguments["time"], top_up.reason) == ("noc", 3600, "[erased]")
    assert models.AuditRecord.objects.get(action="reset_location").after == {"left_busy": ["[erased]", OTHER]}


def test_the_download_has_what_an_erasure_removes(everywhere):
    data = json.loads(as_file(download(mac=SPELLINGS[1], actor="test", reason="Request 16")))
    record = models.AuditRecord.objects.latest("pk")
    assert (record.action, record.mac, record.reason) == ("download", MAC, "Request 16")
    assert {row["location_code"] for row in data["subscribers"]} == {CODE, "2"}
    assert "198.51.100.7" in {row["ip"] for row in data["sessions"]}
    assert {"in": "blocked MAC", "reason": f"Same owner as {WITHOUT_ZEROS}, ticket 5"} in data["mentions"]
    assert {row["mac"] for name in OWN for row in data[name]} == {MAC}
    counts = {name: len(rows) for name, rows in data.items() if isinstance(rows, list) and rows}
    assert erase().removed == counts | {"staff_actions": counts["staff_actions"] + 1}


def test_every_table_with_a_mac_is_listed():
    tables = {model for model in apps.get_models() if any(isinstance(f, MacField) for f in model._meta.fields)}
    assert tables == {table.model for table in OWN.values() if table.mac == "mac"}


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize("others", [[], [OTHER]])
def test_a_waiting_import_finishes_without_the_device(site, tmp_path, monkeypatch, batch, others):
    monkeypatch.setattr(subscribers, "BATCH", batch)
    monkeypatch.setattr(staging, "_STALLED_AFTER", 0)
    stage(tmp_path, MAC, *others)
    assert erase().removed["staged_import_rows"] == 1
    run_sweep("imports")
    assert list(models.Subscriber.objects.values_list("mac", flat=True)) == others
    assert not models.PendingImport.objects.exists()


def test_an_import_that_is_being_staged_finishes_too(site, tmp_path, monkeypatch):
    touch = staging._touch

    def erase_before_accepting(pending, chunks=None):
        if chunks:
            erase()
        touch(pending, chunks)

    monkeypatch.setattr(staging, "_touch", erase_before_accepting)
    monkeypatch.setattr(staging, "_STALLED_AFTER", 0)
    stage(tmp_path, MAC, OTHER)
    run_sweep("imports")
    assert (models.Subscriber.objects.get().mac, models.PendingImport.objects.count()) == (OTHER, 0)


def test_a_device_with_only_a_block_can_connect_again(server):
    actions.block(mac=MAC, actor="test")
    assert "can connect again" in erase().warnings[0]
    assert tables_naming() == set()
    assert left(online(server, mac=MAC)) == (TIME, KB * 1024)


@pytest.mark.parametrize(("name", "kind"), [(MAC, "decisions"), (f"guest-{MAC}", "mentions")])
def test_a_device_with_only_rejects(server, name, kind):
    Phone(server, "nowhere", mac=name).login()
    assert erase().removed == {kind: 1}
    assert tables_naming() == set()


def test_refusals_leave_no_record(server):
    online(server, mac=MAC)
    with pytest.raises(Refused, match="needs a reason"):
        erase(reason=" ")
    with pytest.raises(Refused, match="not a MAC"):
        erase(MAC[:-3])
    with pytest.raises(NothingHeld, match=f"Nothing is held about {OTHER}"):
        erase(OTHER)
    with pytest.raises(NothingHeld):
        download(mac=OTHER, actor="test")
    assert (models.Subscriber.objects.count(), models.AuditRecord.objects.count()) == (1, 0)


def test_rows_that_wait_in_a_worker_do_not_bring_it_back(server, monkeypatch):
    online(server, mac=MAC)
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "flush", lambda self: waiting.append(self))
        waiting = []
        Phone(server, MAC, mac=MAC).login()
    erase()
    for recorder in waiting:
        recorder.flush()
    assert any(row.count for row in models.Tally.objects.filter(reason="unknown_location"))
    assert tables_naming() == set()
    Phone(server, SPELLINGS[1], mac=MAC).login()
    assert tables_naming() == {"locations_decisionlog", "locations_unknownkey"}


def test_a_row_that_a_worker_stores_during_the_erasure_goes_too(server, monkeypatch):
    online(server, mac=MAC)
    recorder, remove = Recorder("other"), erasing._remove_own
    recorder._log.append(LogRow(timezone.now(), MAC, None, None, "login", "reject", "bad_password", "127.0.0.1"))
    monkeypatch.setattr(erasing, "_remove_own", lambda mac: (remove(mac), recorder.flush())[0])
    erase()
    assert tables_naming() == set()


@pytest.mark.parametrize("text", ["a4:83:e7:02:ab:0e", "a4:83:e7:2:ab:d1", "1a4:83:e7:2:ab:d", "a483e72abd"])
def test_another_address_is_not_taken_for_it(text):
    assert not Spellings(MAC).are_in(text)


def test_typographic_dashes_are_found_in_stored_json(site):
    models.AuditRecord.objects.create(action="import", arguments={"file": MAC.replace(":", "\u2013")})
    erase()
    assert models.AuditRecord.objects.get(action="import").arguments == {"file": "[erased]"}
