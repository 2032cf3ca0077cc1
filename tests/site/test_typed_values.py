"""Values as people type them, by each way in: forms, the site file, the API, imports and commands."""

import io
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.core.management import call_command
from hypothesis import given
from hypothesis import strategies as st

from locations.models import ApiToken, Location, Package
from locations.policy.key_lists import read_keys, write_keys
from locations.zones import zone_name
from tests.console.pages import PACKAGE, location_form, text
from tests.support.phone import CODE, Phone
from tests.transfer.files import place, run

pytestmark = pytest.mark.usefixtures("site")


def add_package(client, **fields):
    return client.post("/admin/locations/package/add/", PACKAGE | {"name": "Ferry"} | fields)


def add_location(client, **fields):
    return client.post("/admin/locations/location/add/", location_form(Package.objects.get(), **fields))


def form_of(client, thing):
    return client.get(f"/admin/locations/{thing._meta.model_name}/{thing.pk}/change/").text


def complaints(*arguments):
    errors = io.StringIO()
    call_command(*arguments, stdout=io.StringIO(), stderr=errors)
    return errors.getvalue()


@pytest.mark.parametrize(
    ("add", "fields", "cause"),
    [
        *((add_package, {name: "90"}, "Add a unit, like 90 min") for name in ("time", "login_timeout", "idle_timeout")),
        *((add_package, {name: "5000"}, "Add a unit, like 5000 MB") for name in ("volume", "max_grant")),
        (add_package, {"reset_every": "30"}, "Add a unit, like 30 h or 30 d"),
        (add_package, {"access_lists_0": "video", "access_lists_1": "50"}, "'video' needs a unit"),
        (add_package, {"volume": "1.000 MB"}, "write 1000 MB or 1 MB"),
        (add_package, {"login_timeout": "unlimited"}, "is not a duration"),
        (add_location, {"volume_cap": "500"}, "Add a unit, like 500 MB or 500 GB"),
        (add_location, {"cap_reset": "30"}, "Add a unit"),
        (add_location, {"hours": "9-5"}, "write 09:00-17:00 or 09:00-05:00"),
        (add_location, {"time_zone": "GMT+2"}, "Africa/Johannesburg"),
        *((add_location, {"keys": keys}, "one key or several?") for keys in ("Cafe, Nord", "700 701", "700-705")),
    ],
)
def test_a_form_asks_where_a_value_has_two_readings(noc, add, fields, cause):
    assert cause in text(add(noc, **fields))
    assert Package.objects.count() == Location.objects.count() == 1


def test_a_form_takes_everyday_spellings_and_shows_the_standard_ones(noc):
    add_location(noc, hours="Mon-Fri 9-17, Sun closed", keys="700, 701", volume_cap="Unlimited", cap_reset="monthly")
    harbour = Location.objects.get(code="200")
    assert (harbour.keys, harbour.volume_cap) == (["700", "701"], None)
    assert all(f'value="{shown}"' in form_of(noc, harbour) for shown in ("Mon-Fri 09:00-17:00", "first-of-month"))
    add_package(noc, volume="1,5 GB", time="unlimited", reset_every="daily")
    ferry = Package.objects.get(name="Ferry")
    assert (ferry.volume, ferry.time) == (15 * 10**8, None)
    assert all(f'value="{shown}"' in form_of(noc, ferry) for shown in ("1.5 GB", "midnight"))
    assert "Read as 08:00-18:00" in text(noc.get("/admin/opening-hours/", {"hours": "0800-1800"}))


def test_a_tokens_lifetime_needs_a_unit(staff):
    admin = staff("Admin")
    form = {"name": "Billing", "user": admin.session["_auth_user_id"], "lifetime": "90"}
    assert "Add a unit" in text(admin.post("/admin/locations/apitoken/add/", form))
    assert not ApiToken.objects.exists()
    assert "90 has no unit, and is read as seconds" in complaints("token", "create", "admin", "--expires", "90")


@pytest.mark.parametrize(
    ("typed", "keys"),
    [
        ("700,701;702\r\n\r\nVLAN_1\tVLAN_22,", ["700", "701", "702", "VLAN_1", "VLAN_22"]),
        ('"700", "701"', ["700", "701"]),
        ('"Cafe, Nord"\n"Blue" Cafe\nslot=0;vlanid=601;', ["Cafe, Nord", '"Blue" Cafe', "slot=0;vlanid=601;"]),
    ],
)
def test_keys_as_typed(typed, keys):
    assert read_keys(typed) == keys


@given(st.lists(st.text('7a ,;|="-', min_size=1, max_size=7).filter(lambda key: key == key.strip())))
def test_any_stored_keys_come_back_from_the_form_unchanged(keys):
    assert read_keys(write_keys(keys)) == keys


@pytest.mark.parametrize(
    ("typed", "hours"),
    [("GMT+2", 2), ("utc +02:00", 2), ("GMT-5", -5), ("+0530", 5.5), ("UTC\u221210", -10), ("(UTC+09:00) Osaka", 9)],
)
def test_an_offset_is_answered_with_a_zone_at_that_offset_all_year(typed, hours):
    with pytest.raises(ValueError, match="not a time zone") as caught:
        zone_name(typed)
    [name] = re.findall(r"\w+/[\w/+-]+", str(caught.value))
    moments = [datetime.now(UTC) + timedelta(days=days) for days in (0, 180)]
    assert {moment.astimezone(ZoneInfo(name)).utcoffset() for moment in moments} == {timedelta(hours=hours)}


