"""The decision table, the rejects that come before it, and what an Accept grants."""

from datetime import timedelta

import pytest

from locations.policy.vocabulary import Reason
from tests.policy.world import DAY, HOUR, INTERIM, KIB, MIB, STOP, TIME, VOLUME, World, connected

SUBSCRIBERS = {
    "unknown": None,
    "cycle over": {"time_left": 0, "volume_left": 0, "cycle_start": World().now - timedelta(days=1)},
    "cycle unstarted": {"cycle_start": None},
    "no time": {"time_left": 0},
    "nothing": {"time_left": 0, "volume_left": 0},
    "no volume": {"volume_left": 0},
    "1023 bytes": {"volume_left": KIB - 1},
    "the least of both": {"time_left": 1, "volume_left": KIB},
}
TABLE = {
    "unknown": ("initial_new", "initial_new", "initial_new"),
    "cycle over": ("initial_reset", "initial_reset", "initial_reset"),
    "cycle unstarted": ("initial_reset", "initial_reset", "initial_reset"),
    "no time": ("initial_reject", "continuation_reject", "initial_reject"),
    "nothing": ("initial_reject", "continuation_reject", "initial_reject"),
    "no volume": ("initial_fup", "continuation_reject", "continuation_fup"),
    "1023 bytes": ("initial_fup", "continuation_reject", "continuation_fup"),
    "the least of both": ("initial_update", "initial_update", "continuation_fup"),
}
REQUESTS = {"login": World.login, "quota": World.quota, "fair use": lambda world: world.quota(fair_use=True)}
CELLS = [(row, *cell) for row, outcomes in TABLE.items() for cell in zip(REQUESTS, outcomes, strict=True)]
KEYWORDS = ("MAC", "password", "location", "blocked", "hours", "time", "volume")


def world_with(subscriber, **terms):
    world = World(**terms)
    if SUBSCRIBERS[subscriber]:
        world.set_balance(**SUBSCRIBERS[subscriber])
    return world


def cause(decision):
    assert not decision.accepted
    assert decision.grant is None
    [keyword] = [word for word in KEYWORDS if word.lower() in decision.reason.words.lower()]
    assert keyword in decision.reason.words
    return keyword


@pytest.mark.parametrize(("subscriber", "asked", "outcome"), CELLS)
def test_each_cell_of_the_table(subscriber, asked, outcome):
    world = world_with(subscriber)
    decision = REQUESTS[asked](world)
    assert decision.outcome == world.balance.last_outcome == outcome
    assert decision.throttled == outcome.endswith("_fup")
    assert (decision.grant is None) == outcome.endswith("_reject")
    stamps = outcome.startswith("initial_") and outcome != "initial_reject"
    assert world.balance.last_login_at == (world.now if stamps else None)
    if outcome in ("initial_new", "initial_reset"):
        assert (world.spent, world.balance.cycle_start) == ((0, 0), world.now)
    if outcome.endswith("_reject"):
        assert cause(decision) == ("time" if world.balance.time_left == 0 else "volume")


@pytest.mark.parametrize("report", [(1, 0), (0, KIB)])
def test_a_quota_request_continues_once_its_session_has_reported_usage(report):
    world = connected()
    login_at = world.now
    world.wait(5)
    assert world.quota(*report).outcome == "continuation"
    assert world.quota().outcome == "continuation"
    assert world.balance.last_login_at == login_at


def test_only_the_service_sessions_own_usage_makes_a_continuation():
    world = connected()
    world.access(INTERIM, 60, MIB)
    assert world.quota().outcome == "initial_update"
    world.service(INTERIM, 30, KIB)
    assert world.quota().outcome == "continuation"


def test_the_report_is_metered_before_the_row_is_picked():
    assert cause(connected().quota(TIME, 0)) == "time"
    assert cause(connected().quota(1, VOLUME)) == "volume"


REFUSALS = {
    "MAC": lambda world: {"mac": ""},
    "password": lambda world: {"password_ok": False},
    "location": lambda world: world.edit(enabled=False),
    "blocked": lambda world: setattr(world, "blocked", True),
    "hours": lambda world: world.edit(hours=((0, 60),)),
}


@pytest.mark.parametrize("subscriber", ["unknown", "cycle over"])
@pytest.mark.parametrize("asked", ["login", "quota"])
@pytest.mark.parametrize("keyword", REFUSALS)
def test_an_early_reject_creates_no_subscriber_and_starts_no_cycle(keyword, asked, subscriber):
    world = world_with(subscriber)
    before = [(balance.cycle_start, balance.time_left) for balance in world.balances.values()]
    assert cause(REQUESTS[asked](world, **REFUSALS[keyword](world) or {})) == keyword
    assert [(balance.cycle_start, balance.time_left) for balance in world.balances.values()] == before


