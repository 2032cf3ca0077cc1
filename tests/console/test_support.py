"""Finding a device, reading its page and acting on it."""

from datetime import UTC, datetime

import pytest
import time_machine

from locations.admin.device_actions import MAX_SELECTED
from locations.models import AuditRecord, BlockedMac, Disconnect, Gateway, Location, Package, Session, Subscriber
from locations.services import actions
from tests.console.pages import CONFIRMED, on_list, text, throttled_phone
from tests.support import wire as w
from tests.support.phone import KB, TIME, Phone

MAC = "a4:83:e7:12:ab:cd"
PAGE = f"/admin/device/{MAC}/"


@pytest.fixture
def phone(server):
    phone = Phone(server, mac=MAC)
    phone.login((w.FRAMED_IP, bytes([10, 1, 2, 3])))
    return phone


def test_one_box_finds_a_device_by_anything_a_caller_can_read_out(support, phone, server):
    Phone(server).connect()
    spellings = ["A4-83-E7-12-AB-CD", "a483.e712.abcd", " A483E712ABCD\u200e ", "a4 83 e7 12 ab cd", f"{MAC}@wifi"]
    for query in (*spellings, "abcd", "AB:CD", "2abcd", "…12-ab-cd", "10.1.2.3", phone.access_id):
        assert support.get("/admin/find/", {"q": query}).headers.get("Location") == PAGE, query
        for model in ("subscriber", "session", "decisionlog"):
            rows = support.get(f"/admin/locations/{model}/", {"q": query}).context["cl"].result_list
            assert [row.mac for row in rows] == [MAC], (query, model)


@pytest.mark.parametrize(
    "query", ["cd", "3abcd", "10.1.2.4", "%", "a\0b", "x" * 5000], ids=lambda query: repr(query[:8])
)
def test_a_search_without_a_match_says_so(support, phone, query):
    assert "Nothing matches" in text(support.get("/admin/find/", {"q": query}))


def test_several_matches_are_listed_with_the_last_seen_first(support, phone, server):
    Phone(server, mac="fc:00:00:00:ab:cd").login()
    page = text(support.get("/admin/find/", {"q": "abcd"}))
    assert page.index("fc:00:00:00:ab:cd") < page.index(MAC)


def test_the_sentence_says_why_a_device_is_throttled_in_the_locations_time(staff, server):
    Location.objects.update(time_zone="Europe/Berlin")
    with time_machine.travel(datetime(2030, 1, 7, 13, 2, tzinfo=UTC), tick=False) as clock:
        phone = throttled_phone(server)
        clock.shift(48 * 60)
        page = text(staff("Viewer").get(f"/admin/device/{phone.mac}/"))
    assert "Throttled at Central Station: volume used up at 14:02 CET, renews in 23 h 12 min." in page
    assert "0 B of 300 MiB" in page
    assert "Full speed 314.6 MB" in page
    assert "Private (randomised) MAC" in page


def test_the_sentence_follows_a_visit(support, phone):
    page = text(support.get(PAGE))
    assert "Online at Central Station at full speed: 3 h and 300 MiB left" in page
    assert "randomised" not in page
    phone.account(w.STOP, 3600, 0, access=True)
    assert "Offline, last seen at Central Station" in text(support.get(PAGE))
    phone.connect()
    phone.account(w.STOP, TIME, 0, access=True)
    assert "Cannot connect at Central Station: time used up at" in text(support.get(PAGE))
    actions.block(mac=MAC, actor="ops", reason="abuse")
    assert "by ops: abuse." in text(support.get(PAGE))


def test_a_device_that_was_only_rejected_is_found_and_explained(support, server):
    Phone(server, "VLAN_9", mac=MAC).login()
    page = text(support.get("/admin/find/", {"q": "abcd"}, follow=True))
    assert "ago: no location matches the request (Agent-Remote-Id: VLAN_9" in page


def test_a_wrong_password_is_the_story_even_with_a_full_balance(support, phone):
    Gateway.objects.update(password="right")
    phone.server.pump()
    assert "password" in phone.login((w.PASSWORD, "wrong")).refusal
    assert "ago: the password is wrong or missing." in text(support.get(PAGE))


def test_access_lists_have_bars(support, server):
    Package.objects.update(access_lists={"video": 50_000_000})
    server.pump()
    Phone(server, mac=MAC).login()
    assert "List video 50 MB of 50 MB" in text(support.get(PAGE))


