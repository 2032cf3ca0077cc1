"""Passes in exports and imports of subscribers."""

from datetime import timedelta

import pytest

from locations.models import AuditRecord, BlockedMac, Disconnect, Gateway, Location, Package, Pass, Session, Subscriber
from locations.services import actions
from locations.services.passes import end_pass, give_pass
from tests.support.phone import CODE, KB, TIME, Phone, load_site
from tests.transfer.files import NOW, exported, run

A, B, C, D = (f"06:00:00:00:00:0{letter}" for letter in "abcd")
MORE = """
[[package]]
name = "Week"
service = "WEEK"
time = "100h"
volume = "1 GiB"
reset_every = "7d"

[[package]]
name = "Open"
service = "OPEN"

[[location]]
code = "2"
package = "Free 300"
"""
HEADER = "mac,location,time_left,volume_left,cycle_start,pass_package,pass_until,pass_everywhere\n"
WEEK_KB = 2**20


@pytest.fixture(autouse=True)
def more(clock, server):
    load_site(MORE)
    server.pump()


def give(mac, package, days, code=None):
    location = code and Location.objects.get(code=code)
    give_pass(mac=mac, package=Package.objects.get(name=package), duration=days * 86400, actor="me", location=location)


def granted(server, mac, code=CODE):
    return Phone(server, code, mac=mac).connect().grant


def forget_devices():
    for model in (Disconnect, Session, Subscriber, Pass, BlockedMac):
        model.objects.all().delete()


def test_pass_holders_get_the_same_answers_in_an_empty_installation(server, clock, load):
    give(A, "Week", 5, CODE)
    give(B, "Week", 5)
    give(B, "Open", 3, CODE)
    give(C, "Week", 5)
    give(D, "Week", 5)
    actions.block(mac=D, actor="me", reason="Abuse")
    Subscriber.objects.filter(mac=A).update(volume_left=5000 * 1024)
    clock.shift(timedelta(days=2))  # past the location's cycle, and within the pass's
    table = run("export_subscribers")
    rows = [(r["mac"], r["location"], r["pass_package"], r["pass_everywhere"]) for r in exported("subscribers")]
    assert rows == [
        *((A, CODE, "Week", "no"), (B, CODE, "Open", "no")),
        *((B, "", "Week", "yes"), (C, "", "Week", "yes"), (D, "", "Week", "yes")),
    ]
    forget_devices()
    assert "5 passes given by the file" in load("subscribers", table, "--dry-run")
    assert not Pass.objects.exists()
    report = load("subscribers", table)
    assert "5 passes given by the file" in report
    assert "more than" not in report
    assert AuditRecord.objects.latest("pk").after["passes"] == 5
    assert run("export_subscribers") == table
    assert "0 updated, 2 unchanged" in load("subscribers", table)
    assert (Pass.objects.count(), BlockedMac.objects.get().mac) == (5, D)
    assert [granted(server, *at)[1] for at in ((A,), (A, "2"), (B, "2"), (C,))] == [5000, KB, WEEK_KB, WEEK_KB]
    clock.shift(timedelta(days=1, hours=1))
    assert granted(server, B)[1] == WEEK_KB
    clock.shift(timedelta(days=2))
    assert granted(server, A) == (TIME, KB)


def test_the_balance_of_a_pass_that_has_ended_is_not_exported_as_running(server, clock, load):
    give_pass(
        mac=A, package=Package.objects.get(name="Week"), duration=60, actor="me", location=Location.objects.first()
    )
    clock.shift(timedelta(minutes=2))
    [row] = exported("subscribers")
    assert (row["cycle_start"], row["pass_package"]) == ("", "")


def test_a_pass_that_ends_before_the_import_leaves_the_locations_package(server, clock, load):
    give(A, "Open", 1, CODE)
    clock.shift(timedelta(hours=23))
    Subscriber.objects.update(cycle_start=NOW + timedelta(hours=22))
    table = run("export_subscribers")
    forget_devices()
    clock.shift(timedelta(hours=2))
    assert "A pass is not given, as it has ended" in load("subscribers", table)
    assert granted(server, A) == (TIME, KB)


def test_an_old_file_does_not_revive_a_pass_that_staff_ended(server, clock, load):
    give(A, "Week", 5, CODE)
    table = run("export_subscribers")
    clock.shift(timedelta(hours=1))
    end_pass(mac=A, actor="me")
    assert "1 skipped" in load("subscribers", table)
    assert granted(server, A) == (TIME, KB)


@pytest.mark.parametrize("named", [",,", "Open,2026-06-30 12:00,yes", "Open,2026-06-30 12:00,no"])
def test_a_device_keeps_its_pass_and_that_balance(server, load, named):
    give(A, "Week", 5, CODE)
    report = load("subscribers", f"{HEADER}{A},{CODE},60,2048,{NOW},{named}\n{A},2,60,2048,{NOW},,,\n")
    assert "1 created, 0 updated, 0 unchanged, 1 skipped" in report
    assert "the device keeps the balance of its pass here (line 2)" in report
    assert ("the device has another one here" in report) == (named != ",,")
    assert (granted(server, A)[1], granted(server, A, "2")) == (WEEK_KB, (60, 2))


def test_a_written_pass_keeps_its_rows_cycle_and_refills_the_others(server, load):
    Gateway.objects.update(disconnect_port=3799)
    granted(server, A, "2")
    load("subscribers", f"{HEADER}{A},{CODE},60,2048,2026-06-15 12:00,week,2026-06-30 12:00,yes\n")
    assert Disconnect.objects.get().mac == A
    assert (granted(server, A), granted(server, A, "2")[1]) == ((60, 2), WEEK_KB)


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ("Gold,2026-06-30 12:00,no", "column pass_package: no package is named 'Gold'"),
        ("Week,,no", "column pass_until: is missing"),
        (",2026-06-30 12:00,no", "column pass_package: is missing"),
        ("Week,2040-06-30 12:00,no", "column pass_until: is further away than the limit of 3650 days"),
    ],
)
def test_a_bad_pass_is_refused(refusal, named, cause):
    assert cause in refusal("subscribers", f"{HEADER}{A},{CODE},60,2048,{NOW},{named}\n")


def test_the_way_back_has_no_unlimited_balance_under_a_limited_package():
    give(A, "Open", 1, CODE)
    [row] = exported("subscribers", "--legacy")
    assert (row["TimeQuota"], row["VolumeQuota"]) == (str(TIME), str(KB * 1024))
