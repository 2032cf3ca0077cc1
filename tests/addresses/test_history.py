"""Who had an address, from packets over UDP to the command's answer."""

import json

import pytest

from locations.models import ReportedAddress, Session
from locations.services.sweeps import run_sweep
from tests.addresses.asking import PUBLIC, A, B, C, Line, ask, at, holders, ip, macs, nat, prefix, started, times
from tests.support import wire as w
from tests.support.phone import CODE, load_site

pytestmark = pytest.mark.usefixtures("clock")
SECOND_SITE = f"""
[[location]]
code = "library"
name = "Library"
package = "Free 300"
[[gateway]]
name = "bng-2"
address = "127.0.0.2"
secret = "{w.SECRET.decode()}"
"""


def test_an_address_that_changes_hands_names_each_device_for_its_own_time(server, clock):
    first = started(server, ip(A))
    clock.shift(600)
    first.report(w.INTERIM, 600, ip(B))
    clock.shift(100)
    second = started(server, ip(A))
    clock.shift(500)
    first.report(w.STOP, 1200, ip(B))
    second.report(w.INTERIM, 500, ip(A))
    assert [macs(A, moment) for moment in (-1, 0, 599, 650, 700, 1200)] == [
        [], [first.mac], [first.mac], [], [second.mac], [second.mac],
    ]  # fmt: skip
    assert [macs(B, moment) for moment in (300, 601, 1199, 1202)] == [[], [first.mac], [first.mac], []]
    [before], [after], [online] = holders(A, 300), holders(B, 900), holders(A, 900)
    assert (times(before), times(after), times(online)) == ((0, 600), (600, 1200), (700, None))
    assert (before["location"], before["gateway"], before["ended_by"]) == (CODE, "bng-1", "changed")
    assert (before["sure"], after["sure"], online["sure"]) == (False, True, True)


def test_a_visit_with_one_address_stores_nothing_beside_its_sessions(server, clock):
    line = Line(server)
    line.connect()
    for status, seconds in ((w.START, 0), (w.INTERIM, 300), (w.INTERIM, 300), (w.STOP, 600), (w.STOP, 600)):
        clock.move_to(at(seconds))
        line.account(status, seconds, 1000, ip(A))
        line.report(status, seconds, ip(A))
    assert ([times(one) for one in holders(A, 450)], ReportedAddress.objects.count()) == ([(0, 600)], 0)


def test_a_device_that_gets_an_address_back_has_two_spans(server, clock):
    line = started(server, ip(A))
    for seconds, address in ((300, B), (600, A), (900, A)):
        clock.shift(300)
        line.report(w.INTERIM, seconds, ip(address))
    assert [[times(one) for one in holders(A, moment)] for moment in (100, 400, 700)] == [[(0, 300)], [], [(600, None)]]


def test_changes_within_one_instant_keep_their_order(server, clock):
    line = started(server, ip(A))
    line.report(w.INTERIM, 0, ip(B))
    line.report(w.INTERIM, 0, ip(C))
    clock.shift(60)
    assert (macs(A, 30), macs(B, 30), macs(C, 30)) == ([], [], [line.mac])


@pytest.mark.parametrize("logs_in", [False, True])
def test_delayed_packets_are_dated_by_their_events(server, logs_in):
    line = Line(server)
    if logs_in:
        line.login(ip(A))
    line.report(w.START, 0, ip(A), (w.DELAY, 3600))
    assert macs(A, -3000) == [line.mac]
    line.report(w.INTERIM, 1800, ip(B), (w.DELAY, 1800))
    line.report(w.STOP, 3000, ip(B), (w.DELAY, 600))
    assert [times(one) for one in holders(A, -3000) + holders(B, -700)] == [(-3600, -1800), (-1800, -600)]
    assert macs(B, -500) == macs(A, -1700) == macs(A, 0) == []


def test_a_repeated_stop_or_update_does_not_lengthen_the_visit(server, clock):
    stopped, silent = started(server, ip(A)), started(server, ip(B))
    for _ in range(2):
        clock.shift(600)
        stopped.report(w.STOP, 600, ip(A))
        silent.report(w.INTERIM, 600, ip(B))
    assert (times(holders(A, 10)[0]), times(holders(B, 10)[0], "sure_until")) == ((0, 600), (600,))


@pytest.mark.parametrize("admits_delay", [False, True])
def test_an_overtaken_update_adds_its_address_to_the_past_only(server, clock, admits_delay):
    line = started(server, ip(A))
    clock.shift(1200)
    line.report(w.INTERIM, 1200, ip(C))
    clock.shift(100)
    line.report(w.INTERIM, 600, ip(B), *[(w.DELAY, 700)] * admits_delay)
    spans = [times(one) for address, moment in ((A, 10), (B, 700), (C, 1250)) for one in holders(address, moment)]
    assert (spans, macs(A, 700), Session.objects.get().ip) == ([(0, 600), (600, 1200), (1200, None)], [], C)


