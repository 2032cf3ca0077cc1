"""Framing, signatures, retransmissions and what is dropped, over real UDP."""

from datetime import timedelta

import pytest
from django.utils import timezone

from locations.models import Counter, DecisionLog, Gateway, Subscriber, UnknownKey
from locations.services.telemetry import DROPS, LOG_LIMIT
from radiusworker import duplicates
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, Phone

LOGIN = [(w.USER_NAME, "02:aa:00:00:00:01"), (w.REMOTE_ID, CODE)]
START = [*LOGIN, (w.STATUS, w.START)]
WRONG = {"secret": b"another secret"}


def login(*extra, **options):
    return w.request(w.ACCESS_REQUEST, [*LOGIN, *extra], **options)


def sized(size, key=200):
    """Attributes of that many bytes in all."""
    return [(key, bytes(98))] * (size // 100 - 1) + [(key, bytes(98 + size % 100))]


def drops():
    return dict(Counter.objects.filter(name=DROPS).values_list("label", "value"))


DROPPED = {
    "empty": (b"", "malformed"),
    "short header": (login()[:19], "malformed"),
    "cut short": (login()[:-1], "malformed"),
    "Length under 20": (b"\x01\x01\x00\x13" + bytes(16), "malformed"),
    "over 4096 bytes": (login(*sized(4097 - len(login()))), "malformed"),
    "attribute of length 0": (login(tail=b"\xc8\x00"), "malformed"),
    "attribute of length 1": (login(tail=b"\xc8\x01\x02"), "malformed"),
    "attribute that overruns": (login(tail=b"\xc8\x05ab") + b"c", "malformed"),
    "stray last byte": (login(tail=b"\xc8"), "malformed"),
    "two signatures": (login((w.SIGNATURE, bytes(16))), "malformed"),
    "short signature": (login((w.SIGNATURE, bytes(15)), signed=False), "malformed"),
    "cut vendor counter": (login((26, b"\0\0\x07\xdb\x0f\x06\0\0")), "malformed"),
    "no room to echo": (login(*sized(4096 - len(login()), w.PROXY_STATE)), "malformed"),
    "wrong signature": (login(**WRONG), "bad_signature"),
    "altered after signing": (login()[:-1] + b"2", "bad_signature"),
    "wrong authenticator": (w.request(w.ACCT_REQUEST, START, **WRONG), "bad_authenticator"),
    "accounting with a wrong signature": (w.request(w.ACCT_REQUEST, [*START, (80, bytes(16))]), "bad_signature"),
    "unsigned with Proxy-State": (login((w.PROXY_STATE, "x"), signed=False), "unsigned"),
    "unsigned Status-Server": (w.request(w.STATUS_SERVER, [], signed=False), "unsigned"),
    "Status-Server with a wrong signature": (w.request(w.STATUS_SERVER, [], **WRONG), "bad_signature"),
    "an answer": (w.request(w.ACCEPT, LOGIN), "wrong_port"),
}


@pytest.mark.parametrize(("packet", "reason"), DROPPED.values(), ids=DROPPED)
def test_a_bad_packet_is_dropped_counted_and_logged(server, packet, reason):
    assert server.exchange(packet) is None
    assert drops() == {reason: 1}
    assert DecisionLog.objects.filter(outcome="dropped", reason=reason, source="127.0.0.1").count() == 1


def test_each_port_serves_its_own_kind(server):
    assert server.exchange(login(), port=server.acct_port) is None
    assert server.exchange(w.request(w.ACCT_REQUEST, START), port=server.auth_port) is None
    assert (drops(), Subscriber.objects.count()) == ({"wrong_port": 2}, 0)


def test_strangers_and_disabled_gateways_are_dropped(server):
    assert server.exchange(login(), source="127.0.0.9") is None
    Gateway.objects.update(enabled=False)
    assert server.exchange(login()) is None
    assert drops() == {"unknown_source": 2}


ODD = {
    "padding": login() + b"\x01\x00\xff" * 5,
    "padding past 4096": login() + bytes(5000),
    "4096 bytes": login(*sized(4096 - len(login()))),
    "empty attributes": login((w.CLASS, b""), (w.NAS_ID, b""), (26, b""), (0, b""), (255, b"")),
    "short vendor id": login((26, b"\x07\xdb")),
    "another vendor's layout": login((26, b"\0\0\x01\xad\0\0\x90\x01abc")),
    "empty vendor attribute": login((26, b"\0\0\x07\xdb\xc9\x00")),
    "unneeded wrong sizes": login((w.FRAMED_IP, b"x"), (w.SESSION_TIMEOUT, b"x"), (w.IN_OCTETS, b""), (w.VOLUME, b"")),
    "binary ids": login((w.SESSION_ID, bytes(range(253))), (w.NAS_ID, b'\0"{\\,\xff'), (w.CLASS, b"LOCID:\0\xff")),
}


@pytest.mark.parametrize("packet", ODD.values(), ids=ODD)
def test_what_the_decision_does_not_need_is_ignored(server, packet):
    assert server.exchange(packet).service == "WIFI"


@pytest.mark.parametrize(
    ("setting", "answered"), [("optional", [1, 1, 1]), ("required", [0, 1, 0]), ("auto", [1, 1, 0])]
)
def test_the_signature_setting(server, setting, answered):
    Gateway.objects.update(signature=setting)
    assert [bool(server.exchange(login(signed=signed))) for signed in (False, True, False)] == answered
    assert server.exchange(w.request(w.ACCT_REQUEST, START)).code == w.ACCT_RESPONSE


def test_only_a_truly_signed_access_request_locks_auto_in(server):
    Gateway.objects.update(signature="auto")
    assert server.exchange(login(**WRONG)) is None
    assert server.exchange(w.request(w.STATUS_SERVER, []))
    assert server.exchange(w.request(w.ACCT_REQUEST, START, signed=True))
    assert server.exchange(login(signed=False))


@pytest.mark.parametrize("length", [1, 64, 65, 256])
def test_a_secret_of_any_length_signs(server, length):
    Gateway.objects.update(secret="\xe9" + "s" * (length - 1))
    for code, pairs in ((w.ACCESS_REQUEST, LOGIN), (w.ACCT_REQUEST, START)):
        secret = Gateway.objects.get().secret.encode()
        assert server.exchange(w.request(code, pairs, secret=secret, signed=True), secret=secret)


@pytest.mark.parametrize(("pairs", "code"), [(LOGIN, w.ACCEPT), ([], w.REJECT)])
def test_the_signature_comes_first_even_if_the_request_had_none(server, pairs, code):
    reply = server.exchange(w.request(w.ACCESS_REQUEST, pairs, signed=False))
    assert (reply.code, reply.pairs[0][0]) == (code, w.SIGNATURE)


@pytest.mark.parametrize(
    ("code", "pairs"),
    [(w.ACCESS_REQUEST, LOGIN), (w.ACCESS_REQUEST, []), (w.ACCT_REQUEST, START), (w.STATUS_SERVER, [])],
)
def test_proxy_state_is_echoed_in_order(server, code, pairs):
    states = [b"z", b"\0\xff\0", b"z", b"0x41"]
    reply = server.exchange(w.request(code, [*pairs, *((w.PROXY_STATE, state) for state in states)]))
    assert reply.values(w.PROXY_STATE) == states


def test_status_server_is_answered_on_both_ports(server):
    codes = [server.exchange(w.request(w.STATUS_SERVER, []), port=p).code for p in (server.auth_port, server.acct_port)]
    assert codes == [w.ACCEPT, w.ACCT_RESPONSE]


@pytest.mark.parametrize("pairs", [[], LOGIN, [(w.STATUS, 15), *LOGIN], [(w.STATUS, w.START)], [(w.STATUS, w.ACCT_ON)]])
def test_every_authentic_accounting_request_is_answered(server, pairs):
    assert server.exchange(w.request(w.ACCT_REQUEST, pairs)).code == w.ACCT_RESPONSE


def test_a_retransmission_gets_the_same_bytes_and_changes_nothing(server):
    phone = Phone(server)
    phone.login()
    first = phone.quota_packet()
    answer = phone.send(first).data
    phone.quota(100, 1000)
    rows = DecisionLog.objects.count()
    assert phone.send(first).data == phone.send(first + bytes(3)).data == answer
    assert DecisionLog.objects.count() == rows
    # Decided again, it would have restarted the counters.
    assert phone.quota(110, 1100).grant == (TIME - 110, KB - 1100)


def test_a_reused_packet_id_is_no_retransmission(server):
    for _ in range(2):
        server.exchange(login(ident=7))
    assert DecisionLog.objects.count() == 2


def test_a_stored_answer_goes_only_to_its_own_source_and_packet(server):
    Gateway.objects.update(address="127.0.0.0/24")
    packet = login()
    server.exchange(packet)
    assert server.exchange(packet[:-1] + b"2") is None
    server.exchange(packet, source="127.0.0.2")
    assert DecisionLog.objects.exclude(outcome="dropped").count() == 2


def test_answers_are_kept_for_30_seconds():
    cache = duplicates.Duplicates()
    cache.remember({b"old": b"1"}, now=100)
    cache.remember({b"new": b"2"}, now=130)
    assert cache.get(b"old") == b"1"
    cache.expire(130.5)
    assert (cache.get(b"old"), cache.get(b"new")) == (None, b"2")


@pytest.mark.parametrize(("size", "kept"), [(20, 100), (duplicates.MAX_BYTES // 10, 10)])
def test_answers_are_bounded_in_number_and_bytes_and_the_oldest_go(size, kept):
    cache, answer = duplicates.Duplicates(max_answers=100), bytes(size)
    for number in range(300):
        cache.remember({b"%d" % number: answer}, now=0)
    assert [number for number in range(300) if cache.get(b"%d" % number)] == list(range(300 - kept, 300))


def test_a_flood_of_drops_is_all_counted_and_logged_sparingly(server, time_machine):
    for host in range(LOG_LIMIT + 5):
        server.exchange(login(), source=f"127.0.1.{host}")
    server.exchange(login(**WRONG))
    assert drops() == {"unknown_source": LOG_LIMIT + 5, "bad_signature": 1}
    assert DecisionLog.objects.count() == LOG_LIMIT + 1
    time_machine.move_to(timezone.now() + timedelta(minutes=1))
    server.pump()
    server.exchange(login(), source="127.0.2.1")
    assert DecisionLog.objects.filter(source="127.0.2.1").exists()


def test_unknown_locations_are_all_rejected_and_logged_sparingly_with_their_key(server):
    for number in range(LOG_LIMIT + 5):
        assert "location" in Phone(server, b"hall\0\xff%d" % number).login().refusal
    details = list(DecisionLog.objects.order_by("pk").values_list("detail", flat=True))
    assert len(details) == LOG_LIMIT
    assert details[0].startswith("Agent-Remote-Id: hall\\x00\xff0")
    assert UnknownKey.objects.filter(attribute="Agent-Remote-Id").count() == LOG_LIMIT + 5
