from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from locations.models import Location, LocationUsage, Session
from tests.support import wire as w
from tests.support.phone import CODE, Phone, load_site

NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)


def every_page(api, path, limit=2):
    items, cursor = [], ""
    while cursor is not None:
        page = api.ok("GET", f"{path}{'&' if '?' in path else '?'}limit={limit}&cursor={cursor}")
        assert 0 < len(page["items"]) <= limit
        items, cursor = items + page["items"], page["next"]
    return items


@pytest.fixture
def phones(server):
    phones = [Phone(server) for _ in range(5)]
    for phone in phones:
        phone.connect()
    return phones


def test_a_visit_is_listed_once_with_its_usage(api, phone):
    [visit] = api.ok("GET", f"/sessions?mac={phone.mac.upper()}&location={CODE}&gateway=bng-1&open=true")["items"]
    assert (visit["session_id"], visit["time"], visit["volume"]) == (phone.access_id, 100, 1_024_000)
    assert (visit["location"], visit["gateway"], visit["closed_at"]) == (CODE, "bng-1", None)
    assert [one["parent_id"] for one in api.ok("GET", "/sessions?services=true")["items"]] == [visit["id"], None]


def test_filters_narrow_the_sessions(api, phones):
    load_site('[[location]]\ncode = "2"\npackage = "Free 300"\n[[gateway]]\nname = "b"\naddress = "::1"\nsecret = "x"')
    phones[1].account(w.STOP, access=True)
    for query, found in (("open=false", [1]), (f"mac={phones[3].mac}", [3]), ("location=2", []), ("gateway=b", [])):
        assert [one["mac"] for one in api.ok("GET", f"/sessions?{query}")["items"]] == [phones[n].mac for n in found]


def test_pages_hold_each_session_once_while_new_ones_come(api, phones):
    first = api.ok("GET", "/sessions?limit=2")
    Phone(phones[0].server).connect()
    rest = api.ok("GET", f"/sessions?cursor={first['next']}")
    assert [one["mac"] for one in first["items"] + rest["items"]] == [phone.mac for phone in reversed(phones)]
    assert rest["next"] is None


def test_closed_sessions_come_in_the_order_of_closing(api, phones):
    for phone, microseconds in zip(phones, (9, 1, 1, 1, 0), strict=True):
        Session.objects.filter(mac=phone.mac).update(closed_at=NOON + timedelta(microseconds=microseconds))
    found = every_page(api, "/sessions?closed_since=2026-03-04T13:00:00.000001+01:00")
    assert [one["mac"] for one in found] == [phones[n].mac for n in (1, 2, 3, 0)]
    assert len(every_page(api, f"/sessions?closed_before={found[-1]['closed_at']}")) == 4


def test_usage_adds_up_its_shards_without_overflow(api):
    load_site('[[location]]\ncode = "2"\npackage = "Free 300"')
    LocationUsage.objects.bulk_create(
        LocationUsage(location=at, hour=NOON + timedelta(hours=hour), shard=shard, time=5, volume=2**63 - 1)
        for at in Location.objects.all()
        for hour in range(3)
        for shard in range(2)
    )
    found = every_page(api, "/usage", limit=1)
    assert [(one["hour"][11:13], one["location"]) for one in found] == [
        (hour, code) for hour in ("12", "13", "14") for code in (CODE, "2")
    ]
    assert {(one["time"], one["volume"], one["fair_use_volume"]) for one in found} == {(10, 2**63 - 1, 0)}
    assert every_page(api, "/usage?location=2&since=2026-03-04T13:00&before=2026-03-04T14:00Z") == [found[3]]


def test_a_time_without_an_offset_is_in_the_servers_zone(api, settings):
    settings.TIME_ZONE = "Asia/Tokyo"
    LocationUsage.objects.create(location=Location.objects.get(), hour=NOON)
    assert [len(api.ok("GET", f"/usage?since=2026-03-04T{hour}:00")["items"]) for hour in (21, 22)] == [1, 0]


def test_packages_and_locations_are_paged(api):
    for name in "cab":
        api.ok("POST", "/packages", {"name": f"Z{name}", "service": "S"})
        api.ok("POST", "/locations", {"code": name, "package": f"Z{name}"})
    assert [one["name"] for one in every_page(api, "/packages")] == ["Free 300", "Za", "Zb", "Zc"]
    assert [one["code"] for one in every_page(api, "/locations")] == [CODE, "a", "b", "c"]


@pytest.mark.parametrize("path", ["/sessions", "/usage", "/locations", "/packages"])
def test_a_page_is_one_query_that_counts_and_skips_nothing(api, phones, path):
    api.ok("GET", path)
    with CaptureQueriesContext(connection) as queries:
        api.ok("GET", path)
    assert len(queries) == 4  # the token, its user's permissions and those of the groups, and the page
    assert not any(word in query["sql"] for query in queries for word in ("COUNT(", "OFFSET"))


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/sessions?limit=1001", 422, "limit"),
        ("/sessions?limit=0", 422, "limit"),
        ("/sessions?cursor=%00%ff", 422, "cursor"),
        ("/sessions?locaton=1", 422, "'locaton' is not a parameter"),
        ("/sessions?location=1&location=2", 404, "No location"),
        ("/sessions?open=1&open=0", 422, "more than once"),
        ("/sessions?mac=", 422, "MAC"),
        ("/sessions?gateway=%00", 422, "gateway"),
        ("/sessions?gateway=bng-2", 404, "No gateway"),
        ("/usage?since=03/04/2026", 422, "since: '03/04/2026' is not a time"),
        ("/usage?since=0001-01-01T00:00%2B05:00", 422, "years"),
        ("/locations?package=Gold", 404, "No package"),
    ],
)
def test_a_bad_filter_is_refused_and_not_ignored(api, path, status, cause):
    assert cause in api.refused(status, "GET", path)


def test_a_cursor_of_another_list_is_refused(api, phones):
    assert "cursor" in api.refused(422, "GET", "/usage?cursor=" + api.ok("GET", "/sessions?limit=1")["next"])
