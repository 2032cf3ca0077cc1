"""Gateways whose login gets the whole balance, and that never ask again."""

import random

import pytest

from locations.policy.abilities import HOTSPOT, SERVICE_SESSIONS, SINGLE_SESSION
from locations.policy.vocabulary import DisconnectCause, Reason
from tests.policy.world import DAY, HOUR, INTERIM, LIBRARY, MIB, OTHER_BNG, START, STOP, TIME, VOLUME, Hotspot, World

SLOW = {"fair_use_download": 512_000}


def test_a_login_gets_the_whole_balance_whatever_the_largest_grant():
    grant = Hotspot(HOTSPOT, max_grant=MIB).login().grant
    assert (grant.seconds, grant.volume) == (TIME, VOLUME)


@pytest.mark.parametrize("terms", [SLOW, {"fair_use_upload": 256_000}, {"fair_use_reply": ("Filter-Id = slow",)}])
def test_fair_use_needs_a_speed_or_a_reply(terms):
    world = Hotspot(**terms)
    world.set_balance(volume_left=0)
    decision = world.login()
    assert (decision.throttled, decision.grant.volume) == (True, None)
    world.edit_package(fair_use=False)
    assert not world.login().accepted


def test_without_either_an_empty_volume_and_a_cap_are_rejected():
    world = Hotspot(download=10**7, reply=("Filter-Id = guest",))
    world.cap(60)
    assert (world.login().accepted, world.login().reason) == (False, Reason.OVER_CAP)
    world.wait(60)
    world.set_balance(volume_left=0)
    assert (world.login().accepted, world.login().reason) == (False, Reason.NO_VOLUME)


@pytest.mark.parametrize("abilities", [SERVICE_SESSIONS, SINGLE_SESSION])
def test_a_gateway_that_needs_a_service_is_refused_a_package_without_one(abilities):
    world = Hotspot(abilities)
    decision = world.login()
    assert (decision.accepted, decision.reason, world.balances) == (False, Reason.NO_SERVICE, {})


def test_a_login_without_an_id_and_its_start_are_one_visit():
    world = Hotspot(**SLOW)
    world.set_balance(volume_left=0)
    world.join()
    assert world.use(INTERIM, 300, MIB).throttled
    assert ([session.session_id for session in world.sessions.values()], world.kicks) == (["A"], ())


def test_a_device_that_logs_in_and_never_joins_is_soon_offline():
    world = Hotspot()
    world.login("")
    world.wait(899)
    assert world.open_ids == {""}
    world.wait(1)
    assert world.open_ids == set()


def test_one_that_does_join_stays_online_without_updates():
    world = Hotspot()
    world.join()
    world.wait(TIME)
    assert world.open_ids == {"A"}


@pytest.mark.parametrize("pause", [60, HOUR])
def test_a_login_that_came_to_nothing_does_not_make_the_next_visit_free(pause):
    world = Hotspot()
    world.login("")
    world.wait(pause)
    world.staff_reset()
    assert world.join().news == ()
    assert world.open_ids == {"A"}
    world.use(STOP, 100, 5 * MIB)
    assert world.spent == (100, 5 * MIB)


def test_a_start_is_charged_at_its_own_access_point():
    world = Hotspot()
    world.login("")
    world.wait(1)
    world.login("", nas="ap-2", at="library")
    assert world.access(START).place.code == "station"
    world.wait(1)
    assert world.access(START, id="B", nas="ap-3", at="park").place.code == "park"
    assert world.access(START, id="C", nas="ap-4", at="nowhere").place is not None
    world.use(STOP, 100, 5 * MIB)
    assert (world.spent, world.balances[LIBRARY].volume_left) == ((100, 5 * MIB), VOLUME)


def test_a_kept_accept_does_not_undo_a_disconnect():
    world = Hotspot(**SLOW)
    world.join()
    world.use(INTERIM, 10, VOLUME)
    assert world.causes == [DisconnectCause.EMPTIED]
    world.access(STOP, 10, VOLUME)
    world.access(START)
    assert world.causes == [DisconnectCause.EMPTIED]
    world.use(STOP, 2, MIB)
    assert world.recorded == (12, VOLUME + MIB)
    assert world.join().throttled
    assert world.causes == []


