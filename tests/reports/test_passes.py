"""What is done under a pass counts for the pass's package."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from random import Random

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from msgspec.structs import replace

from locations.models import Location, Package, Pass, PassUsage, ReportTotal, Subscriber, UncountedPassEvent
from locations.personal.erasing import erase
from locations.policy.messages import Request
from locations.policy.vocabulary import Kind
from locations.services import actions
from locations.services.answering import answer_batch
from locations.services.passes import end_pass
from locations.services.snapshot import current_site
from locations.services.sweeps import run_sweep
from tests.operations.steps import online
from tests.reports.steps import (
    DAY,
    EVER,
    HOUR,
    command,
    figures,
    give,
    location,
    package,
    report,
    total,
    use_voucher,
    visit,
)
from tests.support import hotspot
from tests.support import wire as w
from tests.support.phone import CODE, KB, Phone, load_site

TODAY, TOMORROW = "2026-03-10", "2026-03-11"
FREE, GOLD, MAC = "Free 300", "Gold", "02:00:00:00:aa:01"
NEW = "passes_given vouchers_redeemed pass_traffic"


@pytest.fixture(autouse=True)
def gold(clock, site):
    package(GOLD)


def of(name, names, *days):
    return figures(names, *days, of=name, by="package")


@pytest.mark.parametrize("sweeps_between", [False, True])
def test_a_holder_counts_for_the_passes_package_and_the_location_stays_whole(server, clock, sweeps_between):
    def later():
        clock.shift(60)
        if sweeps_between:
            run_sweep("reports")

    visit(server, mac=MAC, octets=1000)
    visit(server, octets=20)
    later()
    give(MAC, GOLD)
    visit(server, mac=MAC, seconds=100, octets=KB * 1024)
    later()
    visit(server, mac=MAC, seconds=5, octets=7000)
    actions.block(mac=MAC, actor="test")
    Phone(server, mac=MAC).login()
    names = "devices visits time volume fair_use_volume devices_out_of_volume rejects pass_traffic"
    assert of(FREE, names) == (2, 2, 120, 1020, 0, 0, 0, 0)
    assert of(GOLD, names) == (1, 2, 105, KB * 1024, 7000, 1, 1, KB * 1024 + 7000)
    assert figures(names) == total(names) == (2, 4, 225, KB * 1024 + 1020, 7000, 1, 1, KB * 1024 + 7000)
    assert [(row["time"], row["volume"]) for row in command("export_usage")] == [(225, KB * 1024 + 1020)]


@pytest.mark.parametrize("dialect", hotspot.ADDRESSES)
@pytest.mark.parametrize("ending", ["runs out", "is settled", "is ended"])
@pytest.mark.parametrize("logs_in_first", [False, True])
def test_a_late_stop_counts_for_the_terms_that_it_was_used_on(server, clock, dialect, ending, logs_in_first):
    load_site(hotspot.gateway(dialect))
    free, paid, again = (hotspot.HotspotPhone(server, dialect, mac=MAC) for _ in range(3))

    def hand_over(old, new, *counters):
        clock.shift(1)
        steps = [lambda: old.report(w.STOP, *counters), new.connect]
        for step in reversed(steps) if logs_in_first else steps:
            step()

    free.connect()
    clock.shift(60)
    give(MAC, GOLD)
    hand_over(free, paid, 60, 1)
    clock.shift(600 if ending == "is ended" else HOUR)
    if ending == "is ended":
        end_pass(mac=MAC, actor="test")
    elif ending == "is settled":
        run_sweep("passes")
    hand_over(paid, again, 600, 20)
    clock.shift(30)
    again.report(w.STOP, 30, 300)
    assert [of(name, "devices visits time volume") for name in (FREE, GOLD)] == [(1, 2, 90, 301), (1, 1, 600, 20)]


def test_a_quota_request_ends_the_use_of_a_pass_and_begins_that_of_the_locations_package(server, clock):
    clock.shift(11 * HOUR + 1800)
    give(MAC, GOLD)
    phone = online(server, mac=MAC)
    clock.shift(HOUR)
    run_sweep("passes")
    phone.quota(HOUR, 5)
    assert [of(name, "devices visits volume", TOMORROW) for name in (FREE, GOLD)] == [(1, 0, 0), (1, 0, 5120)]
    clock.shift(60)
    phone.quota(HOUR + 60, 7)
    # The location's own cycle ends too, with the access session still on the grant of its login.
    clock.shift(600)
    actions.reset(mac=MAC, actor="test")
    phone.account(w.STOP, HOUR + 660, 10 * 1024, access=True)
    assert [of(name, "visits volume") for name in (FREE, GOLD)] == [(0, 5120), (1, 5120)]


def test_an_edit_of_the_location_within_the_hour_moves_nothing_of_a_pass(server, clock):
    package("Other")
    give(MAC, GOLD)
    visit(server, mac=MAC, octets=1)
    visit(server, octets=20)
    run_sweep("reports")
    clock.shift(60)
    location(package="Other")
    visit(server, mac=MAC, octets=300)
    assert [of(name, "volume") for name in (FREE, GOLD, "Other")] == [(20,), (301,), (0,)]


def test_a_pass_for_everywhere_is_given_at_no_location_and_used_at_each(server):
    location("east", zone="Pacific/Kiritimati")
    give(MAC, GOLD)
    give("02:00:00:00:aa:02", GOLD, at="east")
    use_voucher("02:00:00:00:aa:03", GOLD)
    visit(server, mac=MAC, octets=1)
    visit(server, "east", mac=MAC, octets=20)
    assert (figures(NEW, TODAY), figures(NEW, TOMORROW, of="east")) == ((0, 1, 1), (1, 0, 20))
    assert (total(NEW, TODAY), total(NEW), of(GOLD, NEW), of(FREE, NEW)) == ((1, 1, 1), *[(2, 1, 21)] * 2, (0, 0, 0))


@pytest.mark.parametrize("sweeps_first", [False, True])
@pytest.mark.parametrize("fate", ["pruned", "erased"])
def test_the_figures_outlive_the_pass(server, clock, sweeps_first, fate):
    use_voucher(MAC, GOLD)
    for _ in range(2):
        give(MAC, GOLD, request_key="clicked twice")
    visit(server, mac=MAC)
    if sweeps_first:
        run_sweep("reports")
    clock.shift(500 * DAY)
    if fate == "erased":
        erase(mac=MAC, actor="test", reason="asked for")
    for name in ("passes", "reset", "stale", "retention"):
        run_sweep(name)
    assert not (Pass.objects.exists() or Subscriber.objects.exists())
    for _ in range(2):
        assert of(GOLD, f"devices visits volume {NEW}", TODAY) == (1, 1, 1000, 1, 1, 1000)
        assert of(FREE, "devices visits volume") == (0, 0, 0)
    assert not (PassUsage.objects.exists() or UncountedPassEvent.objects.exists())


def test_an_imported_device_is_new_to_the_package_of_its_pass(server, clock):
    Subscriber.objects.create(mac=MAC, location=Location.objects.get(), imported_at=timezone.now())
    give(MAC, GOLD)
    visit(server, mac=MAC)
    clock.shift(DAY)
    visit(server, mac=MAC)
    names = "devices new_devices"
    assert (of(GOLD, names), of(FREE, names), total(names)) == ((1, 1), (1, 0), (1, 0))


def test_totals_that_were_stored_without_the_figures_of_passes_are_read_and_added_to(server):
    visit(server)
    run_sweep("reports")
    ReportTotal.objects.update(figures="[1,0,0,1,1,60,1000,0,0]")
    assert figures(f"volume {NEW}") == (1000, 0, 0, 0)
    give(MAC, GOLD, at=CODE)
    visit(server, mac=MAC, octets=1)
    assert figures(f"devices volume {NEW}") == (2, 1001, 1, 0, 1)


def test_a_device_without_a_pass_stores_and_asks_nothing_for_passes(server, clock):
    phone = online(server)
    clock.shift(60)
    actions.reset(mac=phone.mac, actor="test")
    with CaptureQueriesContext(connection) as asked:
        phone.account(w.STOP, 60, 1000)
    assert not [query for query in asked if '"locations_pass"' in query["sql"]]
    assert not (PassUsage.objects.exists() or UncountedPassEvent.objects.exists())


def test_a_holders_updates_leave_no_note_but_the_first_of_a_day(server):
    give(MAC, GOLD)
    phone = online(server, mac=MAC)
    run_sweep("reports")
    phone.account(w.INTERIM, 60, 1000)
    assert Subscriber.objects.get().notes is None


@pytest.mark.parametrize("seed", [1, 2])
def test_seeded_days_agree_with_a_plain_count(clock, seed):
    """Each visit counts for the package in force at its login, whatever is given or ends before its Stop."""
    random = Random(seed)
    location("2", GOLD)
    package("Silver")
    site, own = current_site(), {CODE: FREE, "2": GOLD}
    [client] = site.clients.values()
    held, sums, seen = defaultdict(list), defaultdict(Counter), defaultdict(set)

    def time_passes(mac):
        clock.shift(random.choice((1, 600, 2 * HOUR)))
        if random.random() < 0.25:
            name, at, lasts = random.choice(names), random.choice((None, *own)), random.choice((300, HOUR, DAY))
            give(mac, name, lasts, at)
            held[mac] = [one for one in held[mac] if at not in (None, one[1])]
            held[mac].append((name, at, datetime.now(UTC) + timedelta(seconds=lasts)))
            sums[name]["passes_given"] += 1
        for sweep in ("passes", "reports"):
            if random.random() < 0.15:
                run_sweep(sweep)
        clock.shift(1)

    names = list(Package.objects.order_by("name").values_list("name", flat=True))
    for number in range(150):
        mac, code = f"02:00:00:00:00:0{random.randrange(6)}", random.choice(list(own))
        time_passes(mac)
        running = [name for name, at, end in held[mac] if at in (None, code) and datetime.now(UTC) < end]
        name, volume = (running or [own[code]])[-1], random.randrange(1, 10**6)
        where = replace(client, default_location_id=site.by_key[code].id)
        login = Request(Kind.LOGIN, where, client.address, mac, session_id=str(number))
        for request in (login, replace(login, kind=Kind.STOP, acct_time=1, acct_volume=volume)):
            answer_batch([request], site)
            seen[name, datetime.now(UTC).date().isoformat()].add(mac)
            time_passes(mac)
        sums[name].update(visits=1, time=1, volume=volume, pass_traffic=volume if running else 0)
    rows = report(*EVER, by="package")
    assert {name: {figure: rows[name][figure] for figure in sums[name]} for name in names} == sums
    assert len(sums) == 3 and all(sums[name]["pass_traffic"] for name in names)
    for day in {day for _, day in seen}:
        rows = report(day, by="package")
        assert [rows[name]["devices"] for name in names] == [len(seen.get((name, day), ())) for name in names]
