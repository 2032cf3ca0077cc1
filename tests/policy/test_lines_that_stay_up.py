"""The gateway knows best whether a line is up, and a report speaks of the moment of its event."""

from datetime import timedelta

import pytest

from locations.policy.hours import parse_hours
from tests.policy.world import DAY, HOUR, INTERIM, LIBRARY, MIB, START, STOP, TIME, VOLUME, World, connected

CLOSINGS = {
    "stale": lambda world: world.wait(DAY),
    "disconnect": lambda world: world.confirm_disconnect(world.sessions[1]),
    "restart": World.reboot,
}
REPORTS = {
    "access update": lambda world, seconds, **fields: world.access(INTERIM, seconds, 2 * MIB, **fields),
    "service update": lambda world, seconds, **fields: world.service(INTERIM, seconds, 2 * MIB, **fields),
    "quota request": lambda world, seconds, **fields: world.quota(seconds, 2 * MIB, **fields),
}


def kicked(world):
    return [(kick.visit.session_id, kick.cause) for kick in world.kicks]


@pytest.mark.parametrize("report", REPORTS.values(), ids=REPORTS)
@pytest.mark.parametrize("close", CLOSINGS.values(), ids=CLOSINGS)
def test_a_visit_that_we_closed_reopens_at_a_higher_time_counter(close, report):
    world = connected(reset="first-of-month")
    report(world, 100)
    close(world)
    report(world, 100)
    assert world.open_ids == set()
    assert "open again" in report(world, 101).news[0]
    assert ("A" in world.open_ids, world.spent) == (True, (101, 2 * MIB))


@pytest.mark.parametrize("close", CLOSINGS.values(), ids=CLOSINGS)
def test_a_stop_is_for_good_even_after_we_have_closed_the_session(close):
    world = connected(reset="first-of-month")
    close(world)
    world.access(STOP, 100, MIB)
    for report in REPORTS.values():
        report(world, 200)
    assert world.open_ids == set()


@pytest.mark.parametrize("close", [CLOSINGS["disconnect"], CLOSINGS["restart"]])
def test_an_update_from_before_the_closing_is_metered_and_reopens_nothing(close):
    world = connected()
    world.wait(100)
    close(world)
    world.wait(20)
    world.access(INTERIM, 90, MIB, delay=30)
    assert (world.spent, world.open_ids) == ((90, MIB), set())


def test_quick_updates_do_not_make_a_session_stale_early():
    world = World()
    world.login()
    world.access(INTERIM, 1, 10)
    world.access(INTERIM, 3, 20)
    world.wait(1799)
    assert world.open_ids == {"A"}
    world.wait(1)
    assert world.open_ids == set()


@pytest.mark.parametrize("kind", [START, INTERIM])
@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("still_blocked", lambda world: setattr(world, "blocked", True)),
        ("disabled", lambda world: world.edit(enabled=False)),
        ("closed", lambda world: world.edit(hours=parse_hours("Mon 08:00-09:00"))),
        ("emptied", lambda world: world.set_balance(time_left=0)),
        ("emptied", lambda world: world.set_balance(volume_left=0)),
    ],
)
def test_any_start_or_update_of_a_visit_that_should_be_offline_asks_for_a_disconnect(cause, change, kind):
    world = connected()
    world.service(kind)
    assert kicked(world) == []
    change(world)
    world.service(kind)
    assert kicked(world) == [("A", cause)]
    world.access(STOP)
    assert kicked(world) == []


def test_a_throttled_visit_needs_no_volume_and_an_ended_cycle_is_not_empty():
    world = World()
    world.set_balance(volume_left=0)
    world.connect()
    world.access(INTERIM, 10, MIB)
    assert kicked(world) == []
    world.set_balance(time_left=0, cycle_start=world.now - timedelta(days=2))
    world.access(INTERIM, 20, MIB)
    assert kicked(world) == []


@pytest.mark.parametrize(("allowed", "dropped"), [(True, []), (False, [("A", "new_login")])])
def test_a_new_login_drops_the_other_visits_at_its_location_if_the_package_says_so(allowed, dropped):
    world = connected(parallel_visits=allowed)
    world.login()
    assert kicked(world) == []
    world.login("C", at="library")
    assert (kicked(world), LIBRARY in world.balances) == ([], True)
    world.login("B")
    assert kicked(world) == dropped


def test_a_displaced_line_that_outlives_its_disconnect_gets_another():
    world = connected(parallel_visits=False)
    world.wait(60)
    world.login("B")
    world.confirm_disconnect(world.sessions[1])
    world.access(INTERIM, 10, MIB, id="B")
    assert kicked(world) == []
    world.access(INTERIM, 70, MIB)
    assert kicked(world) == [("A", "new_login")]


@pytest.mark.parametrize("repeat", [{"delay": 5}, {"delay": 4}, {"stamp": 77}])
def test_a_repeated_accounting_on_spares_the_visits_since(repeat):
    world = World()
    world.restart(stamp=77)
    world.wait(0.5)
    world.connect()
    world.wait(4.5)
    world.restart(**repeat)
    assert world.open_ids == {"A", "S"}


def test_a_delayed_accounting_on_closes_what_was_open_at_its_moment():
    world = connected()
    world.wait(100)
    world.login("B")
    world.wait(10)
    world.restart(delay=30)
    assert world.open_ids == {"B"}
    world.access(START, id="C", delay=60)
    assert world.open_ids == {"B"}


def test_a_gateway_with_no_clock_can_restart_twice_at_the_same_time():
    world = World()
    world.restart(stamp=77)
    world.wait(HOUR)
    world.connect()
    world.restart(stamp=77)
    assert world.open_ids == set()


@pytest.mark.parametrize(("delay", "spent"), [(61, (0, 0)), (59, (600, 50 * MIB))])
def test_use_that_ended_before_the_refill_is_not_deducted_even_of_a_session_never_seen(delay, spent):
    world = connected()
    world.wait(HOUR)
    world.staff_reset()
    world.wait(60)
    world.access(STOP, 600, 50 * MIB, id="B", delay=delay)
    assert (world.spent, world.recorded) == (spent, (600, 50 * MIB))


def test_a_session_first_seen_late_is_dated_back():
    world = World()
    world.access(INTERIM, 600, MIB, delay=30)
    assert world.now - world.sessions[1].opened_at == timedelta(seconds=630)


@pytest.mark.parametrize("reset", [timedelta(days=1), "midnight"])
@pytest.mark.parametrize(("ahead", "starts_now"), [(DAY + 1, True), (DAY - 1, False)])
def test_a_cycle_from_far_ahead_of_the_clock_starts_again_with_its_balance(reset, ahead, starts_now):
    world = connected(reset=reset)
    world.quota(100, MIB)
    world.wait(-ahead)
    grant = world.quota(110, 2 * MIB).grant
    assert (grant.seconds, grant.volume) == (TIME - 110, VOLUME - 2 * MIB)
    assert (world.balance.cycle_start == world.now) == starts_now
