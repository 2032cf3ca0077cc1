"""Which visit a service belongs to, when sessions close, and when an id means a new session."""

import pytest
from msgspec.structs import replace

from tests.policy.world import (
    DAY,
    HOUR,
    INTERIM,
    MAC,
    MIB,
    OTHER_BNG,
    START,
    STOP,
    TIME,
    World,
    connected,
)

MONTH = {"reset": "first-of-month"}


def known(**options):
    world = World(**options)
    world.set_balance()
    return world


def test_an_unnamed_service_joins_the_newest_open_access_session():
    world = World()
    for name in "ABC":
        world.login(name)
        world.wait(1)
    world.access(STOP, id="C")
    world.quota(10, MIB)
    world.access(INTERIM, 10, MIB, id="B")
    assert world.spent == (10, MIB)


@pytest.mark.parametrize(("elsewhere", "spent"), [({"client": OTHER_BNG}, 2), ({"at": "library"}, 1)])
def test_an_access_session_at_another_gateway_or_location_is_not_joined(elsewhere, spent):
    world = known()
    world.login(**elsewhere)
    world.quota(10, MIB, class_codes=("station",))
    world.access(INTERIM, 10, MIB, **elsewhere)
    assert (world.spent[1], world.recorded[1]) == (spent * MIB, 2 * MIB)


def test_the_named_access_session_overrides_the_guess():
    world = World()
    world.login("A")
    world.login("B")
    world.quota(10, MIB)
    world.service(INTERIM, 20, 2 * MIB, of="A")
    world.access(STOP, 20, 2 * MIB, id="A")
    assert world.spent == (20, 2 * MIB)
    world.access(STOP, 5, MIB, id="B")
    assert world.spent == (25, 3 * MIB)


@pytest.mark.parametrize(("kind", "named"), [(INTERIM, "A"), (STOP, "A"), (INTERIM, "")])
def test_an_orphan_joins_its_access_session_with_what_it_was_charged(kind, named):
    world = known()
    world.service(kind, 100, 5 * MIB, of=named)
    world.access(INTERIM, 90, 6 * MIB)
    assert world.spent == (100, 6 * MIB)
    world.service(STOP, 110, 6 * MIB, of=named)
    assert world.spent == (110, 6 * MIB)


def test_an_orphan_does_not_join_an_access_session_that_it_does_not_name():
    world = known()
    world.service(INTERIM, 100, 5 * MIB, of="A")
    world.access(INTERIM, 10, MIB, id="B")
    assert world.spent == (110, 6 * MIB)


@pytest.mark.parametrize("has_parent", [False, True])
def test_a_later_login_never_moves_a_service(has_parent):
    world = connected() if has_parent else known()
    world.quota(100, 5 * MIB)
    world.login("B")
    world.quota(110, 6 * MIB)
    world.access(STOP, 10, MIB, id="B")
    assert world.spent == (120, 7 * MIB)
    assert "S" in world.open_ids


def test_a_later_login_under_the_same_id_never_moves_a_service():
    world = connected()
    world.access(STOP, 100, 5 * MIB)
    world.login()
    world.service(STOP, 100, 5 * MIB)
    assert world.spent == (100, 5 * MIB)
    world.access(STOP, 10, MIB)
    assert world.spent == (110, 6 * MIB)


@pytest.mark.parametrize("named", ["", "A"])
def test_access_and_service_with_one_id_are_one_session(named):
    world = World()
    world.connect("A", "A")
    world.quota(100, 4 * MIB, id="A")
    world.service(INTERIM, 90, 5 * MIB, id="A", of=named)
    world.access(STOP, 110, 5 * MIB)
    assert (world.spent, len(world.sessions)) == ((110, 5 * MIB), 1)


@pytest.mark.parametrize("other", [{"client": OTHER_BNG}, {"nas": "other"}, {"id": "a"}])
def test_a_lower_counter_at_another_gateway_nas_or_id_is_another_session(other):
    world = known()
    world.access(INTERIM, 100, 5 * MIB)
    world.access(INTERIM, 10, MIB, **other)
    assert world.spent == (110, 6 * MIB)


def test_a_login_without_an_id_takes_that_of_its_accounting():
    world = World()
    world.connect("", "S")
    world.access(START)
    world.quota(10, MIB)
    world.access(STOP, 10, MIB)
    assert (world.spent, world.open_ids) == ((10, MIB), set())


def test_quota_requests_without_an_id_are_not_charged_again_once_accounting_has_one():
    world = World()
    world.connect("", "")
    world.quota(100, 5 * MIB, id="")
    world.access(INTERIM, 100, 5 * MIB)
    world.quota(110, 6 * MIB, id="")
    world.access(STOP, 110, 6 * MIB)
    assert world.spent == (110, 6 * MIB)


def test_a_stop_closes_its_session_and_an_access_stop_its_services_too():
    world = connected()
    world.quota(id="T")
    world.connect("B", "U")
    world.service(STOP)
    assert world.open_ids == {"A", "T", "B", "U"}
    world.access(STOP)
    assert world.open_ids == {"B", "U"}


