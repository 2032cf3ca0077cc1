"""From packets to figures."""

import json
from datetime import UTC, datetime

import pytest
from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from locations.models import (
    CountedUsage,
    DecisionLog,
    Location,
    LocationUsage,
    Package,
    ReportEntry,
    ReportTotal,
    Session,
    Subscriber,
)
from locations.personal.erasing import erase
from locations.policy.notes import ONLINE, read_notes, write_notes
from locations.reports import devices
from locations.services import actions
from locations.services.sweeps import run_sweep
from tests.operations.steps import online, throttled
from tests.reports.steps import DAY, EVER, HOUR, command, figures, location, package, report, total, visit
from tests.support import hotspot
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, Phone, load_site

pytestmark = pytest.mark.usefixtures("clock")
TODAY, TOMORROW = "2026-03-10", "2026-03-11"


def test_an_access_session_and_its_services_are_one_visit(server):
    phone = online(server)
    phone.account(w.START, access=True)
    phone.account(w.STOP, 60, 1000)
    phone.service_id += "-next"
    phone.quota()
    phone.account(w.STOP, 30, 500)
    phone.account(w.STOP, 90, 1500, access=True)
    visit(server, mac=phone.mac)
    visit(server)
    assert figures("devices new_devices visits time volume") == (2, 2, 3, 210, 3500)


@pytest.mark.parametrize("sweeps_between", [False, True])
def test_a_service_that_is_seen_before_its_access_session_is_no_second_visit(server, sweeps_between):
    phone = Phone(server)
    phone.account(w.INTERIM, 60, 1000)
    if sweeps_between:
        assert figures("visits") == (1,)
    phone.account(w.INTERIM, 70, 1200, access=True)
    assert figures("devices visits volume") == (1, 1, 1200)


def test_running_out_is_counted_once_for_each_device_even_after_a_refill(server):
    phone = throttled(server)
    phone.account(w.STOP, 30, 7000)
    actions.reset(mac=phone.mac, actor="test")
    visit(server, mac=phone.mac, octets=KB * 1024)
    late = online(server)
    late.quota(TIME, 1)
    late.login()
    assert figures("devices devices_out_of_volume devices_out_of_time rejects") == (2, 1, 1, 2)
    assert figures("volume fair_use_volume") == (2 * KB * 1024 + 1024, 7000)


def test_a_device_that_stays_throttled_ran_out_only_on_the_first_day(server, clock):
    phone = throttled(server)
    clock.shift(13 * HOUR)
    visit(server, mac=phone.mac)
    assert figures("devices devices_out_of_volume", TOMORROW) == (1, 0)


def test_rejected_devices_probes_and_repeats_are_no_visitors(server, clock):
    known = visit(server)
    clock.shift(DAY)
    known.account(w.STOP, 60, 1000, access=True)
    known.new_ids()
    known.account(w.STOP, access=True)
    for phone in (known, Phone(server)):
        actions.block(mac=phone.mac, actor="test")
        phone.new_ids()
        phone.login()
    known.quota()
    assert figures("devices visits rejects", TOMORROW) == (0, 0, 3)


def test_a_visit_across_midnight_is_one_visit_with_its_device_on_both_days(server, clock):
    clock.shift(12 * HOUR - 300)
    phone = online(server)
    phone.account(w.INTERIM, 100, 1000)
    assert figures("volume", TODAY) == (1000,)
    clock.shift(600)
    phone.account(w.STOP, 600, 5000)
    names = "devices new_devices returning_devices visits volume"
    assert figures(names, TODAY) == (1, 1, 0, 1, 1000)
    assert figures(names, TOMORROW) == (1, 0, 1, 0, 4000)
    assert figures(names, TODAY, TOMORROW) == (1, 1, 0, 1, 5000)
    assert figures("previous_volume", TOMORROW) == (1000,)


def test_a_late_report_counts_on_the_day_of_its_hourly_usage(server, clock):
    phone = online(server)
    clock.shift(2 * DAY)
    phone.account(w.STOP, 600, 5000, (w.DELAY, 2 * DAY - 600))
    assert figures("devices visits volume", "2026-03-12") == (1, 0, 5000)
    assert figures("devices visits volume") == (1, 1, 5000)