def test_a_top_up_that_is_sent_twice_counts_once(support, phone):
    form = support.get(PAGE + "topup/").context["form"]
    data = CONFIRMED | {"request_key": form["request_key"].value(), "volume": "1 MiB", "time": "10 min"}
    assert "Topped up" in text(support.post(PAGE + "topup/", data, follow=True))
    assert "counted once" in text(support.post(PAGE + "topup/", data, follow=True))
    assert "sent before" in text(support.post(PAGE + "topup/", data | {"time": "1h"}, follow=True))
    assert phone.quota().grant == (TIME + 600, KB + 1024)
    assert AuditRecord.objects.values_list("actor", "reason").get() == ("support", "a test")
    assert support.get(PAGE + "topup/").context["form"]["request_key"].value() != data["request_key"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "Give some volume, some time or both"),
        ({"volume": "100"}, "Add a unit, like 100 MB"),
        ({"volume": "-1 MB"}, "is not a size"),
        ({"time": "1h", "reason": " "}, "This field is required"),
        ({"time": "1h", "request_key": ""}, "This form is incomplete"),
    ],
)
def test_a_bad_top_up_names_the_cause_and_changes_nothing(support, phone, fields, cause):
    assert cause in text(support.post(PAGE + "topup/", CONFIRMED | fields))
    assert not AuditRecord.objects.exists()


def test_a_bulk_action_asks_first_and_acts_once_for_each_row(support, server):
    phones = [Phone(server) for _ in range(3)]
    for phone in phones:
        phone.login()
    chosen = Subscriber.objects.exclude(mac=phones[2].mac)
    assert "Top up 2 devices" in text(on_list(support, "subscriber", "topup", chosen, index=0))
    assert not AuditRecord.objects.exists()
    for _ in range(2):
        on_list(support, "subscriber", "topup", chosen, time="1m", **CONFIRMED)
    assert [phone.quota().grant[0] for phone in phones] == [TIME + 60, TIME + 60, TIME]


def test_a_bulk_action_refuses_a_whole_big_table(support, phone):
    place = Location.objects.get()
    Subscriber.objects.bulk_create(
        Subscriber(mac=f"02:aa:00:00:00:{n:02x}", location=place) for n in range(MAX_SELECTED)
    )
    answer = on_list(support, "subscriber", "block", Subscriber.objects.all()[:1], select_across=1, **CONFIRMED)
    assert f"Choose from 1 to {MAX_SELECTED} rows" in text(answer)
    assert not BlockedMac.objects.exists()


def test_a_mac_that_was_never_seen_can_be_blocked(support, server):
    support.post("/admin/locations/blockedmac/block/", CONFIRMED | {"mac": "A483.E712.ABCD"})
    assert "blocked" in Phone(server, mac=MAC).login().refusal


def test_a_disconnect_that_cannot_be_sent_says_why(support, phone):
    assert "has no disconnect port" in text(support.post(PAGE + "disconnect/", CONFIRMED, follow=True))


def test_a_visit_chosen_with_its_service_is_disconnected_once(support, phone):
    Gateway.objects.update(disconnect_port=3799)
    phone.quota()
    assert "drop 1 line" in text(on_list(support, "session", "disconnect", Session.objects.all(), **CONFIRMED))
    assert (Disconnect.objects.count(), AuditRecord.objects.count()) == (1, 1)
    assert "Waiting for the gateway" in text(support.get(PAGE))


def test_the_page_says_when_a_session_moved_reopened_or_started_again(support, phone):
    phone.account(w.INTERIM, 60, 1000, access=True)
    phone.nas = "<b>BNG-02"
    phone.account(w.INTERIM, 120, 2000, access=True)
    phone.send(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, phone.nas)]))
    phone.account(w.INTERIM, 180, 3000, access=True)
    phone.nas = "BNG-01"
    phone.account(w.STOP, 240, 4000, access=True)
    phone.login()
    response = support.get(PAGE)
    for words in (
        "The session moved here from BNG-01 at 127.0.0.1",
        "The gateway still reports this session, so it is open again",
        "The gateway used this session id again, so it is metered from zero",
        "BNG-02 at 127.0.0.1; reopened when the gateway reported it again",
        "Started again under a used id",
    ):
        assert words in text(response)
    assert b"<b>BNG" not in response.content
