import pytest

from locations.models import Disconnect, Session
from locations.services import actions, disconnects
from radiusworker import courier
from radiusworker.courier import Courier, deliver_due
from tests.operations.steps import online
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import KB, Phone, load_site


@pytest.fixture
def impatient(monkeypatch):
    """For tests in which the gateway gives no valid answer."""
    monkeypatch.setattr(courier, "ANSWER_WAIT", 0.1)
    monkeypatch.setattr(courier, "_TURN", 0.1)


def dropped(server, **who):
    phone = online(server, **who)
    actions.disconnect(mac=phone.mac, actor="test")
    return phone


def other_gateway(address, port):
    load_site(
        f'[[gateway]]\nname = "2"\naddress = "{address}"\nsecret = "{w.SECRET.decode()}"\ndisconnect_port = {port}'
    )


def open_sessions():
    return Session.objects.filter(closed_at=None).count()


def test_a_rejected_service_drops_its_access_session(server, gateway):
    phone = online(server)
    phone.quota(60, KB)
    phone.quota(61, KB)
    assert (deliver_due(), deliver_due()) == (1, 0)
    assert [(sent.text(w.SESSION_ID), sent.text(w.NAS_ID)) for sent in gateway.requests] == [
        (phone.access_id, phone.nas)
    ]
    assert (Disconnect.objects.get().status, open_sessions()) == ("acked", 0)


@pytest.mark.parametrize(
    ("cause", "status", "still_open", "words"),
    [
        (503, "gone", 0, "Error-Cause 503 (Session-Context-Not-Found)"),
        (404, "gone", 0, "Error-Cause 404"),
        (501, "refused", 2, "Administratively-Prohibited"),
        (None, "refused", 2, "Disconnect-NAK"),
    ],
)
def test_a_nak_is_shown_and_closes_only_a_line_that_is_gone(server, gateway, cause, status, still_open, words):
    gateway.code, gateway.pairs = w.DISCONNECT_NAK, [(w.ERROR_CAUSE, cause)] if cause else []
    dropped(server)
    deliver_due()
    row = Disconnect.objects.get()
    assert (row.status, open_sessions()) == (status, still_open)
    assert words in row.answer


def test_an_answer_made_with_another_secret_is_ignored(server, gateway, impatient):
    gateway.secret = b"another"
    dropped(server)
    assert deliver_due() == 1
    assert (Disconnect.objects.get().status, open_sessions()) == ("pending", 2)


@pytest.mark.parametrize(("signed_with", "status"), [(w.SECRET, "acked"), (b"another", "pending")])
def test_an_answers_message_authenticator_must_be_right(server, gateway, impatient, signed_with, status):
    gateway.signed_with = signed_with
    dropped(server)
    deliver_due()
    assert (len(gateway.requests), Disconnect.objects.get().status) == (1, status)


def test_each_leaves_from_the_address_that_its_visit_reports_to(server, gateway):
    addresses = {dropped(server).access_id: address for address in ("127.0.0.7", "127.0.0.8", "")}
    for session_id, address in addresses.items():
        Session.objects.filter(session_id=session_id).update(sent_to=address)
    assert deliver_due() == 3
    assert dict(zip(gateway.session_ids, gateway.senders, strict=True)) == {
        session_id: address or "127.0.0.1" for session_id, address in addresses.items()
    }


def test_a_host_without_that_address_lets_its_owner_go_first_and_then_sends_from_its_own(server, gateway, clock):
    dropped(server)
    Session.objects.update(sent_to="192.0.2.10")
    clock.shift(1.5)
    assert (deliver_due(), Disconnect.objects.get().attempts) == (0, 0)
    clock.shift(0.5)
    assert (deliver_due(), gateway.senders, Disconnect.objects.get().status) == (1, ["127.0.0.1"], "acked")


def test_tries_back_off_and_are_given_up_visibly(server, gateway, clock, caplog):
    dropped(server)
    tried_at = []
    for second in range(245):
        tried_at += [second] * len(disconnects.claim_due())
        clock.shift(1)
    assert tried_at == [0, 2, 6, 14, 30, 62, 122, 182]
    assert Disconnect.objects.values_list("status", "answer").get() == (
        "given_up",
        f"No answer to 8 tries on port {gateway.port}",
    )
    assert "gateway bng-1 does not answer" in caplog.text


def test_staff_do_not_wait_for_an_earlier_back_off(server, gateway, clock):
    phone = dropped(server)
    assert len(disconnects.claim_due()) == 1
    actions.block(mac=phone.mac, actor="test")
    assert (deliver_due(), Disconnect.objects.get().cause) == (1, "blocked")


@pytest.mark.parametrize("again", [actions.disconnect, actions.block])
@pytest.mark.parametrize("was_tried", [False, True])
def test_asking_again_does_not_put_off_the_workers_turn(server, gateway, clock, again, was_tried):
    phone = dropped(server)
    if was_tried:
        disconnects.claim_due()
    for _ in range(2):
        again(mac=phone.mac, actor="test")
        clock.shift(0.5)
    assert len(disconnects.claim_due(overdue_by=1)) == 1


@pytest.mark.parametrize("ending", [w.STOP, w.ACCT_ON])
def test_nothing_goes_to_a_session_that_has_closed_even_if_its_id_is_reused(server, gateway, ending):
    phone = dropped(server)
    phone.account(ending, access=True)
    phone.login()
    assert deliver_due() == 0
    assert (gateway.requests, Disconnect.objects.get().status) == ([], "cancelled")


def test_a_dead_gateways_backlog_does_not_hold_up_another(server, gateway, monkeypatch):
    monkeypatch.setattr(disconnects, "CLAIM_LIMIT", 2)
    gateway.code = None
    with DisconnectPort("127.0.0.2") as alive:
        other_gateway("127.0.0.2", alive.port)
        for _ in range(5):
            dropped(server)
        last = dropped(server, source="127.0.0.2")
        sender = Courier()
        assert sender.send_due() == 3
        sender.collect(1)
        sender.close()
    assert Disconnect.objects.get(status="acked").mac == last.mac


def test_it_goes_to_the_address_that_the_session_came_from_with_its_exact_id(server):
    with DisconnectPort("127.0.1.9") as port:
        other_gateway("127.0.1.0/24", port.port)
        phone = Phone(server, source="127.0.1.9")
        phone.access_id = b"caf\xe9\\x41\0\x01"
        phone.login()
        actions.disconnect(mac=phone.mac, actor="test")
        deliver_due()
    assert [request.values(w.SESSION_ID) for request in port.requests] == [[phone.access_id]]
