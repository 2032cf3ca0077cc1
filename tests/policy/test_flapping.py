"""A phone on a weak signal joins and leaves several times in a second, and hostapd gives each session the same id."""

import os
import random
from typing import NamedTuple

import pytest

from tests.policy.world import INTERIM, MIB, START, STOP, Hotspot

SEEDS = 25 * int(os.environ.get("TEST_SEEDS", 8))
BEGAN, RETRY_AFTER = 1_700_000_000, 3
# An idle phone sends the same few frames each time.
IDLE_OCTETS = (0, 205, 205, 205, 410)


class Report(NamedTuple):
    at: float
    kind: object
    seconds: int = 0
    octets: int = 0
    delay: int = 0


def flapping(rng):
    """Bursts of short sessions, each followed by a longer one unless the phone gives up."""
    reports, now = [], rng.random()
    for _ in range(3):
        for _ in range(rng.randint(1, 6)):
            length = rng.choice((0.05, 0.05, 0.2, 0.6, 1.3))
            reports += Report(now, START), Report(now + length, STOP, int(length), rng.choice(IDLE_OCTETS))
            now += length + rng.choice((0.01, 0.01, 0.3))
        if rng.random() < 0.3:
            break
        update, end = now + 5 + rng.random(), now + 10 + rng.random()
        reports += Report(now, START), Report(update, INTERIM, 5, MIB), Report(end, STOP, 10, 2 * MIB)
        now = end + rng.choice((0.01, 0.3, 20))
    return reports


def on_time(rng, reports):
    return [(report.at, report) for report in reports]


def with_retries(rng, reports):
    """A worker that stalls gets each report late, and then its retry."""
    begins = rng.choice(reports).at
    ends = begins + rng.choice((1, 3.5, 6))
    waiting = [report for report in reports if begins <= report.at < ends - RETRY_AFTER]
    sent = on_time(rng, reports) + [(one.at + RETRY_AFTER, one._replace(delay=RETRY_AFTER)) for one in waiting]
    return [(ends if begins <= at < ends else at, report) for at, report in sorted(sent, key=lambda pair: pair[0])]


def swapped(rng, reports):
    """Two worker processes may each take one of two reports that come together."""
    arrivals = [(report.at + rng.choice((0, 0, 0.03, 0.1)), report) for report in reports]
    return sorted(arrivals, key=lambda pair: pair[0])


def without_short_stops(rng, reports):
    return on_time(rng, [one for one in reports if one.kind is not STOP or one.seconds > 1 or rng.random() < 0.5])


def play(seed, arrive):
    """Return the world at the end, and what the gateway counted in each session."""
    rng, world, clock = random.Random(seed), Hotspot(), 0
    reports, is_dropped = flapping(rng), rng.random() < 0.5
    world.login("")
    for at, report in arrive(rng, reports):
        world.wait(at - clock)
        clock = at
        if is_dropped and report.kind is STOP and not report.delay and arrive is not swapped:
            world.confirm_disconnect(world.sessions[max(world.sessions)])
        world.access(report.kind, report.seconds, report.octets, stamp=BEGAN + int(report.at), delay=report.delay)
        if report.kind is INTERIM and not report.delay:
            assert world.open_ids, f"a line that is up could get no Disconnect, with seed {seed}"
    return world, [(report.seconds, report.octets) for report in reports if report.kind is STOP]


@pytest.mark.parametrize("arrive", [on_time, with_retries])
def test_each_session_is_charged_and_closed_if_its_reports_come_in_order(arrive):
    for seed in range(SEEDS):
        world, counted = play(seed, arrive)
        charged = [(session.counted_time, session.counted_volume) for session in world.sessions.values()]
        assert (charged, world.open_ids) == (counted, set()), f"with seed {seed}"


@pytest.mark.parametrize("arrive", [swapped, without_short_stops])
def test_otherwise_nothing_is_charged_twice_and_only_the_short_sessions_can_be_free(arrive):
    for seed in range(SEEDS):
        world, counted = play(seed, arrive)
        longer = [octets for seconds, octets in counted if seconds > 1]
        assert world.spent[0] <= sum(seconds for seconds, _ in counted), f"with seed {seed}"
        assert sum(longer) <= world.spent[1] <= sum(octets for _, octets in counted), f"with seed {seed}"


def test_rounding_sends_no_report_to_a_dropped_session_whose_stop_is_lost():
    world = Hotspot()
    world.join()
    world.use(STOP, 5, MIB)
    world.access(START)
    world.confirm_disconnect(world.sessions[2])
    world.wait(0.9)
    world.access(START)
    world.wait(300.5)
    world.access(INTERIM, 300, MIB)
    world.wait(299.5)
    world.access(STOP, 600, 2 * MIB)
    assert (world.spent, world.open_ids) == ((605, 3 * MIB), set())


def test_a_clock_that_is_set_back_sends_no_report_to_a_session_that_has_stopped():
    world = Hotspot()
    world.join()
    world.access(STOP, 0, 205)
    world.access(START)
    world.use(INTERIM, 300, MIB)
    world.wait(300)
    world.access(STOP, 600, 2 * MIB, stamp=int(world.now.timestamp()) - 20)
    assert (world.spent, world.open_ids) == ((600, 2 * MIB + 205), set())


def test_a_short_sessions_stop_that_comes_again_much_later_does_not_end_the_next():
    world = Hotspot()
    world.join()
    stamp = int(world.now.timestamp())
    world.access(STOP, 0, 205)
    world.access(START)
    world.wait(60)
    world.access(STOP, 0, 205, stamp=stamp)
    assert (world.spent, world.open_ids) == ((0, 205), {"A"})
