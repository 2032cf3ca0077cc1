"""Passes in the core, where no sweep or service has prepared the balance."""

from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from locations.policy.abilities import HOTSPOT, SERVICE_SESSIONS, SINGLE_SESSION
from locations.policy.site import PassState, Terms
from locations.policy.vocabulary import DisconnectCause, Outcome, Reason
from locations.policy.voucher_codes import ALPHABET, LENGTH, read_code, show_code
from tests.policy.world import DAY, HOUR, INTERIM, LIBRARY, MAC, MIB, STATION, TIME, VOLUME, World, connected

PAID = 2048 * MIB


def give(world, seconds, at=STATION, **terms):
    world.wait(1)
    number = len(world.passes) + 1
    package = Terms(**{"name": "Paid", "service": "PREMIUM", "volume": PAID} | terms)
    world.site = replace(world.site, packages={**world.site.packages, number: package})
    world.passes.append(PassState(number, MAC, number, at, world.now, world.now + timedelta(seconds=seconds)))


def offer(decision):
    return decision.place.terms.service, decision.grant.seconds, decision.grant.volume


def test_a_pass_begins_with_a_refill_and_its_end_starts_a_cycle_of_the_locations_package():
    world = connected()
    world.quota(100, VOLUME)
    give(world, 600)
    assert offer(world.connect("B", "T")) == ("PREMIUM", 600, PAID)
    world.wait(599)
    assert offer(world.quota(599, MIB, id="T")) == ("PREMIUM", 1, PAID - MIB)
    world.wait(1)
    after = world.login("C")
    assert (after.outcome, offer(world.quota(id="U"))) == (Outcome.INITIAL_RESET, ("WIFI", TIME, VOLUME))


@pytest.mark.parametrize("abilities", [SERVICE_SESSIONS, SINGLE_SESSION, HOTSPOT])
@pytest.mark.parametrize("terms", [{}, {"time": 5 * HOUR}])
def test_no_login_lasts_past_the_end(abilities, terms):
    world = World()
    give(world, 600, **terms)
    world.wait(0.25)
    assert world.login(abilities=abilities).grant.seconds == 600


def test_fair_use_follows_the_volume_of_the_pass_and_ends_with_it():
    world = World()
    give(world, 600)
    world.connect()
    assert world.quota(10, PAID).reason is Reason.NO_VOLUME
    fair_use = world.connect("B", "T")
    assert (fair_use.throttled, offer(fair_use)) == (True, ("PREMIUM", 600, None))


def test_the_cycles_within_a_pass_are_those_of_its_package():
    world = World(reset=timedelta(hours=1))
    give(world, 3 * DAY, reset=timedelta(days=2))
    world.connect()
    world.quota(10, MIB)
    world.edit(expired_through=world.now)  # the location's own rule was edited
    world.wait(DAY)
    assert offer(world.connect("B", "T")) == ("PREMIUM", DAY, PAID - MIB)
    world.wait(DAY)
    assert offer(world.connect("C", "U")) == ("PREMIUM", DAY, PAID)


@pytest.mark.parametrize(("at", "in_library"), [(STATION, "WIFI"), (None, "PREMIUM")])
def test_a_pass_is_for_its_location_or_for_all(at, in_library):
    world = World()
    give(world, HOUR, at)
    assert (offer(world.login())[0], offer(world.login("B", at="library"))[0]) == ("PREMIUM", in_library)


def test_a_pass_for_everywhere_applies_again_after_a_newer_one_for_one_location():
    world = World()
    give(world, 3 * HOUR, None)
    give(world, HOUR, service="GOLD", volume=MIB)
    assert offer(world.connect()) == ("GOLD", HOUR, MIB)
    world.wait(HOUR)
    assert offer(world.connect("B", "T")) == ("PREMIUM", 2 * HOUR - 1, PAID)


def test_the_end_of_an_older_pass_does_not_refill_a_newer_one():
    world = World()
    give(world, 60, None)
    give(world, HOUR)
    world.connect()
    world.quota(10, MIB)
    world.wait(120)
    assert world.quota(130, MIB).grant.volume == PAID - MIB
    assert world.kicks == ()


def test_blocks_and_hours_apply_but_the_cap_does_not_throttle():
    world = World(hours="Mon 08:00-13:00")
    world.cap()
    give(world, DAY)
    assert (world.login().throttled, world.quota().grant.seconds) == (False, HOUR - 1)
    world.blocked = True
    assert world.login("B").reason is Reason.BLOCKED
    world.blocked = False
    world.wait(HOUR)
    assert world.login("C").reason is Reason.CLOSED


def test_a_voucher_only_location_takes_a_device_only_while_it_has_a_pass_there():
    world = World()
    world.edit(voucher_only=True)
    give(world, HOUR, LIBRARY)
    assert (world.login().reason, world.quota().reason, world.balances) == (Reason.NO_PASS, Reason.NO_PASS, {})
    give(world, 60)
    assert world.connect().accepted
    world.wait(60)
    last = world.quota(60, MIB)
    assert (last.reason, last.usage.volume) == (Reason.NO_PASS, MIB)
    assert [kick.visit.session_id for kick in world.kicks] == ["A"]


def test_a_visit_without_a_pass_is_dropped_once_its_location_needs_one():
    world = connected()
    world.edit(voucher_only=True)
    world.access(INTERIM, 10, MIB)
    assert [kick.cause for kick in world.kicks] == [DisconnectCause.NO_PASS]


def test_only_a_line_whose_answer_is_older_than_the_change_is_dropped():
    world = connected()
    give(world, 600)
    world.access(INTERIM, 1, MIB)
    assert [kick.cause for kick in world.kicks] == [DisconnectCause.PASS_BEGAN]
    world.connect("B", "T")
    world.access(INTERIM, 1, MIB, id="B")
    assert (world.kicks, world.balance.volume_left) == ((), PAID - MIB)
    world.wait(600)
    world.access(INTERIM, 601, 2 * MIB, id="B")
    assert [kick.cause for kick in world.kicks] == [DisconnectCause.PASS_ENDED]


def test_a_code_has_fifty_bits_and_no_two_characters_that_look_alike():
    assert len(set(ALPHABET)) ** LENGTH >= 2**50
    assert not set(ALPHABET) & set("0OQ1IL2Z5S6G8BUV")


@given(st.text(ALPHABET, min_size=LENGTH, max_size=LENGTH), st.sampled_from(["", "-", " ", "\u2013", " - ", "\u200b"]))
def test_a_code_is_read_however_it_is_typed(code, dash):
    typed = show_code(code).replace("-", dash)
    assert {read_code(typed), read_code(f" {typed.lower()}\n")} == {code}
    assert (read_code(typed[:-1]), read_code(typed[:-1] + "O")) == (None, None)
