"""Failover and late packets over UDP, through the store, and out to the gateway's Disconnect port."""

import pytest

from locations.models import DecisionLog, Disconnect, Session
from locations.services import actions, disconnects
from locations.services.sweeps import run_sweep
from radiusworker.courier import deliver_due
from tests.operations.steps import left, online, pending
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import CODE, KB, SITE, TIME, Phone, load_site

STANDBY = "127.0.0.2"


@pytest.fixture
def standby(gateway):
    with DisconnectPort(STANDBY) as port:
        secret = w.SECRET.decode()
        load_site(f'[[gateway]]\nname = "2"\naddress = "{STANDBY}"\nsecret = "{secret}"\ndisconnect_port = {port.port}')
        yield port


def fail_over(phone):
    phone.source, phone.nas = STANDBY, "BNG-02"
    phone.account(w.INTERIM, 700, 110_000)


def accounting(server, status, *pairs):
    assert server.exchange(w.request(w.ACCT_REQUEST, [(w.STATUS, status), *pairs])).code == w.ACCT_RESPONSE


def open_ids():
    run_sweep("restarts")
    return set(Session.objects.filter(closed_at=None).values_list("session_id", flat=True))


def test_a_pending_disconnect_follows_its_visit_to_the_standby(server, gateway, standby):
    phone = online(server)
    phone.account(w.INTERIM, 600, 100_000)
    actions.disconnect(mac=phone.mac, actor="test")
    [at_the_old_place] = disconnects.claim_due()
    fail_over(phone)
    disconnects.record_answers([disconnects.Answer(at_the_old_place, False, 503, "No such session here")])
    assert deliver_due() == 1
    assert [(sent.text(w.SESSION_ID), sent.text(w.NAS_ID)) for sent in standby.requests] == [
        (phone.access_id, "BNG-02")
    ]
    assert (gateway.requests, left(phone), open_ids()) == ([], (TIME - 700, KB * 1024 - 110_000), set())


def test_a_move_does_not_put_off_a_disconnect_that_is_due(server, gateway, standby, clock):
    phone = online(server)
    phone.account(w.INTERIM, 600, 100_000)
    actions.disconnect(mac=phone.mac, actor="test")
    clock.shift(1)
    fail_over(phone)
    assert [attempt.visit.source for attempt in disconnects.claim_due(overdue_by=1)] == [STANDBY]


def test_the_standbys_own_earlier_restart_does_not_close_what_it_takes_over(server, standby, clock):
    phone = online(server)
    clock.shift(5)
    server.exchange(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, "BNG-02")]), source=STANDBY)
    clock.shift(5)
    fail_over(phone)
    assert open_ids() == {phone.access_id, phone.service_id}


def test_a_line_that_outlives_its_ack_is_dropped_again(server, gateway):
    phone = online(server)
    actions.block(mac=phone.mac, actor="test")
    deliver_due()
    phone.account(w.INTERIM, 60, 1000)
    assert pending() == [(phone.access_id, "still_blocked")]
    deliver_due()
    assert gateway.session_ids == [phone.access_id] * 2


def test_updates_do_not_restart_the_tries_of_a_pending_disconnect(server, gateway):
    phone = online(server)
    actions.block(mac=phone.mac, actor="test")
    disconnects.claim_due()
    phone.account(w.INTERIM, 60, 1000)
    assert Disconnect.objects.values_list("cause", "attempts").get() == ("blocked", 1)


def test_a_nak_404_means_gone_only_on_huawei(server, gateway):
    phone = online(server)
    load_site(f'{SITE}disconnect_port = {gateway.port}\ndialect = "adc"\nvendor_id = 32473')
    gateway.code, gateway.pairs = w.DISCONNECT_NAK, [(w.ERROR_CAUSE, 404)]
    actions.disconnect(mac=phone.mac, actor="test")
    deliver_due()
    assert (Disconnect.objects.get().status, len(open_ids())) == ("refused", 2)


def test_one_host_leaves_the_disconnects_of_another_to_it_for_a_while(server, gateway, clock):
    ours, theirs = online(server), online(server)
    Session.objects.filter(mac=theirs.mac).update(sent_to="192.0.2.77")
    for phone in (ours, theirs):
        actions.disconnect(mac=phone.mac, actor="test")
    deliver_due()
    assert gateway.session_ids == [ours.access_id]
    clock.shift(2)
    deliver_due()
    assert gateway.session_ids == [ours.access_id, theirs.access_id]


@pytest.mark.parametrize("repeat", [(w.DELAY, 5), (w.EVENT_TIMESTAMP, 77)])
def test_a_repeated_accounting_on_spares_the_visits_since(server, clock, repeat):
    online(server)
    accounting(server, w.ACCT_ON, (w.NAS_ID, "BNG-01"), (w.EVENT_TIMESTAMP, 77))
    clock.shift(2)
    since = online(server)
    clock.shift(3)
    accounting(server, w.ACCT_ON, (w.NAS_ID, "BNG-01"), repeat)
    assert open_ids() == {since.access_id, since.service_id}
    assert DecisionLog.objects.latest("pk").detail.startswith("A repeat")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([(w.NAS_IP, bytes([192, 0, 2, 1]))], [(w.NAS_IP, bytes([192, 0, 2, 2]))]),
        ([(w.NAS_IPV6, bytes(15) + b"\1")], [(w.NAS_IPV6, bytes(15) + b"\2")]),
        ([(w.NAS_IP, bytes([192, 0, 2, 1]))], [(w.NAS_IP, bytes(4))]),
    ],
)
def test_a_nas_without_a_name_is_known_by_its_address(server, gateway, first, second):
    for number, address in enumerate((first, second), 1):
        names = [(w.USER_NAME, f"02:00:00:00:00:0{number}"), (w.SESSION_ID, str(number)), (w.REMOTE_ID, CODE)]
        accounting(server, w.START, *names, *address)
    accounting(server, w.ACCT_ON, *first)
    assert open_ids() == {"2"}
    actions.disconnect(mac="02:00:00:00:00:02", actor="test")
    deliver_due()
    assert [sent.values(w.NAS_ID) for sent in gateway.requests] == [[]]


def test_accounting_under_a_user_name_is_metered_by_its_calling_station_id(server):
    phone = online(server)
    names = [(w.USER_NAME, "guest@portal"), (w.CALLING, phone.mac), (w.NAS_ID, phone.nas), (w.REMOTE_ID, CODE)]
    for session_id in (phone.access_id, "unknown"):
        accounting(server, w.INTERIM, *names, (w.SESSION_ID, session_id), (w.SESSION_TIME, 60), (w.IN_OCTETS, 1000))
    assert left(phone) == (TIME - 60, KB * 1024 - 1000)


@pytest.mark.parametrize("odd", [(w.DELAY, b"\1"), (w.DELAY, 2**32 - 1), (w.EVENT_TIMESTAMP, bytes(8))])
def test_a_delay_or_timestamp_that_makes_no_sense_is_ignored(server, odd):
    phone = online(server)
    phone.new_ids()
    phone.account(w.STOP, 60, 1000, odd, access=True)
    assert left(phone) == (TIME - 60, KB * 1024 - 1000)


def test_an_eap_request_is_rejected_and_makes_no_subscriber(server):
    reply = Phone(server).login((w.EAP, bytes([2, 0, 0, 6, 1, 97])))
    assert (reply.code, "EAP" in reply.text(w.REPLY_MESSAGE), Session.objects.count()) == (w.REJECT, True, 0)