def test_a_backlog_of_accounting_does_not_undo_what_a_quota_request_has_said_since(server, clock):
    line = Line(server)
    line.connect()
    line.report(w.START, 0, ip(A))
    clock.shift(900)
    line.quota(900, 10, ip(B))
    line.report(w.INTERIM, 300, ip(A), (w.DELAY, 600))
    [before], [after] = holders(A, 200), holders(B, 901)
    assert (times(before, "sure_until", "until"), times(after)) == ((300, 900), (900, None))


def test_without_a_stop_the_answer_says_until_when_it_is_sure_and_lists_the_successor_too(server, clock):
    lost = started(server, ip(A))
    for seconds in (300, 600):
        clock.shift(300)
        lost.report(w.INTERIM, seconds, ip(A))
    clock.shift(300)
    successor = started(server, ip(A))
    clock.shift(3000)
    successor.report(w.STOP, 3000, ip(A))
    for _ in ("before the sweep", "after it"):
        sure, unsure = holders(A, 1000)
        assert [(one["mac"], one["sure"]) for one in (sure, unsure)] == [(successor.mac, True), (lost.mac, False)]
        assert (times(unsure, "sure_until", "until"), unsure["ended_by"]) == ((600, 2400), "stale")
        assert (holders(A, 500)[0]["sure"], macs(A, 2500)) == (True, [successor.mac])
        run_sweep("stale")
    assert "sure:     from 2026-03-10 12:00:00 UTC until 2026-03-10 12:10:00 UTC" in ask(A, "--at", at(1000))[0]


def test_a_restart_ends_the_address_before_any_sweep_has_run(server, clock):
    line = started(server, ip(A))
    clock.shift(500)
    server.exchange(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, line.nas)]))
    [holder] = holders(A, 400)
    assert (times(holder, "sure_until", "until"), holder["ended_by"], macs(A, 502)) == ((0, 500), "restart", [])


def test_an_address_that_is_first_named_later_is_a_guess_until_then(server, clock):
    line, earlier = started(server), started(server, ip(A))
    clock.shift(200)
    earlier.report(w.STOP, 200, ip(A))
    clock.shift(400)
    line.report(w.INTERIM, 600, ip(A))
    [guess] = holders(A, 400)
    assert (guess["mac"], guess["sure"], times(guess, "from", "sure_from")) == (line.mac, False, (0, 600))
    assert macs(A, 100) == [earlier.mac]


def test_an_address_that_only_the_stop_names_came_at_some_time_before(server, clock):
    line = started(server, ip(A))
    clock.shift(3000)
    line.report(w.STOP, 3000, ip(B))
    assert [(one["mac"], one["sure"]) for one in holders(A, 1500) + holders(B, 1500)] == [(line.mac, False)] * 2


def test_with_no_holder_the_nearest_are_named(server, clock):
    line = started(server, ip(A))
    clock.shift(3000)
    line.report(w.INTERIM, 3000, ip(B))
    told, _ = ask(B, "--at", at(2500))
    assert told.startswith(f"No device is known to have had {B} at 2026-03-10 12:41:40 UTC.\nShortly before or after:")
    assert (line.mac in told, line.mac in ask(B, "--at", at(-3000))[0]) == (True, False)


def test_ipv6_addresses_and_prefixes_stand_beside_the_ipv4_one(server, clock):
    line = started(server, ip(A), ip("2001:db8::5"), prefix("2001:db8:1:2::/64"), prefix("2001:db8:2:100::/56", 123))
    clock.shift(300)
    line.report(w.INTERIM, 300, ip("2001:db8::6"))
    clock.shift(300)
    line.report(w.STOP, 600)
    always = (A, "2001:DB8:1:2:aaaa:bbbb:cccc:dddd", "2001:db8:2:1ff::1", "2001:db8:2:142::/64", "2001:db8:2::/48")
    assert [[times(one) for one in holders(address, 450)] for address in always] == [[(0, 600)]] * len(always)
    assert (macs("2001:db8::5", 100), macs("2001:db8::5", 450)) == ([line.mac], [])
    assert macs("2001:db8::6", 450) == macs("2001:db8::/64", 100) == [line.mac]
    assert macs("2001:db8:1:3::1", 450) == macs("2001:db8:2:200::1", 450) == macs("32.1.13.184", 450) == []
    assert Session.objects.get().ip == A


