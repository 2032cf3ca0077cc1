"""The core through the real database: neither batching nor sweeping changes an answer."""

import os
import random
from datetime import timedelta

import pytest
import time_machine
from django.db import transaction
from msgspec.structs import replace

from locations.models import Disconnect, Session, Subscriber
from locations.policy.messages import Request
from locations.policy.state import Balance, SessionState
from locations.policy.vocabulary import DisconnectCause, Kind
from locations.services.answering import answer_batch
from locations.services.snapshot import current_site
from locations.services.sweeps import SWEEPS
from tests.policy.world import HOUR, MIB, MONDAY_NOON, seen
from tests.support.phone import load_site

SEEDS = range(int(os.environ.get("TEST_SEEDS", 8)))
SITE = """
package = [{ name = "p", service = "WIFI", time = "1h", volume = "40 MiB", reset_every = "9h", access_lists.v = 99 }]
location = [{ code = "station", package = "p" }, { code = "library", package = "p", hours = "03:00-23:00" }]
gateway = [
    { name = "bng", address = "192.0.2.1", secret = "s", disconnect_port = 3799 },
    { name = "standby", address = "192.0.2.3", secret = "s", disconnect_port = 3799 },
    { name = "sg1", address = "192.0.2.2", secret = "s", disconnect_port = 3799, dialect = "adc", vendor_id = 32473 },
]
"""
KINDS = [Kind.LOGIN, Kind.QUOTA, Kind.START, Kind.INTERIM, Kind.STOP, Kind.RESTART]


def any_request(rng, now, bng, sg1, standby):
    """From few ids, so that they are shared, reused and heard out of order all the time."""
    [kind], client = rng.choices(KINDS, [3, 6, 2, 5, 3, 0.7]), rng.choice([sg1, sg1, standby, *[bng] * 7])
    request = Request(kind, client, client.address, "", nas="other" if rng.random() < 0.1 else "nas")
    if rng.random() < 0.1:
        request = replace(request, nas=client.address, nas_is_address=True)
    if not request.is_access_request:
        delay = rng.choice([0, 0, 0, 5, 1000])
        request = replace(request, delay=delay, stamp=rng.choice([0, int(now.timestamp()) - delay]))
    if kind is Kind.RESTART:
        return request
    place = "library" if rng.random() < 0.1 else "station"
    request = replace(request, mac="02:00:00:00:00:01", session_id=rng.choice("AB"), sightings=seen(place))
    time, volume = (rng.randrange(900), rng.randrange(20) * MIB) if rng.random() < 0.7 else (0, 0)
    if client is sg1:
        request = replace(request, single_session=True)
        if kind in (Kind.QUOTA, Kind.STOP):
            request = replace(request, quota_volume=volume, remainders=rng.choice([None, {"v": rng.randrange(99)}]))
    elif kind is Kind.QUOTA or (kind is not Kind.LOGIN and rng.random() < 0.6):
        named = "" if kind is Kind.QUOTA else rng.choice(["A", "A", "B", ""])
        request = replace(request, session_id=rng.choice("SSSTTA"), access_id=named)
        request = replace(request, from_service=True, fair_use=rng.random() < 0.15)
        if kind is Kind.QUOTA:
            request = replace(request, quota_time=time, quota_volume=volume)
    return replace(request, acct_time=time, acct_volume=volume) if kind in (Kind.INTERIM, Kind.STOP) else request


def script(seed):
    """Batches of requests, each with its moment."""
    rng, now, batches = random.Random(seed), MONDAY_NOON, []
    clients = sorted(current_site().clients.values(), key=lambda client: client.name)
    for _ in range(20):
        now += timedelta(seconds=rng.choice([1, 1, 60, 900, HOUR, 3 * HOUR]))
        requests = [any_request(rng, now, *clients) for _ in range(rng.randint(1, 5))]
        # The clock stands still within a batch, so nothing could be told to have come after a restart.
        batches.append((now, sorted(requests, key=lambda request: request.kind is Kind.RESTART)))
    return batches


def stored_state():
    """Without row ids, which differ from run to run."""
    sessions = {row.pop("id"): row for row in Session.objects.values(*SessionState.__struct_fields__)}
    names = {pk: number for number, pk in enumerate(sorted(sessions))}
    return {
        "sessions": {names[pk]: s | {"parent_id": names.get(s["parent_id"])} for pk, s in sessions.items()},
        "balances": list(Subscriber.objects.order_by("location").values(*Balance.__struct_fields__)),
        "kicks": {(names[pk], cause) for pk, cause in Disconnect.objects.values_list("session", "cause")},
    }


def outcome(batches, answer):
    site, decisions = current_site(), []
    with transaction.atomic(), time_machine.travel(MONDAY_NOON, tick=False) as clock:
        for now, requests in batches:
            clock.move_to(now)
            decisions += answer(requests, site)
        state = stored_state()
        transaction.set_rollback(True)
    assert None not in decisions
    return decisions, state


def one_by_one(requests, site):
    return [decision for request in requests for decision in answer_batch([request], site)]


def after_sweeping(requests, site):
    for name in ("reset", "caps", "stale"):
        SWEEPS[name].run()
    return answer_batch(requests, site)


@pytest.fixture(params=SEEDS)
def batches(request, db):
    load_site(SITE)
    return script(request.param)


def test_a_batch_is_the_same_as_its_requests_one_by_one(batches):
    assert outcome(batches, answer_batch) == outcome(batches, one_by_one)


def test_a_service_never_joins_a_session_from_before_a_restart(db):
    load_site(SITE)
    site = current_site()
    bng = next(client for client in site.clients.values() if client.name == "bng")
    restart = Request(Kind.RESTART, bng, bng.address, "", nas="nas")
    login = replace(restart, kind=Kind.LOGIN, mac="02:00:00:00:00:01", session_id="A", sightings=seen("station"))
    quota = replace(login, kind=Kind.QUOTA, session_id="S", from_service=True)
    start = replace(quota, kind=Kind.START, access_id="A")
    one_by_one([login, restart, replace(login, session_id="B"), quota, start], site)
    service = Session.objects.get(session_id="S")
    assert (service.closed_at, service.parent_id) == (None, None)


def test_no_answer_depends_on_whether_the_sweeps_have_run(batches):
    (plain, plain_state), (swept, swept_state) = outcome(batches, answer_batch), outcome(batches, after_sweeping)
    assert swept == plain
    # The sweep only adds Disconnects, for visits that are due full speed.
    assert {name for name, _ in plain_state["kicks"]} <= {name for name, _ in swept_state["kicks"]}
    assert {kick for kick in swept_state["kicks"] if kick[1] != DisconnectCause.FULL_SPEED} <= plain_state["kicks"]