@pytest.mark.parametrize("next_id", ["A", "B"])
def test_a_kept_fair_use_accept_does_not_undo_a_top_up(next_id):
    world = Hotspot(**SLOW)
    world.set_balance(volume_left=0)
    world.join()
    world.top_up(volume=50 * MIB)
    world.use(STOP, 5, MIB)
    world.access(START, id=next_id)
    assert world.causes == [DisconnectCause.FULL_SPEED]
    world.use(STOP, 2, MIB, id=next_id)
    assert world.balance.volume_left == 50 * MIB


@pytest.mark.parametrize(("pause", "causes"), [(20, []), (120, [DisconnectCause.EMPTIED])])
def test_a_start_without_a_login_is_fair_use_only_just_after_such_an_accept(pause, causes):
    world = Hotspot(**SLOW)
    world.set_balance(volume_left=0)
    world.join()
    world.use(STOP, pause, MIB)
    world.access(START, id="B")
    assert world.causes == causes


@pytest.mark.parametrize(
    ("options", "causes"),
    [({}, [DisconnectCause.CYCLE_OVER]), ({"volume": None}, []), ({"abilities": HOTSPOT}, [])],
)
def test_a_visit_that_only_we_can_stop_logs_in_again_for_the_next_cycle(options, causes):
    world = Hotspot(**options)
    world.set_balance()
    world.wait(DAY - 400)
    world.join()
    world.use(INTERIM, 300, MIB)
    assert world.causes == []
    world.wait(300)
    world.access(INTERIM, 600, 2 * MIB)
    assert world.causes == causes


def test_a_visit_keeps_its_newest_names_until_its_stop():
    world = Hotspot(HOTSPOT)
    world.login(names="1=a 31=b", ip="10.0.0.1")
    world.use(INTERIM, 300, MIB, names="1=A", ip="10.0.0.2")
    for late in ({"kind": START}, {"kind": INTERIM, "time": 100}):
        world.access(**late, names="1=a 4=c", ip="10.0.0.1")
    assert (world.sessions[1].names, world.sessions[1].ip) == ("1=A 4=c 31=b", "10.0.0.2")
    for _ in range(2):
        world.access(STOP, 400, MIB, names="1=A")
        assert world.sessions[1].names is None


def test_a_visit_that_moves_leaves_the_names_of_the_old_place_behind():
    world = World()
    world.connect(names="1=a 4=first")
    world.wait(300)
    world.service(INTERIM, 300, MIB, client=OTHER_BNG, nas="standby", names="1=A")
    world.access(INTERIM, 200, MIB, names="1=a 4=first")
    assert [session.names for session in world.sessions.values()] == ["1=A", None]


@pytest.mark.parametrize("seed", range(10))
def test_sessions_of_a_second_or_two_under_one_id_add_up_exactly(seed):
    """What hostapd does while it lets a disconnected device in again on a kept Accept."""
    rng, world, used = random.Random(seed), Hotspot(**SLOW), (0, 0)
    world.login("")
    for _ in range(30):
        began, volume = world.now, 0
        for kind in (START, *[INTERIM] * rng.randint(0, 1), STOP):
            if kind is not START:
                world.wait(rng.choice((0.2, 0.5, 1.1, 2.4)))
                volume += rng.randint(100, 5000)
            if kind is STOP and rng.random() < 0.5:
                world.confirm_disconnect(world.sessions[max(world.sessions)])
            seconds = int((world.now - began).total_seconds())
            world.access(kind, seconds, volume)
        used = (used[0] + seconds, used[1] + volume)
        assert world.recorded == world.spent == used
        world.wait(0.3)
        if rng.random() < 0.1:
            world.login("")


def test_the_stop_of_a_session_shorter_than_a_second_is_charged_once_if_it_is_sent_again():
    world = Hotspot()
    world.join()
    world.access(STOP, 0, 3000)
    stamp = int(world.now.timestamp())
    world.access(START)
    world.wait(1)
    world.access(STOP, 0, 4000)
    world.access(START)
    world.wait(2)
    world.access(STOP, 0, 3000, stamp=stamp, delay=3)
    assert (world.spent, world.open_ids) == ((0, 7000), {"A"})