def test_a_device_at_two_locations_is_one_device_of_their_package_and_of_the_total(server):
    location("2")
    phone = online(server)
    phone.account(w.INTERIM, 60, 1000, access=True)
    phone.location = "2"
    phone.login()
    phone.account(w.STOP, 100, 1500, access=True)
    assert figures("devices visits volume") == (1, 1, 1000)
    assert figures("devices new_devices visits volume", of="2") == (1, 1, 1, 500)
    assert figures("devices volume", of="Free 300", by="package") == total("devices volume") == (1, 1500)


@pytest.mark.parametrize(
    ("zone", "last_minute"),
    [
        ("Asia/Kolkata", datetime(2026, 3, 29, 18, 29, tzinfo=UTC)),
        ("Asia/Kathmandu", datetime(2026, 3, 29, 18, 14, tzinfo=UTC)),
        ("Europe/Berlin", datetime(2026, 3, 29, 21, 59, tzinfo=UTC)),  # a day of 23 hours
        ("America/Los_Angeles", datetime(2026, 3, 30, 6, 59, tzinfo=UTC)),
    ],
)
def test_days_and_hours_are_the_locations_own(server, clock, zone, last_minute):
    location(zone=zone)
    clock.move_to(last_minute)
    visit(server, octets=100)
    clock.shift(120)
    visit(server, octets=20)
    assert figures("devices volume busiest_hour", "2026-03-29") == (1, 100, "23:00-24:00")
    assert figures("devices volume busiest_hour", "2026-03-30") == (1, 20, "00:00-01:00")


@pytest.mark.parametrize("sweeps_between", [False, True])
def test_a_new_package_or_zone_leaves_the_past_as_it_was(server, clock, sweeps_between):
    phone = visit(server, octets=100)
    if sweeps_between:
        run_sweep("reports")
    clock.shift(2 * HOUR)
    package("Other")
    location(package="Other", zone="Pacific/Kiritimati")
    Package.objects.get(name="Free 300").delete()
    visit(server, mac=phone.mac, octets=20)
    assert (figures("devices volume", TODAY), figures("devices volume", TOMORROW)) == ((1, 100), (1, 20))
    assert figures("devices visits volume") == (1, 2, 120)
    packages = {name: (row["devices"], row["volume"]) for name, row in report(*EVER, by="package").items()}
    assert packages == {"Free 300 (deleted)": (1, 100), "Other": (1, 20)}


def test_an_imported_subscriber_is_not_new(server, tmp_path):
    file = tmp_path / "old.csv"
    file.write_text(f"mac,location,time_left,volume_left,cycle_start\n02:00:00:00:aa:01,{CODE},1h,1 GB,\n")
    call_command("import_subscribers", str(file), verbosity=0)
    assert figures("devices") == (0,)
    visit(server, mac="02:00:00:00:aa:01")
    assert figures("devices new_devices") == total("devices new_devices") == (1, 0)


def test_an_import_at_another_location_leaves_a_device_new_in_the_total(server):
    location("2")
    phone = visit(server)
    run_sweep("reports")
    Subscriber.objects.create(mac=phone.mac, location=Location.objects.get(code="2"), imported_at=timezone.now())
    visit(server, "2", mac=phone.mac)
    assert (figures("devices new_devices", of="2"), total("devices new_devices")) == ((1, 0), (1, 1))


def test_a_zone_that_was_written_past_validation_stops_no_report(server):
    visit(server)
    Location.objects.update(time_zone="Mars/Olympus")
    assert figures("devices volume", TODAY) == (1, 1000)


@pytest.mark.parametrize("sweeps_first", [False, True])
def test_totals_outlive_every_record_of_the_device(server, clock, sweeps_first):
    throttled(server).account(w.STOP, 30, 7000)
    if sweeps_first:
        run_sweep("reports")
    clock.shift(500 * DAY)
    for name in ("reset", "stale", "retention"):
        run_sweep(name)
    assert not any(model.objects.exists() for model in (Subscriber, Session, DecisionLog))
    assert figures("devices visits devices_out_of_volume fair_use_volume", TODAY) == (1, 2, 1, 7000)


