"""The command, the console and the API."""

import io
import json

import pytest
from django.core.management import CommandError, call_command

from locations.models import AuditRecord, Subscriber
from locations.services import actions
from tests.console.pages import CONFIRMED, text
from tests.operations.steps import online
from tests.personal.dump import MAC, SPELLINGS, names, tables_naming

PAGE = f"/admin/device/{MAC}/"


@pytest.fixture(autouse=True)
def blocked(server):
    online(server, mac=MAC).quota(60, 500)
    actions.block(mac=MAC, actor="test")


def command(*arguments):
    call_command("subscriber", *arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


def test_the_command():
    assert json.loads(command("download", SPELLINGS[2]))["blocks"][0]["mac"] == MAC
    said = command("erase", SPELLINGS[1], "--reason", "Request 17")
    assert "sessions: 2" in said
    assert "The block is erased too" in said
    assert tables_naming() == set()
    with pytest.raises(CommandError, match="Nothing is held"):
        command("erase", MAC, "--reason", "Request 17")


def test_the_command_can_answer_in_json():
    assert json.loads(command("erase", MAC, "--reason", "Request 17", "--json"))["was_blocked"] is True


@pytest.mark.parametrize(
    ("options", "cause"), [((), "needs a reason"), (("--reason", "x", "--location", "100000001"), "every location")]
)
def test_the_command_refuses(options, cause):
    with pytest.raises(CommandError, match=cause):
        command("erase", MAC, *options)
    assert Subscriber.objects.exists()


def test_only_the_noc_is_offered_them(noc, support):
    assert "Download its data Erase" in text(noc.get(PAGE))
    assert "Personal data" not in text(support.get(PAGE))


def test_the_console_warns_of_the_block_and_erases_once(noc, server):
    assert "Erasing it lifts the block" in text(noc.get(f"{PAGE}data/erase/"))
    said = text(noc.post(f"{PAGE}data/erase/", CONFIRMED | {"reason": f"For {MAC}"}, follow=True))
    assert "The block is erased too" in said
    assert not names(said)
    assert tables_naming() == set()
    record = AuditRecord.objects.get(action="erase")
    assert "For [erased]" in text(noc.get(f"/admin/locations/auditrecord/{record.pk}/change/"))
    assert "Nothing is held" in text(noc.post(f"{PAGE}data/erase/", CONFIRMED | {"request_key": "other"}))
    online(server, mac=MAC)
    assert "already" in text(noc.post(f"{PAGE}data/erase/", CONFIRMED, follow=True))
    assert Subscriber.objects.exists()


def test_the_console_downloads_a_file(noc):
    answer = noc.post(f"{PAGE}data/download/", CONFIRMED)
    assert answer["Content-Disposition"] == 'attachment; filename="device-a483e702ab0d.json"'
    assert answer.json()["subscribers"][0]["location_name"] == "Central Station"
    assert "Download of a device's data" in text(noc.get(PAGE))


def test_the_api(api):
    path = f"/devices/{SPELLINGS[2]}"
    assert len(api.ok("POST", f"{path}/download")["sessions"]) == 2
    assert "reason: is required" in api.refused(422, "POST", f"{path}/erase", {})
    answer = api.ok("POST", f"{path}/erase", {"reason": "Request 17"})
    assert (answer["was_blocked"], answer["removed"]["blocks"]) == (True, 1)
    assert "The block is erased too" in answer["warnings"][0]
    assert tables_naming() == set()
    for action in ("erase", "download"):
        assert "Nothing is held" in api.refused(404, "POST", f"{path}/{action}", {"reason": "Again"})
