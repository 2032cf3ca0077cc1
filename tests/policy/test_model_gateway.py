"""Failover, missing attributes, delays, repeats and reordering, against a gateway that knows the truth.

The model checks after every packet that the charge does not exceed the truth.
"""

import os

import pytest

from locations.policy.kicks import line_id
from tests.policy.model_gateway import ACTIVE, ModelGateway
from tests.policy.world import DAY, MIB, START

SEEDS = 50 * int(os.environ.get("TEST_SEEDS", 8))


def for_each_seed(play):
    for seed in range(SEEDS):
        try:
            play(seed)
        except AssertionError as error:
            raise AssertionError(f"with seed {seed}") from error


def visit(gateway, most_bytes, *, fails_over=True):
    rng = gateway.rng
    for _ in range(rng.randint(0, 6)):
        gateway.use(most_bytes)
        if fails_over and rng.random() < 0.3:
            gateway.fail_over()
        gateway.update()
        if gateway.service and (chance := rng.random()) < 0.5:
            (gateway.next_service if chance < 0.15 else gateway.ask_for_quota)()
    gateway.use(most_bytes)
    gateway.hang_up()


def settle(gateway):
    gateway.wait(DAY if gateway.in_flight else 0)
    assert gateway.world.spent == gateway.world.recorded == gateway.used


@pytest.mark.parametrize("most_delay", [0, 30, 2000])
def test_the_charge_is_the_truth_once_the_last_stop_has_arrived(most_delay):
    def play(seed):
        gateway = ModelGateway(seed, most_delay=most_delay)
        for _ in range(2):
            gateway.connect()
            visit(gateway, 50 * MIB)
            gateway.wait(gateway.rng.choice([1, 60]))
        settle(gateway)

    for_each_seed(play)


def test_octets_that_wrap_are_charged_in_full():
    def play(seed):
        gateway = ModelGateway(seed, most_delay=0)
        gateway.connect()
        visit(gateway, 2**31 - 2**20)
        settle(gateway)
        assert gateway.world.open_ids == set()

    for_each_seed(play)


@pytest.mark.parametrize("most_delay", [0, 15])
@pytest.mark.parametrize("logs_in", [True, False])
def test_sessions_that_share_an_id_are_each_charged_if_the_gateway_has_timestamps(logs_in, most_delay):
    def play(seed):
        gateway = ModelGateway(seed, most_delay=most_delay)
        gateway.stamps = True
        if logs_in:  # with nothing but its Stop, and that after the next login, a session cannot be told apart
            gateway.never_lost.add(START)
        else:  # as hostapd does with an answer that it has kept
            gateway.witnesses, gateway.has_services = {"access"}, False
        gateway.connect()
        for _ in range(2):
            visit(gateway, 50 * MIB, fails_over=False)
            gateway.wait(gateway.rng.choice([0, 1, 60]))
            gateway.connect(same_id=True, logs_in=logs_in)
        visit(gateway, 50 * MIB, fails_over=False)
        settle(gateway)

    for_each_seed(play)


@pytest.mark.parametrize("most_delay", [0, 2000])
def test_a_line_that_should_be_down_has_a_disconnect_on_its_way_to_where_it_is(most_delay):
    def play(seed):
        gateway = ModelGateway(seed, most_delay=most_delay)
        rng, world = gateway.rng, gateway.world
        gateway.connect()
        rng.choice([lambda: setattr(world, "blocked", True), lambda: world.edit(enabled=False)])()
        # A Start after a restart begins a new session, which is untrue of a line that has stayed up.
        may_start_later = gateway.starts_anew or (most_delay and not gateway.tells_delay)
        for _ in range(8):
            gateway.use(MIB)
            if rng.random() < 0.2:
                gateway.fail_over()
            gateway.update()
            if rng.random() < 0.2 and not may_start_later:
                gateway.announce_restart(rng.choice([ACTIVE, gateway.nas]))
            if gateway.pending and rng.random() < 0.5:
                world.confirm_disconnect(world.sessions[gateway.pending.pop()])  # but the line stays up
            gateway.use(MIB)
            delay, gateway.most_delay = gateway.most_delay, 0
            gateway.update()
            gateway.most_delay = delay
            waiting = [visit for number in gateway.pending if (visit := world.sessions[number]).is_open(world.now)]
            targets = {(line_id(visit), visit.gateway_id, visit.source) for visit in waiting}
            assert (gateway.line.id, gateway.nas.client.id, gateway.nas.source) in targets

    for_each_seed(play)
