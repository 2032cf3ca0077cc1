"""A session is its MAC and its Acct-Session-Id, wherever it is reported from."""

import pytest

from tests.policy.world import INTERIM, MIB, OTHER_BNG, START, STOP, World, connected

STANDBY = {"client": OTHER_BNG, "nas": "standby"}
NAMELESS = {"nas": "192.0.2.1", "nas_is_address": True}


def line(world):
    """Where its one open visit is."""
    [visit] = (s for s in world.sessions.values() if s.parent_id is None and s.is_open(world.now))
    return visit.gateway_id, visit.nas, visit.source


@pytest.mark.parametrize("elsewhere", [STANDBY, {"client": OTHER_BNG}, {"nas": "twin"}, {"source": "192.0.2.9"}])
@pytest.mark.parametrize("starts_anew", [False, True])
def test_a_visit_that_goes_on_elsewhere_is_charged_once_and_is_there_now(elsewhere, starts_anew):
    world = connected()
    world.service(INTERIM, 600, 100 * MIB)
    world.access(INTERIM, 600, 100 * MIB)
    if starts_anew:
        world.access(START, **elsewhere)
        world.service(START, **elsewhere)
    world.service(INTERIM, 700, 110 * MIB, **elsewhere)
    there = line(world)
    assert there != (1, "nas", "192.0.2.1")
    world.access(INTERIM, 650, 105 * MIB)
    world.service(INTERIM, 650, 105 * MIB)
    assert (world.spent, line(world)) == ((700, 110 * MIB), there)
    world.access(STOP, 800, 120 * MIB, **elsewhere)
    assert (world.spent, world.open_ids) == ((800, 120 * MIB), set())


def test_a_visit_can_fail_back():
    world = connected()
    for seconds, where in ((100, {}), (200, STANDBY), (300, {})):
        world.quota(seconds, seconds * 1024, **where)
    assert (world.spent, line(world)) == ((300, 300 * 1024), (1, "nas", "192.0.2.1"))


def test_a_standby_continues_the_newest_session_with_the_id():
    world = World()
    world.login()
    world.access(INTERIM, 180, 20 * MIB)
    world.reboot()
    world.login()
    world.access(INTERIM, 300, 30 * MIB, **STANDBY)
    assert (world.spent, line(world)) == ((480, 50 * MIB), (2, "standby", "192.0.2.2"))


def test_a_login_at_the_other_gateway_makes_it_another_session():
    world = connected()
    world.access(INTERIM, 100, 5 * MIB)
    world.login(**STANDBY)
    world.access(INTERIM, 200, 6 * MIB, **STANDBY)
    assert world.spent == (300, 11 * MIB)


@pytest.mark.parametrize(
    ("seconds", "late"),
    [(300, {"delay": 300, **STANDBY}), (599, STANDBY), (300, {"client": OTHER_BNG, "stamp": 1300})],
    ids=["delayed", "a second apart", "the same NAS and beginning"],
)
def test_a_lower_counter_from_a_new_place_is_a_late_packet_if_something_explains_it(seconds, late):
    world = connected()
    world.access(INTERIM, 600, 100 * MIB, stamp=1600)
    world.access(INTERIM, seconds, 50 * MIB, **late)
    assert (world.spent, line(world)) == ((600, 100 * MIB), (1, "nas", "192.0.2.1"))


@pytest.mark.parametrize(("seconds", "mib"), [(660, 110), (120, 20)])
def test_a_report_without_a_name_goes_to_the_nas_whose_counter_it_follows(seconds, mib):
    world = World()
    for nas, *report in (("one", 600, 100 * MIB), ("two", 60, 10 * MIB)):
        world.login(nas=nas)
        world.access(INTERIM, *report, nas=nas)
    world.access(STOP, seconds, mib * MIB, **NAMELESS)
    assert world.spent == (720, 120 * MIB)


def test_only_the_nas_that_has_the_visit_now_closes_it_by_restarting():
    world = connected()
    world.reboot(nas="standby", client=OTHER_BNG)
    world.quota(100, MIB, **STANDBY)
    world.reboot()
    assert world.open_ids == {"A", "S"}
    world.reboot(nas="standby", client=OTHER_BNG)
    assert world.open_ids == set()


@pytest.mark.parametrize("stop_is_late", [False, True])
def test_the_stop_of_a_gateway_that_hands_over_does_not_end_the_visit(stop_is_late):
    world = World()
    world.login()
    packets = [(STOP, 600, 100 * MIB, {}), (INTERIM, 700, 110 * MIB, STANDBY)]
    for *report, where in packets[::-1] if stop_is_late else packets:
        world.access(*report, **where)
    assert (world.spent, line(world)) == ((700, 110 * MIB), (2, "standby", "192.0.2.2"))


def test_a_stop_that_comes_by_two_paths_is_one():
    world = connected()
    world.access(STOP, 600, 100 * MIB)
    world.access(STOP, 600, 100 * MIB, client=OTHER_BNG)
    assert (world.spent, world.open_ids) == ((600, 100 * MIB), set())


def test_a_service_that_the_standby_starts_is_part_of_the_visit():
    world = connected()
    world.quota(600, 100 * MIB)
    world.quota(id="T", **STANDBY)
    world.quota(100, 10 * MIB, id="T", **STANDBY)
    world.access(STOP, 700, 110 * MIB, **STANDBY)
    assert (world.spent, world.open_ids) == ((700, 110 * MIB), set())


@pytest.mark.parametrize("then", [STANDBY, {}], ids=["its visit follows", "it fails back"])
def test_such_a_service_is_taken_in_whichever_session_reports_first(then):
    world = connected()
    world.wait(600)
    world.quota(id="T", **STANDBY)
    world.service(STOP, 600, 100 * MIB, **then)
    world.access(INTERIM, 700, 110 * MIB, **then)
    world.quota(100, 10 * MIB, id="T", **then)
    assert world.spent == (700, 110 * MIB)


@pytest.mark.parametrize(("first", "then"), [({}, NAMELESS), (NAMELESS, {})])
def test_a_packet_may_leave_out_the_name_of_its_nas(first, then):
    world = World()
    world.connect(**first)
    world.quota(600, 100 * MIB, **first)
    assert world.service(INTERIM, 500, 90 * MIB, **then).news == ()
    assert world.service(INTERIM, 660, 110 * MIB, **then).news == ()
    assert (world.spent, line(world)) == ((660, 110 * MIB), (1, "nas", "192.0.2.1"))


def test_a_visit_follows_the_address_of_ours_that_it_reports_to():
    world = World()
    world.connect(sent_to="10.0.0.1")
    world.quota(100, MIB, sent_to="10.0.0.2")
    assert {session.sent_to for session in world.sessions.values()} == {"10.0.0.2"}


def test_calling_station_id_counts_only_for_a_known_session():
    world = connected()
    assert world.access(INTERIM, 50, MIB, id="B", needs_session=True).reason == "bad_mac"
    world.access(INTERIM, 100, 5 * MIB, needs_session=True)
    assert (world.spent, world.open_ids) == ((100, 5 * MIB), {"A", "S"})
