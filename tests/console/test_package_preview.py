"""What share of last week's devices would have run out under a package's new terms."""

from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from msgspec.structs import replace

from locations.admin.words import admin_url
from locations.models import DecisionLog, Package, Subscriber
from locations.services import last_week
from locations.services.passes import give_pass
from macportal import demo
from macportal.demo import history
from tests.console.pages import PACKAGE, text
from tests.operations.steps import SECOND_LOCATION, online
from tests.support import wire as w
from tests.support.phone import CODE, SITE, load_site

MIB, MINUTE, HOUR, DAY = 2**20, 60, 3600, 86400


@pytest.fixture
def clock():
    with time_machine.travel(datetime(2026, 3, 10, 12, tzinfo=UTC), tick=False) as traveller:
        yield traveller


@pytest.fixture
def visit(server, clock):
    """A quota request, the service's Stop and the access session's Stop all report the same traffic."""

    def visit(mib, seconds=MINUTE, mac=None, at=CODE):
        phone = online(server, at, mac=mac)
        clock.shift(seconds)
        phone.quota(seconds, mib * 1024)
        for access in (False, True):
            phone.account(w.STOP, seconds, mib * MIB, access=access)
        return phone.mac

    return visit


def compare(**terms):
    package = Package.objects.get(name="Free 300")
    return last_week.compare(package, replace(package.terms(), **terms))


def out(**terms):
    found = compare(**terms)
    return found.did.either, found.would.either


def test_unchanged_terms_give_what_the_server_recorded_twice(visit):
    visit(299)
    visit(100, mac=visit(200))
    visit(1, 3 * HOUR)
    found = compare()
    assert (found.devices, found.is_sample, found.would) == (3, False, found.did)
    recorded = [Subscriber.objects.exclude(**{f"{name}_out_at": None}).count() for name in ("volume", "time")]
    assert [found.did.volume, found.did.time] == recorded == [1, 1]


def test_traffic_counts_once_and_a_quota_is_used_up_exactly(visit):
    visit(100, 10 * MINUTE)
    assert [out(volume=mib * MIB) for mib in (100, 101)] == [(0, 1), (0, 0)]
    assert [out(time=seconds) for seconds in (600, 601)] == [(0, 1), (0, 0)]


def test_visits_under_a_pass_are_left_out(visit, clock):
    mac = visit(100)
    package = Package.objects.get()
    for holder in (mac, only_paid := "02:00:00:00:aa:01"):
        give_pass(mac=holder, package=package, duration=HOUR, actor="test")
    visit(250, mac=mac)
    visit(300, mac=only_paid)
    clock.shift(HOUR)
    visit(50, mac=mac)
    assert (compare().devices, out(volume=150 * MIB), out(volume=151 * MIB)) == (1, (0, 1), (0, 0))


def test_throttled_use_counts_towards_a_larger_quota(visit):
    visit(60, mac=visit(300))
    assert [out(volume=volume) for volume in (350 * MIB, 400 * MIB, None)] == [(1, 1), (1, 0), (1, 0)]


def test_use_that_a_cap_throttled_is_not_deducted(visit):
    load_site(SITE.replace('name = "Central Station"', 'volume_cap = "300 MiB"'))
    visit(60, mac=visit(300))
    visit(400)
    assert [out(volume=mib * MIB) for mib in (350, 370)] == [(1, 1), (1, 0)]


def test_cycles_follow_the_new_rule_in_the_locations_zone(visit, clock):
    load_site(SITE.replace('name = "Central Station"', 'time_zone = "Asia/Tokyo"'))
    mac = visit(150)  # at 21:00 there
    clock.shift(4 * HOUR)
    visit(150, mac=mac)
    rules = ("midnight", "monday", timedelta(hours=4), timedelta(hours=5))
    assert [out(reset=rule) for rule in rules] == [(1, 0), (1, 1), (1, 0), (1, 1)]


