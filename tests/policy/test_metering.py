"""Never twice, never free: the witnesses, and what is recorded without being deducted."""

from datetime import timedelta

import pytest

from locations.policy.units import MAX_COUNTER
from tests.policy.world import DAY, INTERIM, KIB, LIBRARY, MIB, START, STOP, TIME, VOLUME, World, connected

WITNESSES = {
    "quota": World.quota,
    "service": lambda world, *counters, **fields: world.service(INTERIM, *counters, **fields),
    "access": lambda world, *counters, **fields: world.access(INTERIM, *counters, **fields),
}
each_witness = pytest.mark.parametrize("report", WITNESSES.values(), ids=WITNESSES)


@each_witness
def test_a_meter_only_rises_and_time_and_volume_are_apart(report):
    world = connected()
    for counters, spent in [
        ((100, 5 * MIB), (100, 5 * MIB)),
        ((100, 5 * MIB), (100, 5 * MIB)),
        ((50, 6 * MIB), (100, 6 * MIB)),
        ((120, 0), (120, 6 * MIB)),
        ((0, MIB), (120, 6 * MIB)),
        ((121, 7 * MIB), (121, 7 * MIB)),
    ]:
        report(world, *counters)
        assert world.spent == spent


@each_witness
@pytest.mark.parametrize("other", WITNESSES.values(), ids=WITNESSES)
def test_the_greater_witness_counts(report, other):
    world = connected()
    report(world, 100, 2 * MIB)
    other(world, 70, 3 * MIB)
    assert world.spent == world.recorded == (100, 3 * MIB)


def test_the_services_of_a_visit_add_up_against_its_access_session():
    world = connected()
    world.service(STOP, 100, 4 * MIB)
    world.access(INTERIM, 130, 5 * MIB)
    world.quota(id="T")
    world.quota(20, 3 * MIB, id="T")
    assert world.spent == (130, 7 * MIB)


def test_two_visits_add_up():
    world = connected()
    world.connect("B", "T")
    world.quota(10, MIB)
    world.access(INTERIM, 20, 2 * MIB, id="B")
    assert world.spent == (30, 3 * MIB)


def test_an_empty_quota_request_restarts_the_quota_counters_on_top_of_the_usage():
    world = connected()
    world.quota(100, 4 * MIB)
    world.service(INTERIM, 110, 3 * MIB)
    world.quota()
    world.quota()
    assert world.spent == (110, 4 * MIB)
    world.quota(5, MIB)
    assert world.spent == (115, 5 * MIB)
    world.service(STOP, 117, 5 * MIB)
    assert world.spent == (117, 5 * MIB)


def test_a_restart_builds_on_the_services_usage_not_the_visits():
    world = connected()
    world.quota(10, MIB)
    world.access(INTERIM, 50, 5 * MIB)
    world.quota()
    world.quota(45, 3 * MIB)
    assert world.spent == (55, 5 * MIB)


def test_one_zero_counter_or_empty_accounting_restarts_nothing():
    world = connected()
    world.quota(100, 4 * MIB)
    world.quota(0, KIB)
    world.quota(1, 0)
    world.service(INTERIM)
    world.quota(101, 5 * MIB)
    assert world.spent == (101, 5 * MIB)


@each_witness
def test_the_balance_stops_at_zero_and_keeps_no_debt(report):
    world = connected()
    usage = report(world, TIME + 500, VOLUME + MIB).usage
    assert (usage.time, usage.charged_time, usage.charged_volume) == (TIME + 500, TIME, VOLUME)
    world.top_up(60, MIB)
    assert (world.balance.time_left, world.balance.volume_left) == (60, MIB)


def test_no_counter_overflows_a_column():
    world = connected()
    for name in "STU":
        world.service(INTERIM, 2**32 - 1, 2**65 - 2, id=name)
        world.quota(id=name)
        world.quota(2**32 - 1, MAX_COUNTER, id=name)
        world.service(INTERIM, 1, 2**65 - 2, id=name * 2, of="B")
    world.access(STOP, 2**32 - 1, 2**65 - 2, id="B")
    numbers = [getattr(s, name) for s in world.sessions.values() for name in s.__struct_fields__]
    assert all(0 <= number <= MAX_COUNTER for number in numbers if isinstance(number, int))
    assert world.spent == (TIME, VOLUME)


@each_witness
def test_a_throttled_visit_pays_time_and_no_volume(report):
    world = World()
    world.cap()
    world.connect()
    usage = report(world, 60, MIB, fair_use=report is not WITNESSES["access"]).usage
    assert (world.spent, usage.volume, usage.throttled) == ((60, 0), MIB, True)


