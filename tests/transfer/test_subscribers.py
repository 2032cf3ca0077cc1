from datetime import timedelta

import pytest

from locations.models import AuditRecord, BlockedMac, Disconnect, Gateway, Package, Subscriber
from locations.services import actions
from locations.transfer import subscribers
from tests.support.phone import Phone
from tests.transfer.files import MIB, NOW, USERS, USERS_HEADER, user

MAC = "06:00:00:ab:00:01"
pytestmark = pytest.mark.usefixtures("places")


def everything():
    return list(Subscriber.objects.order_by("pk").values()), list(BlockedMac.objects.values())


def test_a_cycle_in_progress_keeps_its_start(server, load, clock):
    load("subscribers", user(LASTRSTTIME="2026-06-16 12:00:10"))
    phone = Phone(server, "VLAN_11", mac=MAC)
    assert phone.connect().grant == (6150, 102400)
    clock.shift(10)
    assert phone.connect().grant == (7200, 204800)


def test_a_cycle_that_is_over_keeps_the_files_balance_until_the_next_login(load):
    assert "next login gets a full package (line 2)" in load("subscribers", user(LASTRSTTIME="2026-01-01"))
    assert Subscriber.objects.values_list("time_left", "time_quota", "imported_at").get() == (6150, 7200, NOW)


def test_the_same_file_again_changes_nothing(load, clock):
    load("subscribers", USERS)
    before = everything()
    clock.shift(60)
    assert "0 created, 0 updated, 5 unchanged" in load("subscribers", USERS)
    assert everything() == before
    assert "0 created, 1 updated, 4 unchanged" in load("subscribers", USERS.replace("6150", "99"))


def test_a_visit_from_before_the_import_is_charged_only_from_then_on(server, load):
    load("subscribers", user())
    phone = Phone(server, "VLAN_11", mac=MAC)
    phone.service = "Town_8M"
    assert phone.quota(1050, 102400).grant == (6150, 102400)
    assert phone.quota(1100, 103400).grant == (6100, 101400)


def test_a_dry_run_shows_the_change_and_stores_nothing(load):
    report = load("subscribers", USERS, "--dry-run")
    assert f"2\tcreate\t{MAC}\t410000001\t1 h 42 min\t100 MiB" in report
    assert "5 created" in report
    assert everything() == ([], [])
    assert not AuditRecord.objects.filter(arguments__table="subscribers").exists()


def test_every_bad_row_is_reported_and_no_good_one_stored(refusal):
    said = refusal("subscribers", USERS + "nobody,410000001,1,1,1,,,\n" * 300)
    assert [line.split(",")[0] for line in said.splitlines()[:-1]] == [f"line {n}" for n in range(7, 307)]
    assert said.endswith("it has 300 problems")
    assert everything() == ([], [])


def test_a_device_at_two_locations_is_blocked_once_across_batches(load, monkeypatch):
    monkeypatch.setattr(subscribers, "BATCH", 1)
    assert "4 devices blocked" in load("subscribers", USERS.replace(",1,", ",2,"))
    assert (Subscriber.objects.count(), BlockedMac.objects.count()) == (5, 4)


def test_two_rows_that_disagree_name_each_other(refusal):
    said = refusal("subscribers", USERS + "06-00-00-AB-00-01,VLAN_11,1,1,1,,,\n")
    assert f"line 7, column USERNAME: line 2 gives {MAC} other values" in said


def test_any_status_but_1_blocks_and_is_counted(load):
    rows = "".join(f"06000000000{n},410000001,1,1,{status},,,\n" for n, status in enumerate(["1", "0", "0", "2", ""]))
    report = load("subscribers", USERS_HEADER + rows)
    assert "4 devices blocked" in report
    assert "STATUS is '0', which blocks the device (line 3 and 1 more)" in report
    assert not BlockedMac.objects.filter(mac="06:00:00:00:00:00").exists()
    record = AuditRecord.objects.get(action="import", arguments__table="subscribers")
    assert record.after == {"subscribers": {"created": 5, "updated": 0, "unchanged": 0}, "blocked": 4}


def test_an_import_lifts_no_block(load):
    actions.block(mac=MAC, actor="noc", reason="abuse")
    assert "stays blocked" in load("subscribers", user())
    assert BlockedMac.objects.get().reason == "abuse"


@pytest.mark.parametrize(("cells", "cause"), [({"STATUS": "0"}, "blocked"), ({"TimeQuota": "0"}, "emptied")])
def test_an_open_visit_that_the_file_ends_is_dropped(server, load, cells, cause):
    Gateway.objects.update(disconnect_port=3799)
    Phone(server, "VLAN_11", mac=MAC).connect()
    load("subscribers", user(**cells))
    assert Disconnect.objects.get().cause == cause


def test_a_negative_balance_is_empty(load):
    assert "VolumeQuota is negative" in load("subscribers", user(VolumeQuota="-4096"))
    assert Subscriber.objects.get().volume_left == 0


@pytest.mark.parametrize("never", ["0000-00-00 00:00:00", "NULL"])
def test_with_no_cycle_an_empty_balance_is_a_full_one(load, never):
    load("subscribers", user(TimeQuota="", LASTRSTTIME=never))
    assert Subscriber.objects.values_list("time_left", "cycle_start").get() == (7200, None)


def test_null_is_unlimited_where_the_package_is_and_lists_start_full(load):
    Package.objects.update(volume=None, access_lists={"video": 5 * MIB})
    load("subscribers", user(VolumeQuota="NULL"))
    assert Subscriber.objects.values_list("volume_left", "volume_quota", "lists").get() == (
        None,
        None,
        {"video": 5 * MIB},
    )


def test_a_start_in_the_future_hints_at_the_time_zone(load):
    assert "is in the future" in load("subscribers", user(LASTRSTTIME=(NOW + timedelta(hours=2)).isoformat()))