def test_a_closed_session_goes_on_metering_and_stays_closed():
    world = connected()
    world.access(STOP, 100, 5 * MIB)
    world.access(START)
    world.quota(90, 4 * MIB)
    world.service(START)
    assert world.spent == (100, 5 * MIB)
    world.service(STOP, 101, 6 * MIB)
    assert (world.spent, world.open_ids) == ((101, 6 * MIB), set())


def test_a_service_first_heard_after_its_access_stop_is_part_of_that_visit():
    world = known()
    world.access(STOP, 100, 5 * MIB)
    world.service(INTERIM, 90, 4 * MIB)
    assert (world.spent, world.open_ids) == ((100, 5 * MIB), set())


def test_an_access_request_without_usage_begins_a_new_session_under_a_closed_id():
    world = connected()
    world.quota(100, 5 * MIB)
    world.access(STOP, 100, 5 * MIB)
    assert world.connect().outcome == "initial_update"
    world.service(INTERIM, 10, MIB)
    world.access(INTERIM, 11, MIB)
    assert (world.spent, world.open_ids) == ((111, 6 * MIB), {"A", "S"})


def test_a_repeated_login_does_not_restart_an_open_session():
    world = connected()
    world.access(INTERIM, 100, 5 * MIB)
    world.login()
    world.access(INTERIM, 110, 6 * MIB)
    assert world.spent == (110, 6 * MIB)


@pytest.mark.parametrize("stopped", [False, True])
@pytest.mark.parametrize("order", [("access", "service"), ("service", "access")])
def test_after_a_reboot_a_start_begins_a_new_session(order, stopped):
    world = connected()
    world.service(STOP if stopped else INTERIM, 100, 5 * MIB)
    world.access(STOP if stopped else INTERIM, 100, 5 * MIB)
    world.reboot()
    for kind, counters in ((START, ()), (INTERIM, (10, MIB)), (START, ()), (STOP, (20, 2 * MIB)), (START, ())):
        for witness in order:
            getattr(world, witness)(kind, *counters)
    assert (world.spent, world.open_ids) == ((120, 7 * MIB), set())


def test_after_a_reboot_a_late_stop_belongs_to_the_old_session():
    world = connected()
    world.access(INTERIM, 100, 5 * MIB)
    world.reboot()
    world.service(STOP, 110, 6 * MIB)
    world.access(STOP, 110, 6 * MIB)
    assert (world.spent, world.open_ids) == ((110, 6 * MIB), set())


def test_the_reboot_of_another_nas_does_not_free_an_id():
    world = known()
    world.access(STOP, 100, 5 * MIB)
    world.reboot(nas="other")
    world.access(START)
    world.access(STOP, 100, 5 * MIB)
    assert world.spent == (100, 5 * MIB)


def test_a_visit_without_interims_lives_through_its_grant_and_goes_stale_well_after():
    world = connected()
    world.access(START)
    world.wait(TIME + 60)
    assert world.open_ids == {"A", "S"}
    world.wait(2 * TIME)
    assert world.open_ids == set()


def test_a_session_goes_stale_after_several_of_its_interim_intervals():
    world = World()
    world.login()
    for seconds in (300, 600):
        world.wait(300)
        world.access(INTERIM, seconds, MIB)
    world.wait(2 * 300 + 30)
    assert world.open_ids == {"A"}
    world.wait(HOUR)
    assert world.open_ids == set()


def test_a_stale_visit_reopens_with_its_meters():
    world = connected(**MONTH)
    world.quota(100, 5 * MIB)
    world.wait(DAY)
    world.quota(110, 6 * MIB)
    assert (world.spent, world.open_ids) == ((110, 6 * MIB), {"A", "S"})


def test_a_stale_service_does_not_reopen_once_its_line_has_stopped():
    world = connected(**MONTH)
    world.wait(DAY)
    world.access(STOP)
    world.quota(10, MIB)
    assert (world.spent, world.open_ids) == ((10, MIB), set())


@pytest.mark.parametrize("swept", [False, True])
def test_a_reboot_ends_a_stale_visit_whether_or_not_it_was_swept(swept):
    world = World(**MONTH)
    world.login()
    world.wait(DAY)
    if swept:
        world.sessions = {1: replace(world.sessions[1], closed_at=world.now, close_cause="stale")}
    world.reboot()
    world.service(INTERIM, 10, MIB, delay=60)
    assert (world.open_ids, world.sessions[2].close_cause) == (set(), "restart")


def test_a_stale_session_is_closed_when_its_id_is_used_again():
    world = connected(**MONTH)
    world.wait(DAY)
    world.login()
    assert [s.generation for s in world.sessions.values() if s.session_id == "A" and s.closed_at is None] == [1]


def test_a_pruned_session_is_not_charged_again_but_its_id_can_be_reused():
    world = known()
    world.pruned["A", MAC, 1, "nas"] = world.now
    world.access(STOP, 100, 5 * MIB)
    assert world.spent == (0, 0)
    world.login()
    world.access(STOP, 10, MIB)
    assert world.spent == (10, MIB)
