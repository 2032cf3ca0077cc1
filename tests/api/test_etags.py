"""Edits that must not undo another one."""

import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connections
from django.test import Client

from locations.api import editing
from locations.api.bodies import MAX_DEPTH
from locations.models import Location, Package
from locations.roles import create_roles
from tests.support.phone import CODE, load_site

FREE, PLACE = "/packages/Free 300", f"/locations/{CODE}"


def send(api, method, path, tag, body=None):
    headers = {"Authorization": f"Bearer {api.text}", "If-Match": tag}
    return Client().generic(
        method, f"/api{path}", json.dumps(body) if body else "", "application/json", headers=headers
    )


@pytest.mark.parametrize(
    ("path", "entry", "change"),
    [
        ("/packages/Gold", {"name": "Gold", "service": "GOLD"}, {"time": "1h"}),
        ("/locations/7", {"code": "7", "package": "Free 300"}, {"keys": ["pier"]}),
    ],
)
@pytest.mark.parametrize("method", ["PUT", "PATCH", "DELETE"])
def test_a_stale_tag_changes_nothing_and_the_current_one_works(api, path, entry, change, method):
    created = api("POST", path.rpartition("/")[0], entry)["ETag"]
    assert api("GET", path)["ETag"] == created
    changed, body = send(api, "PATCH", path, created, change), None if method == "DELETE" else entry
    assert api("GET", path)["ETag"] == changed["ETag"] != created
    refused = send(api, method, path, created, body)
    assert (refused.status_code, refused.json()["problems"]) == (412, [])
    assert "has changed since it was read" in refused.json()["detail"]
    assert api.ok("GET", path) == changed.json()
    assert send(api, method, path, changed["ETag"], body).status_code == (204 if method == "DELETE" else 200)


@pytest.mark.parametrize(
    ("header", "status"),
    [
        *((good, 200) for good in ("*", 'W/"{}"', '"{}-gzip"', 'W/"{}-br"', '"other", "{}"', "{}")),
        *((bad, 412) for bad in ("", '""', '"*"', '"other"', '"{}0"', 'W/"other", "more"')),
    ],
)
def test_spellings_of_if_match(api, header, status):
    tag = api("GET", PLACE)["ETag"].strip('"')
    assert send(api, "PATCH", PLACE, header.format(tag), {"name": "Pier"}).status_code == status
    assert Location.objects.filter(name="Pier").exists() == (status == 200)


def test_what_does_not_exist_is_404_whatever_the_tag(api):
    assert send(api, "PUT", "/packages/Gone", "*", {"service": "X"}).status_code == 404


def test_traffic_and_other_entries_leave_a_tag_alone(api, request):
    before = [api("GET", path)["ETag"] for path in (FREE, PLACE)]
    request.getfixturevalue("phone")
    api.ok("POST", "/locations", {"code": "7", "package": "Free 300"})
    assert [api("GET", path)["ETag"] for path in (FREE, PLACE)] == before


@pytest.mark.parametrize("is_conditional", [False, True])
def test_two_patches_at_the_same_moment(transactional_db, caller, monkeypatch, is_conditional):
    load_site()
    create_roles("default")
    api, both_have_read, plan = caller("NOC"), threading.Barrier(2), editing.SitePlan
    tag = api("GET", PLACE)["ETag"] if is_conditional else "*"

    def plan_once_both_have_read(*arguments):
        made = plan(*arguments)
        with contextlib.suppress(threading.BrokenBarrierError):
            both_have_read.wait(30)
        both_have_read.abort()  # the one that must plan again does not wait
        return made

    def patch(change):
        try:
            return send(api, "PATCH", PLACE, tag, change).status_code
        finally:
            connections.close_all()

    monkeypatch.setattr(editing, "SitePlan", plan_once_both_have_read)
    changes = [{"name": "Pier"}, {"time_zone": "Asia/Tokyo"}]
    with ThreadPoolExecutor(2) as pool:
        statuses = list(pool.map(patch, changes))
    assert sorted(statuses) == [200, 412 if is_conditional else 200]
    assert [Location.objects.filter(**change).exists() for change in changes] == [one == 200 for one in statuses]


def test_a_patch_keeps_odd_amounts_to_the_byte(api):
    odd = {"time": 86399, "volume": 10**12 + 1, "max_grant": 2**30 - 1, "access_lists": {"video": 1000001}}
    Package.objects.update(**odd)
    api.ok("PATCH", FREE, {"service": "OTHER"})
    assert Package.objects.values(*odd).get() == odd


def test_the_reference_shows_the_headers(client):
    paths = client.get("/api/openapi.json").json()["paths"]
    for path in ("/api/packages/{name}", "/api/locations/{code}"):
        assert "ETag" in paths[path.rpartition("/")[0]]["post"]["responses"]["201"]["headers"]
        for method in ("get", "put", "patch"):
            assert {"headers", "content"} <= paths[path][method]["responses"]["200"].keys()
        for route in map(paths[path].get, ("put", "patch", "delete")):
            assert [one["required"] for one in route["parameters"] if one["name"] == "If-Match"] == [False]
            assert "412" in route["responses"]


@pytest.mark.parametrize("depth", [MAX_DEPTH, 300, 900, 950, 100_000])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
@pytest.mark.parametrize(("method", "path"), [("PATCH", FREE), ("POST", "/devices/020000000001/topup")])
def test_a_deeply_nested_body_is_refused(api, method, path, depth, opening, closing):
    body = f'{{"time": {opening * depth}1{closing * depth}}}'.encode()
    assert "nested deeper than the limit of 20" in api.refused(400, method, path, body, key="1")


def test_a_body_at_the_limit_is_read(api):
    body = f'{{"keys": {"[" * (MAX_DEPTH - 1)}{"]" * (MAX_DEPTH - 1)}}}'.encode()
    assert "keys" in api.refused(422, "PATCH", PLACE, body)
