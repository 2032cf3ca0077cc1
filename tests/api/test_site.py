import pytest

from locations.api.packages import PackageInput, PackageOutput
from locations.api.places import LocationInput, LocationOutput
from locations.models import AuditRecord, Location, LocationUsage, Package
from locations.services import resets
from locations.services.site_entries import FIELDS
from tests.support.phone import CODE, KB, TIME, Phone

GOLD = {"name": "Gold 1/2", "service": "GOLD", "time": "1h", "volume": "1 GiB", "access_lists": {"video": "5 MB"}}
FREE = "/packages/Free 300"


def test_the_api_has_every_field_of_the_site_file():
    assert tuple(PackageInput.model_fields) == tuple(PackageOutput.model_fields) == FIELDS["package"]
    assert {*LocationInput.model_fields} == {*LocationOutput.model_fields} == {*FIELDS["location"], "last_heard"}


def test_a_new_site_is_served_at_once(api, server):
    package = api.ok("POST", "/packages", GOLD)
    assert (package["time"], package["volume"], package["access_lists"]) == (3600, 2**30, {"video": 5_000_000})
    api.ok("POST", "/locations", {"code": "0/7", "package": "Gold 1/2", "keys": ["VLAN_7"]})
    server.pump()
    assert Phone(server, "vlan_7").connect().grant == (3600, 2**20)
    assert api.ok("GET", "/packages/Gold 1/2") == package
    assert [one["code"] for one in api.ok("GET", "/locations?package=Gold 1/2")["items"]] == ["0/7"]


@pytest.mark.parametrize(("path", "model"), [(FREE, Package), (f"/locations/{CODE}", Location)])
def test_what_was_read_can_be_written_back(api, path, model):
    read = api.ok("GET", path)
    assert api.ok("PUT", path, read) == read
    assert model.history.count() == 1


def test_parallel_visits_are_allowed_until_they_are_turned_off(api):
    assert api.ok("GET", FREE)["parallel_visits"] is True
    assert api.ok("PATCH", FREE, {"parallel_visits": False})["parallel_visits"] is False
    assert not Package.objects.get().terms().parallel_visits


def test_patch_keeps_what_it_does_not_name_and_put_does_not(api):
    patched = api.ok("PATCH", FREE, {"volume": None, "fair_use": False})
    assert (patched["time"], patched["volume"], patched["fair_use"]) == (TIME, None, False)
    put = api.ok("PUT", FREE, {"service": "WIFI"})
    assert (put["time"], put["fair_use"]) == (None, True)


def test_history_names_the_tokens_user(api):
    api.ok("POST", "/packages", GOLD)
    api.ok("POST", "/locations", {"code": "7", "package": "Gold 1/2"})
    for path, change in (("/locations/7", {"name": "Pier"}), ("/packages/Gold 1/2", {"time": 5})):
        api.ok("PATCH", path, change)
        assert api("DELETE", path).status_code == 204
    for history in (Location.history.filter(code="7"), Package.history.filter(name="Gold 1/2")):
        found = history.order_by("history_id").values_list("history_type", "history_user", "history_change_reason")
        assert list(found) == [(kind, api.user.pk, "API token Billing") for kind in "+~-"]


def test_creating_never_overwrites(api):
    assert "exists already" in api.refused(409, "POST", "/packages", {"name": " Free 300 ", "service": "X"})
    assert "exists already" in api.refused(409, "POST", "/locations", {"code": CODE, "package": "Free 300"})


def test_a_key_does_not_name_a_location_to_delete(api):
    api.ok("PATCH", f"/locations/{CODE}", {"keys": ["pier"]})
    api.refused(404, "DELETE", "/locations/pier")


def test_an_idle_location_with_hourly_usage_is_not_deleted(api):
    LocationUsage.objects.create(location=Location.objects.get(), hour="2020-01-01T00:00Z", volume=1)
    assert api.refused(409, "DELETE", f"/locations/{CODE}").endswith("in use by usage by hour. Disable it instead.")
    assert LocationUsage.objects.exists()


def test_what_is_in_use_is_not_deleted(api, phone):
    assert "in use by locations" in api.refused(409, "DELETE", FREE)
    assert "subscribers" in api.refused(409, "DELETE", f"/locations/{CODE}")


def test_a_location_reset_applies_an_edited_package_now(api, phone):
    api.ok("PATCH", FREE, {"time": "5h"})
    assert api.ok("POST", f"/locations/{CODE}/reset") == {"subscribers": 1}
    assert phone.connect().grant == (5 * 3600, KB)


def test_a_large_locations_reset_is_left_to_the_sweep(api, phone, monkeypatch):
    monkeypatch.setattr(resets, "AT_ONCE_SUBSCRIBERS", 0)
    assert api("POST", f"/locations/{CODE}/reset").status_code == 202
    assert resets.run_pending() == 1
    assert AuditRecord.objects.get().actor == "noc (API token Billing)"


@pytest.mark.parametrize(
    ("path", "change", "cause"),
    [
        (FREE, {"service": "WIFI_H"}, "_H"),
        (FREE, {"upload": "2 MB/s"}, "16 Mbit/s"),
        (FREE, {"time": 0}, "at least 1s"),
        (FREE, {"fair_use": "no"}, "boolean"),
        (FREE, {"name": "Other"}, "cannot be changed"),
        (FREE, {"access_lists": {"a;b": 1}}, "list's name"),
        (FREE, {"access_lists": {f"list {n:058}": 2**62 for n in range(99)}}, "packet"),
        (FREE, {"colour": "red"}, "not a known field"),
        (f"/locations/{CODE}", {"package": "Free 30"}, "did you mean"),
        (f"/locations/{CODE}", {"time_zone": "Berlin"}, "Europe/Berlin"),
        (f"/locations/{CODE}", {"name": "a\0b"}, "NUL"),
        (f"/locations/{CODE}", {"keys": "VLAN_1"}, "list"),
    ],
)
def test_a_bad_edit_names_its_field_and_changes_nothing(api, path, change, cause):
    before, answer = api.ok("GET", path), api("PATCH", path, change)
    [problem] = answer.json()["problems"]
    assert (answer.status_code, [problem["field"]]) == (422, list(change))
    assert cause in problem["cause"]
    assert api.ok("GET", path) == before


@pytest.mark.parametrize(("path", "key"), [("/packages", "name"), ("/locations", "code")])
def test_a_name_is_required_and_plain(api, path, key):
    assert f"{key}: is required" in api.refused(422, "POST", path, {key: None})
    assert "control characters" in api.refused(422, "POST", path, {key: "a\nb"})
    api.refused(404, "GET", f"{path}/a%00b")
