"""Changing a gateway's shared secret without an outage."""

from contextlib import ExitStack

import pytest
from django.db import OperationalError

from locations.models import DecisionLog, Disconnect, Gateway, SecretUse
from locations.services import actions
from locations.services.secret_uses import use_of_previous_secret
from locations.services.telemetry import Recorder
from radiusworker import courier
from radiusworker.courier import deliver_due
from radiusworker.ports import open_ports
from radiusworker.server import Worker
from tests.operations.steps import online
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import CODE, KB, Phone

OLD, NEW = w.SECRET, b"the new secret, long enough"
DEVICE = [(w.USER_NAME, "02:00:00:00:aa:01"), (w.REMOTE_ID, CODE)]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(courier, "ANSWER_WAIT", 0.5)
    monkeypatch.setattr(courier, "_TURN", 0.1)


def change(secret=NEW, previous=OLD, **fields):
    gateway = Gateway.objects.get()
    vars(gateway).update(secret=secret.decode(), previous_secret=previous.decode(), **fields)
    gateway.save()


def ask(server, secret, code=w.ACCESS_REQUEST, pairs=DEVICE, *, signed=None, **options):
    """The reply, which `exchange` checks against the request's secret."""
    return server.exchange(w.request(code, pairs, secret=secret, signed=signed), secret=secret, **options)


def report(server, secret, **options):
    assert ask(server, secret, w.ACCT_REQUEST, [*DEVICE, (w.STATUS, w.INTERIM), (w.SESSION_ID, "other")], **options)


@pytest.mark.parametrize("secret", [OLD, NEW])
def test_each_answer_has_the_secret_of_its_request(server, secret):
    change(password="letmein")
    assert ask(server, secret, pairs=[*DEVICE, (w.PASSWORD, "letmein")]).code == w.ACCEPT
    assert "password" in ask(server, secret, pairs=[*DEVICE, (w.PASSWORD, "wrong")]).refusal
    assert ask(server, secret, w.STATUS_SERVER, []).code == w.ACCEPT
    assert ask(server, secret, w.STATUS_SERVER, [], port=server.acct_port).code == w.ACCT_RESPONSE
    report(server, secret)


def test_a_third_secret_and_a_removed_one_get_no_answer(server):
    change()
    assert ask(server, b"a third") is ask(server, b"a third", w.ACCT_REQUEST) is None
    assert set(DecisionLog.objects.values_list("reason", flat=True)) == {"bad_signature", "bad_authenticator"}
    assert ask(server, OLD)
    change(previous=b"")
    assert ask(server, OLD) is None
    assert ask(server, NEW)
    assert not SecretUse.objects.exists()


def test_a_required_signature_is_required_under_both(server):
    change(signature="required")
    for secret in (OLD, NEW):
        assert ask(server, secret, pairs=[*DEVICE, (w.PASSWORD, "letmein")], signed=False) is None


@pytest.mark.parametrize(("required", "given"), [("", "0200.0000.aa01"), ("", "sésame"), ("letmein", "letmein")])
def test_an_unsigned_login_is_told_by_its_password(server, required, given):
    change(password=required)
    for secret in (NEW, OLD, NEW):
        assert ask(server, secret, pairs=[*DEVICE, (w.PASSWORD, given)], signed=False).code == w.ACCEPT


def test_without_a_password_it_gets_the_secret_last_heard_from_its_address(server):
    change(address="127.0.0.0/24")
    assert ask(server, OLD, signed=False)
    report(server, NEW)
    assert ask(server, NEW, signed=False)
    assert ask(server, OLD, signed=False, source="127.0.0.2")
    assert use_of_previous_secret(Gateway.objects.get()) == (None, [])  # a guess is no use of it


def test_a_staged_secret_is_not_used_before_it_is_heard(server):
    change(secret=OLD, previous=NEW)
    assert ask(server, OLD, signed=False)


def test_what_one_process_heard_counts_in_another(server):
    change()
    report(server, OLD)
    [auth], [acct] = (open_ports("127.0.0.1", 0, "RADIUS_AUTH_PORT", 1) for _ in range(2))
    other = Worker(auth, acct, "other", max_age=60)
    other.upkeep()
    with auth.link, acct.link:
        report(w.Server(0, acct.link.getsockname()[1], pump=other.serve_waiting), NEW)
    assert ask(server, NEW, signed=False)


def test_nothing_is_guessed_while_the_database_is_away(server, monkeypatch):
    def away(*_):
        raise OperationalError

    change()
    monkeypatch.setattr("radiusworker.two_secrets.secret_last_heard", away)
    monkeypatch.setattr("radiusworker.two_secrets.connection", ExitStack())  # closing the real one would end the test
    assert ask(server, OLD, signed=False) is None
    assert DecisionLog.objects.get().reason == "database"


def test_access_points_that_change_one_at_a_time_each_get_their_own_secret(server):
    with ExitStack() as stack:
        first = stack.enter_context(DisconnectPort("127.0.1.1"))
        ports = [first, *(stack.enter_context(DisconnectPort(f"127.0.1.{n}", first.port)) for n in (2, 3))]
        change(OLD, b"", address="127.0.1.0/24", disconnect_port=first.port)
        phones = [online(server, source=f"127.0.1.{n}") for n in (1, 2, 3)]
        change()
        for secret, source in ((OLD, "127.0.1.1"), (OLD, "127.0.1.2"), (NEW, "127.0.1.1")):  # the third stays silent
            report(server, secret, source=source)
        first.takes = first.secret = NEW
        for phone in phones:
            actions.disconnect(mac=phone.mac, actor="test")
        deliver_due()
    assert [port.session_ids for port in ports] == [[phone.access_id] for phone in phones]
    assert list(Disconnect.objects.values_list("status", "attempts")) == [("acked", 1)] * 3
    assert use_of_previous_secret(Gateway.objects.get()).sources == ["127.0.1.2"]


def test_the_first_packet_under_the_new_secret_may_cause_a_disconnect(server, gateway, monkeypatch):
    phone = online(server)
    change()
    phone.account(w.INTERIM, 10)
    monkeypatch.setattr(Recorder, "flush", lambda recorder: None)  # the statistics are up to a second behind
    gateway.takes = gateway.secret = NEW
    update = w.Reply(phone.accounting_packet(w.INTERIM, 60, KB * 1024, access=True)).pairs
    assert ask(server, NEW, w.ACCT_REQUEST, update)
    deliver_due()
    assert Disconnect.objects.values_list("status", "attempts").get() == ("acked", 1)


def test_a_change_that_is_taken_back_keeps_what_was_heard(server, gateway):
    phone = online(server)
    change()
    report(server, NEW)
    change(secret=OLD, previous=NEW)
    gateway.takes = gateway.secret = NEW
    actions.disconnect(mac=phone.mac, actor="test")
    deliver_due()
    assert Disconnect.objects.values_list("status", "attempts").get() == ("acked", 1)


def test_a_gateway_that_changed_in_silence_gets_the_other_secret_on_the_second_try(server, gateway, clock):
    phone = online(server)
    change()
    gateway.takes = gateway.secret = NEW
    actions.disconnect(mac=phone.mac, actor="test")
    assert (deliver_due(), gateway.requests) == (1, [])
    clock.shift(2)
    deliver_due()
    assert Disconnect.objects.values_list("status", "attempts").get() == ("acked", 2)


def test_a_gateway_with_one_secret_is_not_followed(server):
    change(secret=OLD, previous=OLD)
    Phone(server).connect()
    assert not SecretUse.objects.exists()
