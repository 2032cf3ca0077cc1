"""Which of several processes the kernel hands a packet to."""

import select
import socket
from collections import Counter
from contextlib import ExitStack

import pytest

from radiusworker.ports import open_ports
from tests.support import wire as w
from tests.support.tools import free_port


@pytest.fixture
def receiver():
    """Opens `count` sockets on one port. What it returns sends a packet, and tells which socket got it."""
    with ExitStack() as stack:

        def share(count, host="127.0.0.1"):
            port = free_port()
            links = [stack.enter_context(one.link) for one in open_ports(host, port, "RADIUS_AUTH_PORT", count)]

            def send(identifier, source=host):
                with socket.socket(links[0].family, socket.SOCK_DGRAM) as link:
                    link.bind((source, 0))
                    link.sendto(w.request(w.ACCESS_REQUEST, [], ident=identifier), (host, port))
                [ready], _, _ = select.select(links, [], [], 5)
                ready.recv(4096)
                return links.index(ready)

            return send

        yield share


@pytest.mark.parametrize(("count", "host"), [(2, "127.0.0.1"), (16, "127.0.0.1"), (4, "::1")])
def test_one_gateway_is_spread_evenly_in_runs_of_four_and_a_repeat_goes_the_same_way(receiver, count, host):
    send = receiver(count, host)
    first, again = ([send(identifier) for identifier in range(256)] for _ in range(2))
    assert Counter(first) == dict.fromkeys(range(count), 256 // count)
    assert first == again == [first[identifier & ~3] for identifier in range(256)]


def test_access_points_that_all_count_from_zero_are_spread_too(receiver):
    send = receiver(4)
    assert Counter(send(0, f"127.0.0.{number}") for number in range(1, 41)) == dict.fromkeys(range(4), 10)
