"""What holds for any order, loss or repetition of reports."""

from datetime import timedelta
from functools import partial
from operator import add

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.policy.world import DAY, INTERIM, KIB, START, STOP, World

steps = st.lists(st.tuples(st.integers(1, 600), st.integers(0, 5000).map(KIB.__mul__)), min_size=1, max_size=3)
visits = st.lists(st.lists(steps, min_size=1, max_size=2), min_size=1, max_size=2)
witnesses = st.sampled_from([("service",), ("access",), ("service", "access")])


def play(world, plan, accounting):
    """Return what opens each session, every report in its true order, and what was used."""
    openings, reports, used = [], [], (0, 0)
    for number, services in enumerate(plan):
        line, on_line = f"A{number}", (0, 0)
        openings.append(partial(world.login, line))
        reports.append(("access", partial(world.access, START, id=line)))
        for part, uses in enumerate(services):
            name, in_service = f"S{number}{part}", (0, 0)
            openings.append(partial(world.quota, id=name))
            reports.append(("service", partial(world.service, START, id=name, of=line)))
            for at, use in enumerate(uses, 1):
                in_service, on_line, used = (tuple(map(add, total, use)) for total in (in_service, on_line, used))
                kind = STOP if at == len(uses) else INTERIM
                reports.append(("service", partial(world.service, kind, *in_service, id=name, of=line)))
                reports.append(("access", partial(world.access, INTERIM, *on_line, id=line)))
                if kind is INTERIM:
                    reports.append(("quota", partial(world.quota, *in_service, id=name)))
        reports.append(("access", partial(world.access, STOP, *on_line, id=line)))
    return openings, [(witness, report) for witness, report in reports if witness in ("quota", *accounting)], used


def deliver(world, packets, data):
    for packet in packets:
        # Long enough, now and then, for sessions to go stale.
        world.wait(data.draw(st.sampled_from([0, 1, 1, 300, 2 * DAY])))
        packet()


def roomy_world():
    world = World(time=DAY, volume=2**40, reset=timedelta(days=3000))
    world.set_balance()
    return world


@settings(max_examples=200)
@given(visits, witnesses, st.booleans(), st.data())
def test_no_order_loss_or_repetition_charges_more_than_was_used(plan, accounting, authorised_here, data):
    world = roomy_world()
    openings, reports, used = play(world, plan, accounting)
    if authorised_here:
        for opening in openings:
            opening()
    # Without the logins, only accounting tells which visit a service is part of.
    packets = [report for witness, report in reports if authorised_here or witness != "quota"]
    deliver(world, data.draw(st.lists(st.sampled_from(packets), max_size=30)), data)
    assert world.spent[0] <= used[0]
    assert world.spent[1] <= used[1]
    deliver(world, packets, data)
    assert world.spent == used


@settings(max_examples=200)
@given(visits, witnesses, st.data())
def test_complete_reports_in_any_order_charge_exactly_what_was_used(plan, accounting, data):
    world = roomy_world()
    openings, reports, used = play(world, plan, accounting)
    for opening in openings:
        opening()
    deliver(world, data.draw(st.permutations([report for _, report in reports])), data)
    assert world.spent == world.recorded == used


@settings(max_examples=200)
@given(
    st.fixed_dictionaries(
        {
            "time": st.sampled_from([None, 1, 5]),
            "volume": st.sampled_from([None, KIB, 3 * KIB - 1]),
            "max_grant": st.sampled_from([None, KIB]),
            "reset": st.sampled_from([timedelta(seconds=1), timedelta(seconds=4), "midnight"]),
            "hours": st.sampled_from(["", "0-43202|43204-43207"]),
        }
    ),
    st.lists(
        st.tuples(
            st.sampled_from([0, 0.000001, 0.5, 0.999999, 1]),
            st.integers(0, 6),
            st.sampled_from([0, 1, KIB, 2 * KIB - 1, 2 * KIB, 3 * KIB]),
            st.booleans(),
        ),
        max_size=12,
    ),
)
def test_no_accept_holds_a_zero(options, reports):
    world = World(**options)
    for wait, time, volume, fair_use in reports:
        world.wait(wait)
        for decision in (world.quota(time, volume, fair_use=fair_use), world.login(single_session=True, id="sg1")):
            assert decision.accepted == (decision.grant is not None)
            if decision.accepted:
                assert decision.grant.seconds >= 1
                assert decision.grant.volume is None or decision.grant.volume >= KIB