@pytest.mark.parametrize(
    ("typed", "advice"),
    [("New York", "America/New_York"), ("Europe/Wiena", "Europe/Vienna"), ("CEST", "Europe/Berlin")],
)
def test_a_mistyped_zone_is_answered_with_a_city(typed, advice):
    with pytest.raises(ValueError, match=f"like {advice}$"):
        zone_name(typed)


def test_the_site_file_takes_everyday_spellings(loadsite):
    loadsite("""
        [[package]]
        name = "Ferry"
        service = "WIFI"
        time = "unlimited"
        volume = "1,5 GB"
        reset_every = "weekly"
        [[location]]
        code = "200"
        package = "Ferry"
        hours = "1-5:8-18"
    """)
    dump = run("dumpsite")
    assert 'service = "WIFI"\nvolume = "1.5 GB"\nreset_every = "monday"' in dump
    assert 'hours = "Mon-Fri 08:00-18:00"' in dump


def test_the_site_file_keeps_bare_numbers_and_remarks_on_the_unlikely_ones(tmp_path):
    (path := tmp_path / "site.toml").write_text("""
        package = [{ name = "Ferry", service = "WIFI", time = 90, volume = 5000, reset_every = 86400 }]
        location = [{ code = "200", package = "Ferry", keys = ["700, 701"], volume_cap = 500000000000 }]
    """)
    assert complaints("loadsite", path).splitlines() == [
        'Note: package "Ferry": time: 90 has no unit, and is read as seconds',
        'Note: package "Ferry": volume: 5000 has no unit, and is read as bytes',
        "Note: location \"200\": keys: '700, 701' is one key: to give several, put each in its own quotes",
    ]
    assert Package.objects.values_list("time", "volume").get(name="Ferry") == (90, 5000)


def test_the_api_takes_everyday_spellings(api):
    package = api.ok("PATCH", "/packages/Free 300", {"time": "unlimited", "volume": "1,5 GB", "reset_every": "daily"})
    assert (package["time"], package["volume"], package["reset_every"]) == (None, 15 * 10**8, "midnight")
    location = api.ok("PATCH", f"/locations/{CODE}", {"hours": "8am-6pm", "volume_cap": "unlimited"})
    assert (location["hours"], location["volume_cap"]) == ("08:00-18:00", None)
    assert "thousands separator" in str(api.refused(422, "PATCH", "/packages/Free 300", {"volume": "1.000 MB"}))


@pytest.mark.parametrize(
    ("timespan", "stored", "is_noted"),
    [
        ("900-1800", "00:15-00:30", True),
        ("1-5:900-1700", "Mon-Fri 00:15-00:28:20", True),
        ("1-5:900-7200", "1-5:900-7200", False),
        ("Mon-Fri 9-17", "Mon-Fri 09:00-17:00", False),
    ],
)
def test_the_legacy_column_holds_seconds_and_they_survive_an_export(tmp_path, timespan, stored, is_noted):
    (path := tmp_path / "places.csv").write_text(place(Timespan=timespan))
    assert ("read as seconds since midnight" in run("import_locations", path)) == is_noted
    path.write_text(run("export_locations"))
    run("import_locations", path)
    assert Location.objects.get(code="410000001").hours == stored


def test_stored_hours_with_two_readings_stay_in_force_through_another_edit(api, staff):
    Location.objects.update(hours="0-1800")
    assert "0-1800" in text(staff("Viewer").get("/admin/locations/location/"))
    before = Location.objects.get().place().hours
    assert api.ok("PATCH", f"/locations/{CODE}", {"name": "Pier"})["hours"] == "00:00-00:30"
    assert Location.objects.get().place().hours == before


def test_a_search_finds_a_mac_as_it_is_copied_or_read_out(noc, server):
    mac = "a4:83:e7:12:00:01"
    Phone(server, mac=mac).login()
    whole = (
        "MAC: a4:83:e7:12:0:1.",
        "A4:83:E7:12:OO:O1",
        "a483e7l2OOO1",
        "it says a4:83:e7:12:00:01, thanks",
        "Wi-Fi Address (A4\u201383\u2013E7\u201312\u201300\u201301)",
    )
    for query in (*whole, "12:0:1", "mac=...OO:O1"):
        assert noc.get("/admin/find/", {"q": query}).headers.get("Location") == f"/admin/device/{mac}/", query
        rows = noc.get("/admin/locations/subscriber/", {"q": query}).context["cl"].result_list
        assert [row.mac for row in rows] == [mac], query
    assert all(run("subscriber", "show", query).startswith(mac) for query in whole)


def test_a_top_up_by_command_remarks_on_a_bare_number(server):
    (phone := Phone(server)).login()
    assert "30 has no unit, and is read as seconds" in complaints("subscriber", "topup", phone.mac, "--time", "30")
    assert complaints("subscriber", "topup", phone.mac, "--time", "30m") == ""


def test_an_import_remarks_on_likely_slips(tmp_path):
    (path := tmp_path / "places.csv").write_text(
        "code,package,service,time,volume,cap_reset,time_zone\n200,Ferry,WIFI,90,5000,1m,Etc/GMT+2\n"
    )
    report = run("import_locations", path)
    remarks = ("time 90 has no unit", "volume 5000 has no unit", "cap_reset 1m is read as minutes", "2 h behind UTC")
    assert [remark for remark in remarks if remark not in report] == []


def test_a_form_saves_a_likely_slip_with_a_warning(noc):
    add_location(noc, cap_reset="1m", time_zone="Etc/GMT-2", volume_cap="500 kB")
    page = text(noc.get("/admin/locations/location/"))
    assert "Cap reset: 1m is read as minutes" in page
    assert "Time zone: Etc/GMT-2 is 2 h ahead of UTC" in page
    assert "no unit" not in page
