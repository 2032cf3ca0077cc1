import pytest
from django.db import OperationalError

from locations.models import AuditRecord, Disconnect, Gateway, Subscriber
from locations.services import sql
from tests.support.phone import CODE, KB, SITE, TIME, Phone, load_site


def test_a_device_is_found_by_any_spelling(api, phone):
    device = api.ok("GET", "/devices/" + phone.mac.replace(":", "-").upper())
    [at] = device["locations"]
    assert (device["mac"], device["blocked"], at["location"], at["online"]) == (phone.mac, False, CODE, True)
    assert (at["time_left"], at["volume_left"]) == (TIME - 100, (KB - 1000) * 1024)


def test_an_unknown_device_differs_from_a_bad_mac(api):
    assert "not been seen" in api.refused(404, "GET", "/devices/020000000099")
    assert "not been seen" in api.refused(404, "POST", "/devices/020000000099/reset")
    assert "MAC" in api.refused(422, "GET", "/devices/printer%00")


def test_a_reset_changes_the_next_grant_and_is_audited(api, phone):
    done = api.ok("POST", f"/devices/{phone.mac}/reset", {"reason": "Ticket 7"})
    assert phone.connect().grant == (TIME, KB)
    record = AuditRecord.objects.get(pk=done["id"])
    assert (record.actor, record.reason) == ("noc (API token Billing)", "Ticket 7")
    assert [done[side]["balances"][CODE]["time_left"] for side in ("before", "after")] == [TIME - 100, TIME]


def test_a_top_up_sent_twice_happens_once(api, phone):
    path = f"/devices/{phone.mac}/topup"
    first = api.ok("POST", path, {"time": "10m", "volume": "1 MiB"}, key="order-1")
    again = api.ok("POST", path, {"time": 600, "volume": 2**20}, key="order-1")
    assert (first["repeated"], again) == (False, first | {"repeated": True})
    assert phone.connect().grant == (TIME + 500, KB + 24)


def test_a_key_is_not_reused_for_another_top_up(api, phone):
    api.ok("POST", f"/devices/{phone.mac}/topup", {"time": 60}, key="order-1")
    assert "already used" in api.refused(422, "POST", f"/devices/{phone.mac}/topup", {"time": 61}, key="order-1")


def test_supports_tokens_have_its_limit_and_a_retry_outlives_a_lower_one(api, caller, phone, settings):
    support, path = caller("Support"), f"/devices/{phone.mac}/topup"
    support.ok("POST", path, {"volume": "500 TB"}, key="before")
    settings.SUPPORT_TOPUP_MAX_VOLUME, settings.SUPPORT_TOPUP_MAX_TIME = 10**9, 3600
    assert "at most 1 GB of volume" in support.refused(422, "POST", path, {"volume": 10**9 + 1}, key="a")
    assert "at most 1h of time" in support.refused(422, "POST", path, {"time": 3601}, key="a")
    assert not support.ok("POST", path, {"volume": "1 GB", "time": "1h"}, key="a")["repeated"]
    assert support.ok("POST", path, {"volume": "500 TB"}, key="before")["repeated"]
    assert not api.ok("POST", path, {"volume": "500 TB"}, key="b")["repeated"]
    assert AuditRecord.objects.count() == 3


def test_each_user_has_keys_of_their_own(api, caller, phone):
    for one in (api, caller("Support")):
        one.ok("POST", f"/devices/{phone.mac}/topup", {"time": 60}, key="1")
    assert Subscriber.objects.get().time_left == TIME + 20


