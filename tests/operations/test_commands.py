import io
import json

import pytest
from django.core.management import CommandError, call_command

from locations.models import AuditRecord, SweepRun
from locations.services.sweeps import SWEEPS
from tests.operations.steps import DAY, left, online, throttled
from tests.support.phone import CODE, KB, TIME


def run(*arguments):
    output = io.StringIO()
    call_command(*arguments, stdout=output)
    return output.getvalue()


def test_show_explains_a_throttled_device(server, clock):
    phone = throttled(server)
    [shown] = json.loads(run("subscriber", "show", phone.mac.replace(":", "-").upper(), "--json"))
    expected = {"mac": phone.mac, "location": CODE, "time_left": TIME - 60, "volume_left": 0, "throttled": True}
    assert shown | expected | {"last_outcome": "continuation_fup", "renews_at": "2026-03-11T12:00:00+00:00"} == shown
    assert "The volume for this cycle is used up" in run("subscriber", "show", phone.mac)
    clock.shift(DAY)
    assert "the cycle is over" in run("subscriber", "show", phone.mac)


def test_an_unknown_device_is_an_empty_list_for_scripts(site):
    assert json.loads(run("subscriber", "show", "02:00:00:00:99:99", "--json")) == []


def test_each_action_runs_and_is_audited(server):
    phone = online(server)
    run("subscriber", "topup", phone.mac, "--time", "1h 30m", "--volume", "1 MB", "--reason", "Outage")
    assert left(phone) == (TIME + 5400, KB * 1024 + 10**6)
    assert "no disconnect_port" in run("subscriber", "disconnect", phone.mac, "--location", CODE)
    for action in ("block", "unblock", "reset"):
        run("subscriber", action, phone.mac)
    assert "Subscribers reset at Central Station: 1" in run("location", "reset", CODE)
    records = AuditRecord.objects.order_by("pk")
    assert [record.action for record in records] == [
        "topup",
        "disconnect",
        "block",
        "unblock",
        "reset",
        "reset_location",
    ]
    assert records[0].reason == "Outage"
    assert records[0].actor.endswith("(command line)")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("subscriber show nobody", "'nobody' is not a MAC"),
        ("subscriber show 02:00:00:00:99:99", "has not been seen anywhere"),
        ("subscriber reset 02:00:00:00:99:99 --location 5", "No location has the code '5'"),
        ("subscriber topup 02:00:00:00:99:99 --time soon", "--time: 'soon' is not a duration"),
        ("subscriber reset 02:00:00:00:99:99 --time 1h", "go with topup only"),
        ("sweep everything", "no sweep 'everything'"),
        ("simulate --dialect adc", "no enabled adc gateway"),
        ("simulate --visitors 0", "--visitors must be"),
        ("simulate --reboot-after soon", "--reboot-after: 'soon' is not a duration"),
        ("simulate --failover-after 15s", "must be less than --duration"),
        ("simulate --standby-address 127.0.0.2", "goes with --failover-after"),
        ("simulate --failover-after 1s --standby-address here", "'here' is not an IP address"),
        ("simulate --failover-after 1s --standby-address 127.0.0.2", "No enabled huawei gateway has"),
    ],
)
def test_a_mistake_is_named(site, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        run(*arguments.split())


def test_sweep_runs_and_records_every_sweep(site):
    run("sweep")
    assert set(SweepRun.objects.values_list("name", flat=True)) == set(SWEEPS) >= {"reset", "caps", "disconnects"}


@pytest.mark.parametrize("command", ["radiusworker", "sweep"])
def test_an_unmigrated_database_gives_one_line(installation, command):
    done = installation.attempt(command)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1
    assert "macportal migrate" in line