def test_a_port_tells_apart_the_devices_behind_one_public_address(server, clock):
    low, high = started(server, ip(A), *nat(1024, 2047)), started(server, ip(B), *nat(2048, 3071))
    clock.shift(300)
    low.report(w.INTERIM, 300, ip(A), *nat(4096, 5119))
    ports = ("1023", "1024", "2047", "2048", "3071", "3072", "4096")
    assert [macs(PUBLIC, 100, "--port", port) for port in ports] == [[], *[[low.mac]] * 2, *[[high.mac]] * 2, [], []]
    assert (macs(f"{PUBLIC}:1500", 400), macs(f"{PUBLIC}:4096", 400)) == ([], [low.mac])
    assert (set(macs(PUBLIC, 100)), macs(A, 100, "--port", "9")) == ({low.mac, high.mac}, [low.mac])
    assert "The source port tells them apart" in ask(PUBLIC, "--at", at(100))[1]


def test_a_further_block_of_ports_lasts_until_it_is_released(server, clock):
    line = started(server, ip(A), *nat(1024, 2047))
    updates = (nat(8000, 8999, update=0), nat(1024, 2047), nat(8000, 8999, update=1), nat(9000, 9999, update=0))
    for number, block in enumerate((*updates, nat(1024, 2047, "203.0.113.6", update=3)), 1):
        clock.shift(100)
        line.report(w.INTERIM, number * 100, *block)
    asked = ((1024, 350), (8500, 250), (9000, 450))
    spans = [times(one) for port, moment in asked for one in holders(f"{PUBLIC}:{port}", moment)]
    assert (spans, macs(f"{PUBLIC}:8500", 350)) == ([(0, 500), (100, 300), (400, 500)], [])


@pytest.mark.parametrize(
    "pairs",
    [
        [(97, b"")],
        [(97, b"\0\x81\x20\x01")],
        [(97, b"\0\0")],
        [(123, b"\0\x40" + b"\x20" * 17)],
        [(168, b"short")],
        [((2011, 161), b"\0\0\0\0"), ((2011, 162), 0), ((2011, 163), 0)],
        [((2011, 162), 1024), ((2011, 165), b"")],
    ],
)
def test_an_address_that_cannot_be_read_is_left_out_and_the_packet_is_metered(server, pairs):
    started(server, ip(A)).report(w.INTERIM, 60, *pairs)
    assert Session.objects.values_list("addresses", "counted_time").get() == ("", 60)


@pytest.mark.parametrize(("first", "last"), [(0, 0), (2000, 1000), (1024, 70000)])
def test_a_public_address_with_no_usable_block_matches_every_port(server, first, last):
    line = started(server, *nat(first, last))
    assert macs(PUBLIC, 0, "--port", "5") == [line.mac]


def test_the_location_and_gateway_are_those_of_the_time(server, clock):
    load_site(SECOND_SITE)
    line = started(server, ip(A))
    clock.shift(600)
    line.source, line.nas = "127.0.0.2", "BNG-02"
    line.report(w.INTERIM, 600, ip(A))
    clock.shift(600)
    line.location = "library"
    line.login()
    places = [(one["location"], one["gateway"]) for moment in (300, 900, 1300) for one in holders(A, moment)]
    assert places == [(CODE, "bng-1"), (CODE, "bng-2"), ("library", "bng-2")]


def test_a_private_address_at_two_locations_lists_both_unless_one_is_named(server):
    load_site(SECOND_SITE)
    here, there = started(server, ip(A)), started(server, ip(A), location="library", source="127.0.0.2")
    assert (macs(A, 0), macs(A, 0, "--location", "LIBRARY")) == ([here.mac, there.mac], [there.mac])


def test_the_sweep_changes_no_answer_and_a_visit_that_reopens_is_found_again(server, clock):
    line = started(server, *nat(1024, 2047))
    for seconds in (300, 600):
        clock.shift(300)
        line.report(w.INTERIM, seconds)
    clock.shift(7200)
    run_sweep("stale")
    before = holders(PUBLIC, 100)
    assert (run_sweep("addresses"), run_sweep("addresses"), holders(PUBLIC, 100)) == (1, 0, before)
    assert macs(PUBLIC, 7000) == []
    line.report(w.INTERIM, 7800)
    assert macs(PUBLIC, 7000) == [line.mac]


def test_addresses_go_with_their_session(server, clock, settings):
    started(server, ip(A), *nat(1024, 2047)).report(w.STOP, 1)
    clock.shift(settings.KEEP_SESSIONS + 60)
    run_sweep("retention")
    assert (ReportedAddress.objects.count(), "may be gone" in ask(A, "--at", at(0))[1]) == (0, True)


def test_a_minute_lists_both_sessions_of_a_device_that_logged_in_again(server, clock):
    line = started(server, ip(A))
    clock.shift(80)
    line.report(w.STOP, 80, ip(A))
    started(server, ip(A), mac=line.mac)
    found = json.loads(ask(A, "--at", "2026-03-10 12:01", "--json")[0])
    assert sorted(map(times, found)) == [(0, 80), (80, None)]