@pytest.mark.parametrize(
    ("body", "key", "status", "cause"),
    [
        ({"time": 60}, None, 422, "Idempotency-Key: is required"),
        ({"time": 60}, "k" * 201, 422, "Idempotency-Key"),
        ({}, "k", 422, "needs some time"),
        (None, "k", 422, "is required"),
        ({"time": -1}, "k", 422, "time: -1 is not a duration"),
        ({"time": True}, "k", 422, "time: True is not a duration"),
        ({"volume": 1.5}, "k", 422, "volume: 1.5 is not a size"),
        ({"volume": 2**63}, "k", 422, "limit"),
        ({"volume": "50 Mb"}, "k", 422, "bits"),
        ({"time": 60, "volme": 1}, "k", 422, "volme: is not a known field"),
        ({"time": 60, "location": "nowhere"}, "k", 404, "No location"),
        ({"time": 60, "location": ""}, "k", 404, "No location"),
        ({"time": 60, "reason": "x" * 501}, "k", 422, "500"),
        ({"time": 60, "reason": "\ud800"}, "k", 422, "reason"),
        ([], "k", 422, "body"),
        (b"time=60", "k", 400, "not valid JSON"),
        (b"[" * 100_000, "k", 400, "not valid JSON"),
        (b" " * 3_000_000, "k", 413, "limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_top_up_names_its_cause(api, phone, body, key, status, cause):
    assert cause in api.refused(status, "POST", f"/devices/{phone.mac}/topup", body, key=key)
    assert not AuditRecord.objects.exists()


def test_an_action_at_one_location_leaves_the_others(api, phone):
    load_site('[[location]]\ncode = "2"\npackage = "Free 300"')
    Phone(phone.server, "2", mac=phone.mac).connect()
    api.ok("POST", f"/devices/{phone.mac}/topup", {"time": 5, "location": "2"}, key="k")
    assert dict(Subscriber.objects.values_list("location__code", "time_left")) == {CODE: TIME - 100, "2": TIME + 5}


def test_a_location_that_would_be_ignored_is_refused(api, phone, client):
    path = f"/devices/{phone.mac}/reset"
    assert "JSON body" in api.refused(422, "POST", f"{path}?location={CODE}")
    chunked = {"Authorization": f"Bearer {api.text}", "Transfer-Encoding": "chunked"}
    assert client.generic("POST", f"/api{path}", headers=chunked).status_code == 411


def test_a_block_rejects_until_it_is_lifted(api, server):
    phone = Phone(server)
    api.ok("POST", f"/devices/{phone.mac}/block")
    assert api.ok("GET", f"/devices/{phone.mac}") == {"mac": phone.mac, "blocked": True, "locations": []}
    assert "blocked" in phone.login().refusal
    api.ok("POST", f"/devices/{phone.mac}/unblock")
    assert phone.connect().grant == (TIME, KB)


def test_a_disconnect_says_whether_the_line_can_be_dropped(api, phone):
    done = api.ok("POST", f"/devices/{phone.mac}/disconnect")
    assert (done["disconnects"], done["unreachable"]) == (0, 1)
    Gateway.objects.update(disconnect_port=3799)
    assert api.ok("POST", f"/devices/{phone.mac}/disconnect")["disconnects"] == 1
    assert Disconnect.objects.get().mac == phone.mac


def test_a_device_shows_its_access_lists(api, server):
    load_site(SITE.replace('"24h"', '"24h"\naccess_lists = { video = "50 MiB" }'))
    phone = Phone(server)
    phone.connect()
    Subscriber.objects.update(lists={"video": 7})
    assert api.ok("GET", f"/devices/{phone.mac}")["locations"][0]["access_lists"] == {"video": 7}
    api.ok("POST", f"/devices/{phone.mac}/reset")
    assert api.ok("GET", f"/devices/{phone.mac}")["locations"][0]["access_lists"] == {"video": 50 * 2**20}


def test_a_database_that_is_away_gives_503_without_its_address(api, monkeypatch):
    def away(text):
        raise OperationalError("connection to server at db.internal failed")

    monkeypatch.setattr("locations.services.tokens.authenticate", away)
    assert api.refused(503, "GET", "/me") == "The database is not available. Try again."


def test_a_device_that_stays_busy_gives_503_and_the_same_key_then_works(api, phone, monkeypatch):
    top_up = ("POST", f"/devices/{phone.mac}/topup", {"time": 60})
    with monkeypatch.context() as patch:
        patch.setattr(sql, "LOCK_WAIT", 0)
        patch.setattr(type(sql.store()), "try_lock", lambda store, macs: set(macs))
        assert f"holding {phone.mac}, so nothing was changed" in api.refused(503, *top_up, key="order-1")
    assert not api.ok(*top_up, key="order-1")["repeated"]
    assert Subscriber.objects.get().time_left == TIME - 40
