"""When locations were last heard, and which have gone quiet."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from locations.admin import dashboard
from locations.admin.words import admin_url
from locations.models import DecisionLog, Location, LocationUsage, Package
from locations.services import actions, hearing, overview
from tests.api.conftest import api, caller  # noqa: F401
from tests.console.pages import text
from tests.support.phone import CODE, Phone

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
WEDNESDAY = datetime(2026, 4, 1, tzinfo=UTC)  # Europe's clocks went forward on the Sunday before


@pytest.fixture
def clock(site):
    with time_machine.travel(WEDNESDAY, tick=False) as traveller:
        yield traveller


def office(code, until, *, days=28, devices=6, **fields):
    """A location that is used from 09:00 to 17:00 on its own weekdays, until it falls silent."""
    location = Location.objects.create(code=code, name=f"Office {code}", package=Package.objects.get(), **fields)
    zone = ZoneInfo(location.time_zone or "UTC")
    last = until.astimezone(zone).replace(minute=0).astimezone(UTC)
    hours = ((last - number * HOUR).astimezone(zone) for number in range(1, days * 24))
    LocationUsage.objects.bulk_create(
        LocationUsage(location=location, hour=hour, shard=shard, time=devices * 1800)
        for hour in hours
        if 9 <= hour.hour < 17 and hour.weekday() < 5
        for shard in (0, 1)
    )
    return location


def quiet_at(clock, moment):
    clock.move_to(moment)
    overview.refresh()
    return set(Location.objects.filter(pk__in=overview.quiet_locations()).values_list("code", flat=True))


@pytest.mark.parametrize(("zone", "opens"), [("UTC", 9), ("Europe/Berlin", 7), ("Asia/Kolkata", 3.5)])
def test_a_location_is_quiet_once_its_first_busy_hour_has_passed_in_silence(clock, zone, opens):
    office("a", WEDNESDAY, time_zone=zone)
    assert quiet_at(clock, WEDNESDAY + (opens - 2) * HOUR) == set()
    assert quiet_at(clock, WEDNESDAY + (opens + 0.9) * HOUR) == set()
    assert quiet_at(clock, WEDNESDAY + (opens + 1) * HOUR) == {"a"}


def test_a_weekend_is_no_silence_and_a_long_one_stays_listed(clock):
    saturday = WEDNESDAY + 3 * DAY
    office("a", saturday)
    assert quiet_at(clock, saturday + DAY + 15 * HOUR) == set()
    assert quiet_at(clock, saturday + 2 * DAY + 11 * HOUR) == {"a"}
    assert quiet_at(clock, saturday + 60 * DAY) == {"a"}


def test_closed_disabled_new_and_small_locations_raise_no_alarm(clock):
    office("closed", WEDNESDAY, hours="Mon-Tue 09:00-17:00, Wed 09:30-10:30")
    office("disabled", WEDNESDAY, enabled=False)
    office("new", WEDNESDAY, days=10)
    office("small", WEDNESDAY, devices=1)
    office("two weeks old", WEDNESDAY, days=15)
    assert quiet_at(clock, WEDNESDAY + 12 * HOUR) == {"two weeks old"}
    assert quiet_at(clock, WEDNESDAY + 15 * HOUR) == {"two weeks old", "small"}


def test_one_busy_night_does_not_make_nights_busy(clock):
    LocationUsage.objects.create(location=office("a", WEDNESDAY), hour=WEDNESDAY - 7 * DAY + HOUR, time=10**6)
    assert quiet_at(clock, WEDNESDAY + 5 * HOUR) == set()


def test_any_packet_or_disabling_ends_it_before_the_next_search(clock, server):
    office("a", WEDNESDAY)
    office("b", WEDNESDAY)
    assert quiet_at(clock, WEDNESDAY + 12 * HOUR) == {"a", "b"}
    actions.block(mac=(phone := Phone(server, "a")).mac, actor="test")
    assert "blocked" in phone.login().refusal
    Location.objects.filter(code="b").update(enabled=False)
    assert overview.quiet_locations() == {}


def test_the_search_takes_no_query_for_each_location_and_rests_on_a_large_site(clock, monkeypatch):
    for number in range(20):
        office(str(number), WEDNESDAY, days=15)
    monkeypatch.setattr(hearing, "_REST_PER_LOCATION", timedelta(seconds=10))
    noon = WEDNESDAY + 12 * HOUR
    with CaptureQueriesContext(connection) as queries:
        found = hearing.search(hearing.Silences(), noon)
        assert hearing.search(found, noon + timedelta(minutes=3)) is found
    assert (len(found.heard_at), len(queries)) == (20, 3)
    assert hearing.search(found, noon + timedelta(minutes=4)).searched_at > noon


def test_the_dashboard_names_the_latest_and_links_to_all(clock, staff, monkeypatch):
    monkeypatch.setattr(dashboard, "_QUIET_SHOWN", 2)
    for code, days in (("a", 1), ("b", 0), ("c", 2)):
        office(code, WEDNESDAY - days * DAY)
    noc = staff("NOC")
    clock.shift(12 * HOUR)
    page = noc.get("/admin/")
    assert "3 locations have gone quiet" in text(page)
    assert "Office b b Last heard 20 h ago Office a a" in text(page)
    assert "Office c c" not in text(page)
    listed = noc.get(page.context["quiet"]["url"])
    assert [location.code for location in listed.context["cl"].result_list] == ["a", "b", "c"]
    assert text(listed).count("ago Quiet") == 3


def test_the_list_sorts_by_last_heard_and_the_page_shows_it(clock, server, staff):
    old = office("old", WEDNESDAY)
    Location.objects.create(code="unused", package=old.package)
    Phone(server).login()
    clock.shift(120)
    noc = staff("NOC")
    column = noc.get(admin_url(Location)).context["cl"].list_display.index("heard")
    for order, codes in ((column, ["unused", "old", CODE]), (-column, [CODE, "old", "unused"])):
        assert [row.code for row in noc.get(admin_url(Location, o=order)).context["cl"].result_list] == codes
    for code, words in ((CODE, "2 min ago"), ("unused", "never")):
        page = noc.get(admin_url(Location, "change", Location.objects.get(code=code).pk))
        assert f"Last heard {words}" in text(page)
    assert "gone quiet" not in text(noc.get("/admin/"))


def test_the_api(clock, server, api):  # noqa: F811
    office("a", WEDNESDAY)
    clock.shift(12 * HOUR)
    before = api("GET", f"/locations/{CODE}")
    assert before.json()["last_heard"] is None
    Phone(server).login()
    after = api("GET", f"/locations/{CODE}")
    assert datetime.fromisoformat(after.json()["last_heard"]) == DecisionLog.objects.get().at
    assert before["ETag"] == after["ETag"]
    assert api.ok("PUT", f"/locations/{CODE}", after.json()) == after.json()
    for quiet, code in (("true", "a"), ("false", CODE)):
        assert [item["code"] for item in api.ok("GET", f"/locations?quiet={quiet}")["items"]] == [code]