@pytest.mark.parametrize("sweeps_first", [False, True])
def test_erasing_a_device_leaves_the_totals(server, sweeps_first):
    location("2")
    phone = throttled(server)
    phone.quota(TIME, 0)
    visit(server, "2", mac=phone.mac)
    if sweeps_first:
        run_sweep("reports")
    erase(mac=phone.mac, actor="test", reason="asked for")
    assert not Subscriber.objects.exists()
    names = "devices visits devices_out_of_volume devices_out_of_time rejects volume"
    for _ in range(2):
        assert figures(names) == (1, 2, 1, 1, 1, KB * 1024)
        assert total(names) == (1, 3, 1, 1, 1, KB * 1024 + 1000)
        phone.account(w.STOP, TIME, 0)


def test_what_is_stored_does_not_depend_on_the_mac(server):
    location("2")
    visit(server, mac="02:00:00:00:aa:01")
    visit(server, "2", mac="06:12:34:56:78:9a")
    devices.count_noted()
    for model in (ReportEntry, ReportTotal):
        stored = model.objects.filter(scope="location").values_list("first_day", "figures", "hours", "last_seen")
        first, second = (sorted(stored.filter(subject=pk)) for pk in Location.objects.values_list("pk", flat=True))
        assert first == second != []
        run_sweep("reports")


def test_a_location_with_only_rejects_can_be_deleted_and_they_stay_in_the_total(server):
    location("2")
    actions.block(mac=(phone := Phone(server, "2")).mac, actor="test")
    phone.login()
    run_sweep("reports")
    phone.login()
    Location.objects.get(code="2").delete()
    assert (list(report(TODAY)), total("rejects")) == ([CODE], (2,))


def use(**values):
    return LocationUsage.objects.create(location=Location.objects.get(), **{"hour": timezone.now()} | values)


def test_usage_that_is_committed_out_of_order_or_dated_back_is_counted_once(site, clock):
    use(pk=10, volume=1)
    run_sweep("reports")
    use(pk=5, shard=1, volume=20)
    use(pk=11, hour=datetime(2026, 1, 5, tzinfo=UTC), volume=300)
    assert figures("volume") == (321,)
    LocationUsage.objects.filter(pk=5).update(volume=4020)
    clock.shift(5 * HOUR)
    assert figures("volume") == figures("volume") == (4321,)
    assert not CountedUsage.objects.exists()
    clock.shift(-5 * HOUR)
    assert figures("volume") == (4321,)


def test_sums_are_exact_past_what_a_column_holds(site):
    for shard in range(3):
        use(shard=shard, volume=2**63 - 1)
    assert figures("volume") == (3 * (2**63 - 1),) == (command("export_usage")[0]["volume"],)


def test_an_update_stores_nothing_for_reports_but_the_first_of_a_day(server, clock):
    clock.shift(12 * HOUR - 600)
    phone = online(server)
    run_sweep("reports")
    ours = [model for model in apps.get_models() if model.__module__ == ReportTotal.__module__]
    before = [model.objects.count() for model in ours]
    phone.account(w.INTERIM, 60, 1000)
    assert Subscriber.objects.get().notes is None
    clock.shift(900)
    for seconds in (900, 960):
        phone.account(w.INTERIM, seconds, seconds * 100)
    assert len(read_notes(Subscriber.objects.get().notes)) == 1
    assert [model.objects.count() for model in ours] == before


def test_devices_with_many_days_to_count_are_held_a_few_at_a_time(site, monkeypatch):
    notes = write_notes((int(timezone.now().timestamp()) - day * DAY, 1, ONLINE) for day in range(300, 0, -1))
    for number in range(10):
        Subscriber.objects.create(mac=f"02:00:00:00:aa:0{number}", location=Location.objects.get(), notes=notes)
    held, count_held = [], devices.count_held
    monkeypatch.setattr(devices, "count_held", lambda macs: held.append(len(macs)) or count_held(macs))
    assert figures("devices visits") == (10, 3000)
    assert held == [4, 4, 2]


def test_a_sweep_with_nothing_new_writes_no_totals(server):
    visit(server)
    assert run_sweep("reports") == 2
    with CaptureQueriesContext(connection) as queries:
        assert run_sweep("reports") == 0
    assert "locations_reporttotal" not in json.dumps(queries.captured_queries)


def test_an_access_point_that_asks_twice_for_one_join_is_one_visit(server):
    load_site(hotspot.gateway("standard"))
    phone = hotspot.HotspotPhone(server, "standard")
    phone.login()
    phone.connect()
    assert figures("devices visits") == (1, 1)
