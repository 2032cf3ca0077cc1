import contextlib
import os
import re
import signal
import socket

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from msgspec.structs import replace

from locations.models import Subscriber
from locations.policy.messages import Request
from locations.policy.rules import DEFAULT_RULES, sight
from locations.policy.vocabulary import Kind
from locations.services import answering
from locations.services.answering import answer_batch
from locations.services.pipeline import Pipeline
from locations.services.snapshot import current_site
from tests.support.installation import children
from tests.support.phone import CODE, SITE, Phone
from tests.support.tools import eventually


def logins(count, first=0):
    [client] = current_site().clients.values()
    here = (sight(DEFAULT_RULES[0], CODE),)
    return [
        Request(
            Kind.LOGIN,
            client,
            "127.0.0.1",
            f"02:00:00:00:{number >> 8:02x}:{number & 255:02x}",
            session_id="1",
            sightings=here,
        )
        for number in range(first, first + count)
    ]


def test_a_batch_takes_as_many_statements_as_one_request(site, monkeypatch):
    piped, run = [], Pipeline.run
    monkeypatch.setattr(Pipeline, "run", lambda self, calls: piped.extend(calls) or run(self, calls))

    def statements(requests):
        snapshot = current_site()
        piped.clear()
        with CaptureQueriesContext(connection) as queries:
            assert all(decision.accepted for decision in answer_batch(requests, snapshot))
        return len([name for name, _ in piped if name not in (b"session_ids", b"plan_again")]) + len(queries)

    assert (
        statements(logins(1)) == statements(logins(100, first=1)) == {"sqlite": 11, "postgresql": 7}[connection.vendor]
    )


if connection.vendor == "postgresql":

    def test_plans_that_were_made_for_empty_tables_do_not_outlast_their_growth(site, transactional_db):
        snapshot = current_site()
        connection.close()
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")
            for first in range(0, 2200, 100):
                for _ in range(2):
                    answer_batch(logins(99, first), snapshot)
                    answer_batch(logins(1, first + 99), snapshot)
            cursor.execute(
                "SET enable_seqscan = off; SET enable_bitmapscan = off; SET plan_cache_mode = force_generic_plan"
            )
            for name, values, index in (
                ("open_sessions", 1, "session_(open|by_mac)"),
                ("one_open_sessions", 1, "session_(open|by_mac)"),
                ("one_exceptions", 2, "session_by_id"),
                ("one_SessionMeters", 16, "session_pkey"),
                ("SessionMeters", 16, "session_pkey"),
            ):
                cursor.execute(f'EXPLAIN EXECUTE "{name}"({", ".join(["NULL"] * values)})')
                assert re.search(index, str(cursor.fetchall()))
        connection.close()


@pytest.mark.parametrize(
    "fault", [{"mac": "02:00:00:00:00:AA"}, {"kind": Kind.INTERIM, "acct_time": 1, "stamp": 2**63}]
)
def test_a_request_that_cannot_be_stored_does_not_sink_its_batch(site, transactional_db, fault):
    requests = logins(9)
    requests[5] = replace(requests[5], **fault)
    decisions = answer_batch(requests, current_site())
    assert [decision is None for decision in decisions] == [number == 5 for number in range(9)]
    assert Subscriber.objects.count() == 8


def test_a_request_that_cannot_be_decided_gets_no_answer_and_the_rest_do(site, monkeypatch):
    requests, decide = logins(3), answering.decide
    monkeypatch.setattr(answering, "decide", lambda r, *rest: 1 / 0 if r is requests[1] else decide(r, *rest))
    assert [decision is None for decision in answer_batch(requests, current_site())] == [False, True, False]


@pytest.mark.parametrize("text", ['a"b', "a,b", "{a}", "NULL", "a\\x5c", "'; --", "%s", "[1]", " a "])
@pytest.mark.parametrize("count", [1, 3])
def test_gateways_text_is_stored_as_it_is(site, text, count):
    for _ in range(2):
        answer_batch([replace(request, session_id=text, nas=text) for request in logins(count)], current_site())
    [location] = {subscriber.location for subscriber in Subscriber.objects.all()}
    assert list(location.sessions.values_list("session_id", "nas")) == [(text, text)] * count


def test_one_source_port_reaches_every_process_and_retransmissions_reach_the_same(installation):
    installation.environment |= {"RADIUS_PROCESSES": "3", "RADIUS_MAX_AGE": "60s"}
    parent = installation.set_up(SITE).start()
    eventually(lambda: installation.rows("SELECT count(*) FROM locations_heartbeat") == [(3,)])
    packets = [Phone(None).login_packet() for _ in range(60)]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.connect(("127.0.0.1", installation.server.auth_port))
        link.settimeout(20)
        first, again = ([link.send(packet) and link.recv(4096) for packet in packets] for _ in range(2))
        assert first == again
        assert installation.rows("SELECT count(*) FROM locations_decisionlog WHERE kind = 'login'") == [(60,)]

        # With one process paused, the others still answer their share.
        paused = children(parent.pid)[0]
        os.kill(paused, signal.SIGSTOP)
        link.settimeout(1)
        answered = 0
        with contextlib.suppress(TimeoutError):
            for packet in packets:
                link.send(packet)
            while link.recv(4096):
                answered += 1
        os.kill(paused, signal.SIGCONT)
    assert 0 < answered < 60
