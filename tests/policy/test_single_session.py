"""A gateway with one session and no services, such as the SG-1: its clock, its speed and its access lists."""

from datetime import timedelta

import pytest

from locations.policy.vocabulary import Kind
from tests.policy.world import DAY, INTERIM, MIB, START, STOP, TIME, VOLUME, World

LISTS = {"video": 50 * MIB, "games": 20 * MIB}


class Sg1World(World):
    def send(self, *arguments, **fields):
        return super().send(*arguments, single_session=True, **fields)

    def reauthorise(self, used=0, id="A", **remainders):
        return self.send(Kind.QUOTA, id, quota_volume=used, remainders=remainders or None)


def logged_in(**terms):
    world = Sg1World(access_lists=LISTS, **terms)
    world.login()
    return world


def test_a_login_gets_a_grant():
    grant = Sg1World(access_lists=LISTS, max_grant=MIB + 1).login().grant
    assert (grant.seconds, grant.volume, grant.lists) == (TIME, MIB + 1, LISTS)


def test_the_servers_clock_is_the_time_counter_and_a_witness_beside_accounting():
    world = logged_in()
    world.wait(100.9)
    assert world.reauthorise(MIB).outcome == "continuation"
    assert world.spent == (100, MIB)
    world.access(STOP, 103, MIB // 2, quota_volume=2 * MIB)
    assert world.spent == (103, 2 * MIB)


def test_the_time_runs_out_by_the_clock():
    world = logged_in()
    world.wait(TIME)
    assert world.reauthorise().outcome == "continuation_reject"


def test_zero_use_restarts_no_counter():
    world = logged_in()
    for used in (5 * MIB, 0, 6 * MIB):
        world.reauthorise(used)
    assert world.spent == (0, 6 * MIB)


def test_a_late_request_for_a_closed_session_adds_no_time():
    world = logged_in()
    world.access(STOP, 10, MIB)
    world.wait(500)
    world.reauthorise(MIB)
    assert world.spent == (10, MIB)


def test_requests_without_an_id_and_accounting_with_one_are_one_session():
    world = Sg1World()
    world.login("")
    world.access(START)
    world.wait(100)
    world.reauthorise(5 * MIB, id="")
    assert world.spent == (100, 5 * MIB)
    world.access(STOP, 110, 6 * MIB)
    assert (world.spent, world.open_ids) == ((110, 6 * MIB), set())


def test_a_session_that_got_fair_use_keeps_it_and_pays_only_time():
    world = logged_in()
    assert world.reauthorise(VOLUME).outcome == "continuation_reject"
    assert world.login("B").outcome == "initial_fup"
    world.top_up(volume=MIB)
    world.wait(60)
    decision = world.reauthorise(9 * MIB, id="B")
    assert (decision.outcome, decision.grant.seconds, decision.grant.volume) == ("continuation_fup", TIME - 60, None)
    assert world.balance.volume_left == MIB


def test_a_renewal_in_a_throttled_session_gives_full_speed_and_charges_it():
    world = Sg1World()
    world.set_balance(volume_left=0)
    world.wait(DAY - 60)
    assert world.login().grant.seconds == 60
    world.wait(60)
    decision = world.reauthorise(9 * MIB)
    assert (decision.outcome, decision.throttled, decision.grant.volume) == ("initial_reset", False, VOLUME)
    world.reauthorise(10 * MIB)
    assert world.spent == (0, MIB)


def test_an_unknown_session_of_an_imported_subscriber_starts_from_its_first_use():
    world = Sg1World()
    world.set_balance(imported_at=world.now - timedelta(seconds=60))
    world.reauthorise(5 * MIB)
    world.reauthorise(6 * MIB)
    assert world.spent == (0, MIB)


def test_a_remainder_only_lowers_its_own_list():
    world = logged_in()
    assert world.reauthorise(video=MIB, unknown=5).grant.lists == {"video": MIB, "games": 20 * MIB}
    decision = world.reauthorise(video=40 * MIB, games=0)
    assert (decision.grant.lists, decision.grant.volume) == ({"video": MIB, "games": 0}, VOLUME)


@pytest.mark.parametrize("kind", [INTERIM, STOP])
def test_a_remainder_in_accounting_counts(kind):
    world = logged_in()
    world.access(kind, remainders={"video": 7})
    assert world.login("B").grant.lists["video"] == 7


@pytest.mark.parametrize("refill", [World.staff_reset, lambda world: world.wait(DAY)])
def test_lists_refill_and_a_remainder_of_the_old_grant_does_not_drain_them(refill):
    world = logged_in()
    world.reauthorise(video=5)
    refill(world)
    world.access(INTERIM, 10, MIB, remainders={"video": 3})
    assert world.reauthorise(video=0).grant.lists == LISTS
    assert world.reauthorise(video=MIB).grant.lists["video"] == MIB


def test_a_new_list_waits_for_the_next_cycle_and_a_removed_one_goes_at_once():
    world = logged_in()
    world.edit_package(access_lists={"video": MIB, "music": MIB})
    assert world.reauthorise().grant.lists == {"video": 50 * MIB}
    world.staff_reset()
    assert world.reauthorise().grant.lists == {"video": MIB, "music": MIB}