def test_a_long_visit_is_spread_over_the_cycles_that_it_spans(visit):
    visit(200, 2 * HOUR)
    assert [out(reset=timedelta(hours=1), volume=mib * MIB) for mib in (100, 101)] == [(0, 1), (0, 0)]


def test_use_stops_with_the_quota_that_ends_the_visit(visit):
    visit(200, 2 * HOUR)
    assert compare(time=HOUR, volume=150 * MIB).would == last_week.RanOut(1, volume=0, time=1)
    assert compare(time=HOUR, volume=50 * MIB).would == last_week.RanOut(1, volume=1, time=1)
    assert compare(time=HOUR, volume=50 * MIB, fair_use=False).would == last_week.RanOut(1, volume=1, time=0)


def test_a_device_has_a_balance_at_each_location_and_counts_once(visit):
    load_site(SECOND_LOCATION + '[[package]]\nname = "P"\nservice = "P"\n[[location]]\ncode = "3"\npackage = "P"')
    visit(200, mac=visit(200), at="2")
    visit(900, at="3")
    assert (compare().devices, out(), out(volume=200 * MIB)) == (1, (0, 0), (0, 1))


def test_only_the_week_counts_but_a_cycle_may_begin_before_it(visit, clock):
    visit(300)
    early, spanning = visit(300), visit(200)
    clock.shift(2 * HOUR)
    visit(100, mac=spanning)
    clock.shift(3 * DAY)
    visit(1, mac=early)
    clock.shift(4 * DAY - HOUR)
    assert (compare().devices, out()) == (2, (1, 1))


def preview(client, **fields):
    return text(client.post(admin_url(Package, "change", Package.objects.get().pk), PACKAGE | fields))


def test_the_console_shows_both_shares_and_what_cannot_be_known(visit, noc):
    assert "No visit of the last 7 days is stored" in preview(noc, volume="100 MiB")
    for mib in (10, 100, 200, 300):
        visit(mib)
    lower = preview(noc, volume="100 MiB")
    assert "Of last week's 4 devices, 75% would have run out under the new terms, and 25% did." in lower
    assert "Volume 25% 75% Time 0% 0%" in lower
    assert "would have used more" not in lower
    assert "would have used more" in preview(noc, volume="1 GB")
    assert "last week" not in preview(noc, idle_timeout="5m")
    assert "edited during the week" not in lower
    load_site(SITE.replace("300 MiB", "200 MiB"))
    assert "edited during the week" in preview(noc, volume="100 MiB")


def test_a_large_site_is_sampled_and_says_so(visit, noc, monkeypatch):
    monkeypatch.setattr(last_week, "MAX_DEVICES", 4)
    for number in range(6):
        # The makers' digits run against the last ones.
        visit(300 if number < 4 else 1, mac=f"{0x20 - 2 * number:02x}:00:00:00:00:0{number}")
    assert (
        "Of a sample of 4 of last week's devices, 0% would have run out under the new terms, and 100% did"
        in preview(noc, volume="1 GB")
    )


def test_very_short_cycles_end_the_playing_early(visit, noc, monkeypatch):
    monkeypatch.setattr(last_week, "MAX_STEPS", 100)
    for _ in range(3):
        visit(1)
    found = compare(reset=timedelta(seconds=1))
    assert (found.devices, found.is_sample) == (1, True)
    monkeypatch.setattr(last_week, "MAX_STEPS", 10)
    assert "too short to play" in preview(noc, reset_every="1s")


def test_it_agrees_with_the_servers_own_decisions_for_the_demos_visitors(db, clock, monkeypatch):
    monkeypatch.setattr(history, "_WEEK", timedelta(hours=36))
    demo.install()
    for package in Package.objects.exclude(locations=None):
        did, log = (
            last_week.compare(package, package.terms()).did,
            DecisionLog.objects.filter(location__package=package),
        )
        refused = [log.filter(reason=reason).values("mac").distinct().count() for reason in ("no_volume", "no_time")]
        assert did.either
        assert [did.volume, did.time] == refused, package