def test_fair_use_volume_is_not_charged_through_the_access_session_later():
    world = connected()
    world.service(INTERIM, 60, 5 * MIB, id="T", fair_use=True)
    world.access(INTERIM, 60, 6 * MIB)
    assert world.spent == (60, MIB)


def test_fair_use_does_not_eat_a_top_up():
    world = World()
    world.set_balance(volume_left=0)
    world.connect()
    world.top_up(volume=10 * MIB)
    world.quota(60, 50 * MIB, fair_use=True)
    world.access(STOP, 70, 60 * MIB)
    assert (world.balance.time_left, world.balance.volume_left) == (TIME - 70, 10 * MIB)


@each_witness
def test_the_first_report_after_a_refill_is_recorded_and_the_next_is_deducted(report):
    world = connected()
    report(world, 10, MIB)
    world.staff_reset()
    report(world, 100, 5 * MIB)
    assert (world.spent, world.recorded) == ((0, 0), (100, 5 * MIB))
    report(world, 130, 7 * MIB)
    assert world.spent == (30, 2 * MIB)


def test_a_top_up_keeps_the_cycle_so_use_is_still_deducted():
    world = connected()
    world.top_up(60, MIB)
    world.quota(10, 2 * MIB)
    assert world.spent == (10, 2 * MIB)


def test_a_request_that_renews_the_cycle_remembers_the_new_one():
    world = connected()
    world.wait(DAY)
    assert world.quota(100, 5 * MIB).outcome == "initial_reset"
    assert world.spent == (0, 0)
    world.access(INTERIM, 110, 6 * MIB)
    assert world.spent == (10, MIB)


def test_an_access_report_does_not_move_its_services_to_the_new_cycle():
    world = connected()
    world.staff_reset()
    world.access(INTERIM, 100, MIB)
    world.service(INTERIM, 100, 5 * MIB)
    assert world.spent == (0, 0)


def test_an_empty_report_does_not_move_a_session_to_the_new_cycle():
    world = connected()
    world.staff_reset()
    world.service(START)
    world.service(INTERIM, 100, MIB)
    assert world.spent == (0, 0)


def test_a_repeated_report_moves_a_session_to_the_new_cycle():
    world = connected()
    world.service(INTERIM, 100, MIB)
    world.staff_reset()
    world.service(INTERIM, 100, MIB)
    world.service(INTERIM, 110, 2 * MIB)
    assert world.spent == (10, MIB)


def test_accounting_between_cycles_deducts_nothing_and_starts_none():
    world = connected()
    started = world.balance.cycle_start
    world.wait(DAY)
    world.service(INTERIM, 100, MIB)
    world.service(INTERIM, 200, 2 * MIB)
    assert (world.spent, world.balance.cycle_start) == ((0, 0), started)
    world.login("B")
    world.service(STOP, 300, 3 * MIB)
    assert (world.spent, world.recorded) == ((0, 0), (300, 3 * MIB))


def test_a_late_report_from_the_last_location_does_not_make_the_next_one_free():
    world = connected()
    world.login(at="library")
    world.service(STOP, 10, MIB)
    world.access(INTERIM, 30, 3 * MIB)
    assert (world.spent, world.balances[LIBRARY].volume_left) == ((10, MIB), VOLUME - 2 * MIB)


@each_witness
@pytest.mark.parametrize("other", WITNESSES.values(), ids=WITNESSES)
def test_the_counters_that_make_a_subscriber_known_are_its_starting_point(report, other):
    world = World()
    report(world, 5000, 900 * MIB)
    assert (world.spent, world.recorded) == ((0, 0), (5000, 900 * MIB))
    other(world, 5010, 901 * MIB)
    assert world.spent == (10, MIB)


@each_witness
def test_a_known_subscribers_unknown_session_is_charged_whole(report):
    world = World()
    world.set_balance()
    report(world, 500, 9 * MIB)
    assert world.spent == (500, 9 * MIB)


@each_witness
@pytest.mark.parametrize(("seconds", "spent"), [(101, (10, MIB)), (100, (110, 6 * MIB))])
def test_a_session_older_than_the_import_starts_from_its_first_counters(report, seconds, spent):
    world = World()
    world.set_balance(imported_at=world.now - timedelta(seconds=100))
    report(world, seconds, 5 * MIB)
    report(world, seconds + 10, 6 * MIB)
    assert world.spent == spent


def test_a_probe_is_answered_and_stores_nothing():
    world = World()
    for fields in ({}, {"mac": ""}, {"at": "nowhere"}):
        assert world.access(STOP, **fields).outcome == "accounted"
    assert not world.balances
    assert not world.sessions
