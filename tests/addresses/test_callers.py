"""The console, the API and the exports."""

import csv
import io

import pytest
from django.core.management import call_command

from locations.models import AuditRecord, ReportedAddress, Session
from locations.personal.download import download
from locations.personal.erasing import erase
from tests.addresses.asking import PUBLIC, A, B, ask, at, ip, nat, started
from tests.console.pages import text
from tests.support import wire as w
from tests.support.phone import CODE


@pytest.fixture
def line(clock, server):
    """From noon until 00:30. It gets another address at 12:10."""
    line = started(server, ip(A), *nat(1024, 2047))
    clock.shift(600)
    line.report(w.INTERIM, 600, ip(B))
    clock.shift(44400)
    line.report(w.STOP, 45000, ip(B))
    return line


def test_the_search_box_takes_an_address_and_a_time(line, noc):
    page = text(noc.get("/admin/find/", {"q": f"{PUBLIC} port 1500 2026-03-10 14:05"}, follow=True))
    assert f"{PUBLIC}, port 1500, at 2026-03-10 14:05 UTC" in page
    assert all(told in page for told in (line.mac, "Central Station", "ports 1024-2047", "11 Mar 00:30:00"))
    assert line.mac not in text(noc.get("/admin/find/", {"q": f"{A} 2026-03-10 14:05"}, follow=True))


def test_a_former_address_finds_its_device_and_is_on_the_session_page(line, support):
    assert support.get("/admin/find/", {"q": A}).url == f"/admin/device/{line.mac}/"
    page = text(support.get(f"/admin/locations/session/{Session.objects.get().pk}/change/"))
    assert f"{A} 10 Mar 12:00:00 UTC to 10 Mar 12:10:00 UTC" in page


def test_an_unclear_question_is_explained_as_text_and_not_audited(site, noc):
    answer = noc.get("/admin/whois/", {"address": "<b>x</b>", "at": "14:05"})
    assert ("is not an IP address" in text(answer), b"<b>x" in answer.content) == (True, False)
    assert (noc.get("/admin/whois/").status_code, AuditRecord.objects.count()) == (200, 0)


def test_the_api_gives_the_same_answer(line, api):
    answer = api.ok("POST", "/whois", {"address": PUBLIC, "port": 1500, "at": "2026-03-10T15:05:00+01:00"})
    [holder] = answer["items"]
    assert [holder[name] for name in ("mac", "location", "gateway", "from", "until", "ports")] == [
        *(line.mac, CODE, "bng-1", "2026-03-10T12:00:00Z", "2026-03-11T00:30:00Z", "1024-2047"),
    ]
    assert "no time of day" in api.refused(422, "POST", "/whois", {"address": A, "at": "2026-03-10"})


def test_each_look_up_is_audited_without_the_mac(line, noc, caller):
    api = caller("NOC", "program")
    ask(A, "--at", at(60), "--reason", "Case 17")
    noc.get("/admin/whois/", {"address": "10.9.9.9", "port": "80", "at": at(60)})
    api.ok("POST", "/whois", {"address": B, "at": "2026-03-10T14:05Z"})
    records = list(AuditRecord.objects.order_by("pk").values())
    assert [(one["action"], one["arguments"]["address"], one["after"]["devices"]) for one in records] == [
        ("whois", A, 1), ("whois", "10.9.9.9", 0), ("whois", B, 1),
    ]  # fmt: skip
    assert (records[0]["reason"], records[1]["actor"], line.mac in str(records)) == ("Case 17", "noc", False)
    assert "10.9.9.9, port 80, at 10 Mar 12:01:00 UTC" in text(noc.get("/admin/locations/auditrecord/"))


@pytest.mark.parametrize("role", ["Support", "Viewer"])
def test_only_those_with_the_permission_may_ask(line, staff, caller, role):
    assert staff(role).get("/admin/find/", {"q": f"{A} 12:05"}, follow=True).status_code == 403
    assert "look_up_address" in caller(role, "program").refused(403, "POST", "/whois", {"address": A, "at": "12:05"})


@pytest.mark.parametrize(
    ("query", "is_listed"),
    [
        ("from=2026-03-11&to=2026-03-11", True),
        ("from=2026-03-10&to=2026-03-10", True),
        ("from=2026-03-10&from_time=14:05&to=2026-03-10&to_time=14:05", True),
        ("from=2026-03-11&from_time=00:30", True),
        ("from=2026-03-11&from_time=00:31", False),
        ("from=2026-03-11T00:31", False),
        ("from_time=00:31", False),
        ("to=2026-03-10&to_time=12:00", True),
        ("to=2026-03-10&to_time=11:59", False),
        ("to=2026-03-09", False),
        ("from=2026-03-10&from_time=noon", False),
    ],
)
def test_the_list_has_every_session_that_overlaps_the_range(line, noc, query, is_listed):
    assert (line.mac in text(noc.get(f"/admin/locations/session/?{query}"))) == is_listed


def test_a_silent_session_overlaps_until_it_goes_stale(clock, server, api):
    started(server)
    clock.shift(3 * 86400)
    found = [
        len(api.ok("GET", f"/sessions?{query}")["items"]) for query in ("since=2026-03-10T13:00", "since=2026-03-12")
    ]
    assert (found, api.ok("GET", "/sessions?before=2026-03-10T12:00")["items"]) == ([1, 0], [])


def test_the_export_has_a_session_in_one_period_unless_asked_for_overlaps(line):
    def exported(*options):
        call_command("export_sessions", *options, stdout=(out := io.StringIO()))
        return [row["mac"] for row in csv.DictReader(io.StringIO(out.getvalue()))]

    assert (exported("--since", "2026-03-11"), exported("--since", "2026-03-11", "--overlapping")) == ([], [line.mac])
    assert exported("--since", "2026-03-11 00:31", "--overlapping") == []


def test_addresses_are_downloaded_and_erased_with_their_device(line):
    assert {row["network"] for row in download(mac=line.mac, actor="test")["addresses"]} == {A, B, PUBLIC}
    erase(mac=line.mac, actor="test", reason="Asked for")
    assert (ReportedAddress.objects.count(), line.mac in ask(PUBLIC, "--at", at(60))[0]) == (0, False)


@pytest.mark.parametrize(
    ("mac", "address", "left"),
    [
        ("02:00:3c:6e:f3:62", "2001:db8::3cff:fe6e:f362", "2001:db8::[erased]"),
        ("a4:83:07:02:0b:0d", "2001:db8:1:2:a683:7ff:fe02:b0d", "2001:db8:1:2:[erased]"),
    ],
)
def test_an_erasure_reaches_a_look_up_of_an_address_that_is_made_from_the_mac(server, noc, mac, address, left):
    started(server, ip(address), mac=mac)
    ask(address, "--at", "now")
    erase(mac=mac, actor="test", reason="Asked for")
    assert f"{left} at " in text(noc.get("/admin/locations/auditrecord/"))