@pytest.mark.parametrize("first", range(len(REFUSALS)))
def test_early_rejects_come_in_order(first):
    world, fields = world_with("no time"), {}
    for keyword in list(REFUSALS)[first:]:
        fields |= REFUSALS[keyword](world) or {}
    assert cause(world.login(**fields)) == list(REFUSALS)[first]


def test_an_unknown_location_is_rejected():
    world = World()
    assert cause(world.login(at="nowhere")) == "location"
    assert not world.balances


@pytest.mark.parametrize(("keyword", "spent"), [("location", (0, 0)), ("blocked", (60, MIB)), ("hours", (60, MIB))])
def test_metering_comes_after_the_location_and_before_block_and_hours(keyword, spent):
    world = connected()
    REFUSALS[keyword](world)
    assert cause(world.quota(60, MIB)) == keyword
    assert world.spent == spent
    world.service(STOP, 70, 2 * MIB)
    assert world.spent == (70, 2 * MIB)


def test_a_login_lasts_the_login_timeout_whatever_is_left():
    assert world_with("the least of both", login_timeout=900).login().grant.seconds == 900


def granted(decision):
    return decision.grant.seconds, decision.grant.volume


def test_a_grant_is_the_balance_even_past_the_cycles_end():
    world = connected()
    world.wait(DAY - 10)
    assert granted(world.quota(100, MIB)) == (TIME - 100, VOLUME - MIB)


@pytest.mark.parametrize("fair_use", [False, True])
def test_a_grant_ends_at_closing_rounded_up(fair_use):
    world = connected(hours="08:00-13:00")
    world.wait(HOUR - 0.25)
    assert world.quota(fair_use=fair_use).grant.seconds == 1
    world.wait(0.25)
    assert cause(world.quota(fair_use=fair_use)) == "hours"


@pytest.mark.parametrize(("waited", "seconds"), [(0, TIME), (DAY - 100.5, 101), (DAY - 0.001, 1)])
def test_a_fair_use_grant_ends_with_the_time_or_the_cycle(waited, seconds):
    world = world_with("no volume")
    world.wait(waited)
    assert world.quota(fair_use=True).grant.seconds == seconds


def test_max_grant_limits_each_grant_but_not_the_balance():
    world = World(max_grant=200 * MIB)
    assert granted(world.connect()) == (TIME, 200 * MIB)
    assert granted(world.quota(10, 200 * MIB)) == (TIME - 10, 100 * MIB)


def test_unlimited_quotas_never_run_out():
    world = World(time=None, volume=None, max_grant=MIB)
    assert granted(world.connect()) == (DAY, None)
    world.wait(HOUR)
    assert granted(world.quota(2**32 - 1, 2**42)) == (DAY - HOUR, None)
    assert not world.login("B").throttled


@pytest.mark.parametrize("subscriber", ["unknown", "cycle over", "no volume", "the least of both"])
def test_a_cap_throttles_every_accepted_login(subscriber):
    world = world_with(subscriber)
    world.cap()
    decision = world.login()
    assert (decision.outcome, decision.throttled) == (TABLE[subscriber][0], True)
    assert decision.reason is (Reason.NO_VOLUME if subscriber == "no volume" else Reason.OVER_CAP)


def test_a_cap_does_not_admit_a_device_without_time():
    world = world_with("no time")
    world.cap()
    assert cause(world.login()) == "time"


def test_a_cap_spares_running_visits_and_other_locations_and_lifts_by_the_clock():
    world = connected()
    world.cap(60)
    assert granted(world.quota(10, MIB)) == (TIME - 10, VOLUME - MIB)
    assert not world.login("B", at="library").throttled
    world.wait(60)
    assert not world.login("C").throttled


def test_without_fair_use_a_throttled_login_is_rejected_over_volume():
    assert cause(world_with("no volume", fair_use=False).login()) == "volume"
    capped = World(fair_use=False)
    capped.cap()
    assert cause(capped.login()) == "volume"
    assert not capped.sessions


def test_each_location_has_its_own_balance():
    world = connected()
    world.quota(TIME, VOLUME)
    assert granted(world.connect("B", "T", at="library")) == (TIME, VOLUME)


def test_new_quotas_wait_for_the_next_cycle_and_other_edits_do_not():
    world = connected()
    world.edit_package(time=None, volume=5 * MIB, max_grant=10 * MIB)
    assert granted(world.quota()) == (TIME, 10 * MIB)
    world.wait(DAY)
    assert granted(world.connect("B", "T")) == (DAY, 5 * MIB)


def test_a_renewal_is_granted_even_if_the_clock_is_behind_that_of_the_last_edit():
    world = connected()
    world.edit(expired_through=world.now + timedelta(seconds=1))
    assert granted(world.quota()) == (TIME, VOLUME)
