import pytest

from locations.models import AuditRecord, Location, Package
from locations.services.snapshot import current_site
from tests.support.phone import Phone, load_site
from tests.transfer.files import MIB, PLACES, exported, place


def cap_used():
    return int(exported("locations", "--location=410000001")[0]["cap_used"])


def test_rows_become_locations_with_keys_and_a_package_for_each_set_of_terms(load):
    load("locations", PLACES)
    assert list(Location.objects.values_list("keys", "package__name", "package__service")) == [
        (["VLAN_11", "VLAN_12"], "Town_8M", "Town_8M"),
        (["Musée Süd"], "Hall_2M (30m, 50 MiB, reset 6h)", "Hall_2M"),
        (["VLAN_30"], "Hall_2M (1h 30m, 50 MiB, reset 6h)", "Hall_2M"),
    ]
    assert AuditRecord.objects.get().after["locations"]["created"] == 3


def test_a_dry_run_stores_nothing(load):
    assert "create\tlocation 410000002" in load("locations", PLACES, "--dry-run")
    assert not (Location.objects.exists() or Package.objects.exists() or AuditRecord.objects.exists())


def test_importing_again_keeps_what_staff_added(places, load):
    Package.objects.filter(name="Town_8M").update(name="Town", idle_timeout=60)
    town = Location.objects.get(code="410000001")
    town.name, town.keys, town.enabled = "Town Hall", [*town.keys, "AP-7"], False
    town.save()
    before = exported("locations")
    assert "Locations: 0 created, 0 updated, 3 unchanged" in load("locations", PLACES)
    assert exported("locations") == before


def test_new_terms_leave_other_locations_of_the_old_package_alone(places, load):
    Package.objects.update(idle_timeout=60)
    load_site('[[location]]\ncode = "other"\npackage = "Town_8M"')
    load("locations", place(TimeQuota="600"))
    terms = Location.objects.values_list("package__time", "package__idle_timeout")
    assert (terms.get(code="410000001"), terms.get(code="other")) == ((600, 60), (7200, 60))


def test_a_key_can_move_between_the_files_locations(places, load):
    load("locations", PLACES.replace("VLAN_11", "x").replace("VLAN_30", "VLAN_11"))
    assert current_site().by_key["vlan_11"].code == "410000003"


def test_what_was_used_counts_once_toward_the_cap(server, load):
    almost = place(LocVolumeQuota=str(10 * MIB), LocVolumeQuotaCDR=str(9 * MIB))
    load("locations", almost)
    phone = Phone(server, "VLAN_11")
    phone.connect()
    assert phone.service == "Town_8M"
    phone.quota(10, 1024)
    assert "0 updated, 1 unchanged" in load("locations", almost)
    assert cap_used() == 10 * MIB
    assert current_site().capped_until
    load("locations", place(LocVolumeQuota=str(10 * MIB), LocVolumeQuotaCDR="0"))
    assert cap_used() == MIB


@pytest.mark.parametrize(
    ("field", "value", "kept"),
    [("time_zone", "America/Lima", 9 * MIB), ("volume_cap", MIB, 9 * MIB), ("cap_reset", "midnight", 0)],
)
def test_imported_use_of_the_cap_survives_an_edit_unless_the_period_starts_later(load, field, value, kept):
    load("locations", place(LocVolumeQuota=str(10 * MIB), LocVolumeQuotaCDR=str(9 * MIB)))
    location = Location.objects.get()
    setattr(location, field, value)
    location.save()
    assert cap_used() == kept


def test_a_null_quota_is_unlimited_and_is_noted(load):
    assert "VolumeQuota is empty, and is imported as unlimited (line 2)" in load("locations", place(VolumeQuota="NULL"))
    assert Package.objects.get().volume is None


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("5400", "0", "line 5, column TimeQuota: 0 could mean no limit or nothing"),
        (",,NULL", ",,0", "line 5, column LocVolumeQuota: 0 could mean"),
        ("21600,,", "0,,", "line 5, column RstInterval: 0 is no length"),
        ("21600,,", "NULL,,", "line 5, column RstInterval: is empty"),
        ("21600,,", "21600,varies,", "line 5, column Timespan: 'varies' is not a day"),
        ("Hall_2M,5400", "Hall_H,5400", "line 5, column PkgId: must not end in _H"),
        ("410000003", "4.1E+08", "line 5, column LocId: a spreadsheet has turned"),
        ("410000003", '"410,000,003"', "line 5, column LocId: '410,000,003' looks formatted as a number"),
        ("VLAN_30", "vlan_12", "line 5, column RemoteId: 'vlan_12' belongs to location '410000001' in line 3"),
        ("VLAN_12,410000001,Town_8M,7200", "VLAN_12,410000001,Town_8M,60", "line 3, column TimeQuota: differs from"),
        ("VLAN_12", "100000001", "line 3, column RemoteId: '100000001' is already used by location"),
    ],
)
def test_a_bad_row_stops_the_whole_file(site, refusal, old, new, problem):
    assert refusal("locations", PLACES.replace(old, new)).startswith(problem)
    assert (Location.objects.count(), Package.objects.count()) == (1, 1)


def test_a_list_of_codes_and_stored_packages_is_enough(site, load, refusal):
    load("locations", "Code;Name;Package\n007;Pier;Free 300\n")
    assert Location.objects.values_list("name", "package__time").get(code="007") == ("Pier", 10800)
    assert "column package: no package is named 'Free'" in refusal("locations", "code,package\n8,Free\n")
    assert "dropped the zeros of 007" in refusal(
        "subscribers", "mac,location,time_left,volume_left,cycle_start\n060000000001,7,1,1,"
    )
