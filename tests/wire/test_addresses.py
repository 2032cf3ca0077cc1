"""IPv4 and IPv6, networks of gateways, and wildcard addresses."""

import socket

import pytest

from locations.models import Session
from locations.policy.site import Client
from radiusworker.gateways import Gateways
from radiusworker.ports import open_ports
from radiusworker.server import Worker
from tests.support import wire as w
from tests.support.phone import Phone, load_site

ADDRESSES = ["10.0.0.0/8", "10.1.0.0/16", "10.1.2.3", "2001:db8::/32", "2001:db8::1", "::/0"]


@pytest.mark.parametrize(
    ("peer", "address"),
    [
        *(("10.1.2.3", "10.1.2.3"), ("10.1.255.255", "10.1.0.0/16"), ("10.2.0.0", "10.0.0.0/8"), ("11.0.0.0", None)),
        *(("::ffff:10.1.2.3", "10.1.2.3"), ("::ffff:11.0.0.0", None), ("::a01:203", "::/0"), ("fe80::1%lo", "::/0")),
        *(("2001:db8::1", "2001:db8::1"), ("2001:db8::2", "2001:db8::/32")),
    ],
)
def test_the_most_specific_gateway_wins(peer, address):
    gateways = Gateways(Client(id=n, name=a, address=a, secret=b"s") for n, a in enumerate(ADDRESSES))
    dialect, _ = gateways.find(peer)
    assert (dialect and dialect.client.address) == address


def test_each_source_needs_the_secret_of_its_own_gateway(server):
    load_site('[[gateway]]\nname = "rest"\naddress = "127.0.0.0/8"\nsecret = "wider"')
    wider = w.request(w.STATUS_SERVER, [], secret=b"wider")
    assert server.exchange(wider, source="127.9.9.9", secret=b"wider")
    assert server.exchange(wider, source="127.0.0.1") is None
    assert server.exchange(w.request(w.STATUS_SERVER, []), source="127.9.9.9") is None


@pytest.mark.parametrize(
    ("listening", "asked", "source"),
    [
        ("::1", "::1", "::1"),
        ("::", "::1", "::1"),
        ("::", "127.0.0.7", "127.0.0.1"),
        ("0.0.0.0", "127.0.0.7", "127.0.0.1"),
    ],
)
def test_the_answer_comes_from_the_address_that_was_asked(site, listening, asked, source):
    family = socket.AF_INET6 if ":" in asked else socket.AF_INET
    if ":" in listening and not has_ipv6():
        pytest.skip("needs IPv6 on the loopback interface")
    load_site(f'[[gateway]]\nname = "six"\naddress = "::1"\nsecret = "{w.SECRET.decode()}"')
    [auth], [acct] = (open_ports(listening, 0, "RADIUS_AUTH_PORT", 1) for _ in range(2))
    worker, phone = Worker(auth, acct, "test", max_age=60), Phone(None)
    worker.upkeep()
    with auth.link, acct.link, socket.socket(family, socket.SOCK_DGRAM) as link:
        link.bind((source, 0))
        link.settimeout(5)
        for port, packet in ((auth, phone.login_packet()), (acct, phone.accounting_packet(w.START))):
            target = (asked, port.link.getsockname()[1])
            link.sendto(packet, target)
            worker.serve_waiting(5)
            data, peer = link.recvfrom(4096)
            assert peer[:2] == target
            assert w.Reply(data).is_authentic(packet[4:20])
    assert list(Session.objects.values_list("source", "sent_to")) == [(source, asked)] * 2


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True
