"""Which visits get a Disconnect."""

import pytest
from msgspec.structs import replace

from locations.policy import kicks
from tests.policy.world import BNG, DAY, INTERIM, KIB, MIB, OTHER_BNG, STOP, TIME, VOLUME, World, connected


def dropped(world):
    return {(kicks.line_id(kick.visit), kick.cause) for kick in world.kicks}


def due(world):
    found = kicks.due_full_speed(world.sessions.values(), world.balance, world.site, world.now)
    return {kicks.line_id(kick.visit) for kick in found}


def throttled():
    world = World()
    world.set_balance(volume_left=0)
    world.connect()
    return world


@pytest.mark.parametrize("counters", [(TIME, 0), (1, VOLUME)])
def test_a_rejected_quota_request_drops_its_own_access_session(counters):
    world = connected()
    world.connect("B", "T")
    world.quota(*counters)
    assert dropped(world) == {("A", "rejected")}


def test_a_rejected_fair_use_request_drops_the_line():
    world = throttled()
    world.quota(TIME, fair_use=True)
    assert dropped(world) == {("A", "rejected")}


@pytest.mark.parametrize("service", ["S", "first heard now"])
@pytest.mark.parametrize("edit", [{"enabled": False}, {"hours": ((0, 60),)}, None])
def test_any_cause_of_a_rejected_quota_request_drops_the_line(edit, service):
    world = connected()
    world.blocked = edit is None
    world.edit(**edit or {})
    world.quota(10, MIB, id=service)
    assert dropped(world) == {("A", "rejected")}


def test_a_disabled_location_drops_the_line_that_the_request_names():
    world = World()
    world.login("A")
    world.login("B")
    world.edit(enabled=False)
    world.quota(access_id="A")
    assert dropped(world) == {("A", "rejected")}


def test_accepts_rejected_logins_and_closed_visits_drop_nothing():
    world = connected()
    assert world.quota(10, MIB).accepted
    assert not world.kicks
    world.set_balance(time_left=0)
    assert not world.login("A").accepted
    assert not world.kicks
    world.access(STOP)
    assert not world.quota(20, MIB).accepted
    assert not world.kicks


def test_a_gateway_without_a_disconnect_port_gets_none():
    world = connected()
    world.site.clients[BNG.id] = replace(BNG, disconnect_port=None)
    assert not world.quota(TIME).accepted
    assert not world.kicks


def test_an_orphan_is_dropped_by_the_id_that_it_names_never_its_own():
    world = World()
    world.quota()
    world.quota(TIME)
    assert not world.kicks
    world.service(INTERIM, TIME, of="line")
    world.quota(TIME)
    assert dropped(world) == {("line", "rejected")}


def test_accounting_that_empties_the_volume_drops_the_full_speed_visits_of_that_balance():
    world = connected()
    world.connect("B", "T", client=OTHER_BNG)
    world.connect("elsewhere", "U", at="library")
    world.cap()
    world.connect("slow", "V")
    world.service(INTERIM, 10, VOLUME - KIB)
    assert not world.kicks
    world.service(INTERIM, 10, VOLUME - KIB + 1)
    assert dropped(world) == {("A", "emptied"), ("B", "emptied")}


def test_a_throttled_visit_lives_on_time_alone():
    world = throttled()
    world.service(INTERIM, TIME - 1, VOLUME, fair_use=True)
    assert not world.kicks
    world.access(INTERIM, TIME, VOLUME)
    assert dropped(world) == {("A", "emptied")}


def test_a_service_stop_that_empties_the_balance_drops_the_line_but_an_access_stop_has_none_to_drop():
    world = connected()
    world.service(STOP, 10, VOLUME)
    assert dropped(world) == {("A", "emptied")}
    world = connected()
    world.access(STOP, 10, VOLUME)
    assert not world.kicks


@pytest.mark.parametrize("renew", [lambda world: world.quota(60, fair_use=True), lambda world: world.login("B")])
def test_a_renewal_drops_the_throttled_visit(renew):
    world = World()
    world.set_balance(volume_left=0)
    world.wait(DAY - 60)
    world.connect()
    world.wait(60)
    assert renew(world).outcome == "initial_reset"
    assert dropped(world) == {("A", "full_speed")}


def test_full_speed_is_due_only_if_the_next_login_would_get_it():
    world = throttled()
    world.top_up(time=60, volume=KIB - 1)
    assert due(world) == set()
    world.top_up(volume=1)
    assert due(world) == {"A"}
    world.cap(60)
    assert due(world) == set()
    world.wait(60)
    assert due(world) == {"A"}


def test_a_refill_leaves_a_full_speed_visit_alone():
    world = connected()
    world.staff_reset()
    assert due(world) == set()
