"""A visit's true addresses against what is made of its packets, however late or often they come."""

from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from locations.policy import addresses
from locations.policy.address_spans import spans_of
from locations.policy.addresses import Address, AddressKind
from tests.policy.world import INTERIM, MONDAY_NOON, START, STOP, World

STEP = 100
held = st.tuples(st.sampled_from(["10.0.0.1", "10.0.0.2", "10.0.0.3"]), st.sampled_from([1000, 2000]))
# For each report: what the device has, whether its service sends it, and the delay of each copy that arrives.
reports = st.tuples(held, st.booleans(), st.lists(st.sampled_from([0, 0, 0, 30, 170, 450]), min_size=1, max_size=2))


def block(first):
    return Address(AddressKind.NAT, "203.0.113.5", first, first + 999)


@settings(max_examples=300)
@given(st.lists(reports, min_size=2, max_size=7), st.booleans())
def test_each_report_is_vouched_for_and_nothing_else_is(history, has_nat):
    world = World()
    world.connect()
    arrivals = [(n * STEP + delay, n, delay) for n, (_, _, delays) in enumerate(history) for delay in delays]
    for arrival, n, delay in sorted(arrivals):
        (ip, first), from_service, _ = history[n]
        world.now = MONDAY_NOON + timedelta(seconds=arrival)
        kind = START if n == 0 else STOP if n == len(history) - 1 else INTERIM
        send = world.service if from_service and kind is INTERIM else world.access
        send(kind, n * STEP, n * 1000, ip=ip, addresses=addresses.write({block(first)}) * has_nat, delay=delay)
    spans = spans_of(list(world.sessions.values()), world.address_reports, None, world.now)
    overtaken = {n for arrival, n, _ in arrivals if any(other < arrival and m > n for other, m, _ in arrivals)}
    for n, ((ip, first), _, _) in enumerate(history):
        moment, near = MONDAY_NOON + timedelta(seconds=n * STEP), timedelta(seconds=1)
        sure = {span.address for span in spans if span.sure_from - near <= moment <= span.sure_until + near}
        possible = {span.address for span in spans if span.earliest - near <= moment <= span.end + near}
        true = {addresses.of_ip(ip), *[block(first)] * has_nat}
        # A report that changed nothing is not written down, so one that it overtook can leave its moment in doubt.
        assert true <= {span.address for span in spans}
        assert sure == true if not overtaken else len(overtaken) > 1 or sure <= true <= possible, n
    assert abs(max(span.end for span in spans) - moment) < near
