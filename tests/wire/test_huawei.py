"""The Huawei dialect: what is read from a packet, and what an answer holds."""

from hashlib import md5

import pytest

from locations.models import DecisionLog, Gateway, Location, Package, Session, Subscriber
from tests.support import wire as w
from tests.support.phone import CODE, KB, SITE, TIME, Phone, load_site

MAC = "02:aa:00:00:00:01"


def attributes(reply):
    return sorted(((key, value) for key, value in reply.pairs if key != w.SIGNATURE), key=repr)


def expected(*pairs):
    return sorted(((key, value.to_bytes(4) if isinstance(value, int) else value) for key, value in pairs), key=repr)


def ask(server, *pairs):
    return server.exchange(w.request(w.ACCESS_REQUEST, pairs))


def left():
    return Subscriber.objects.values_list("time_left", "volume_left").get()


@pytest.fixture
def phone(server):
    phone = Phone(server)
    phone.connect()
    return phone


@pytest.mark.parametrize(("volume_left", "service"), [(1024, b"WIFI"), (1023, b"WIFI_H")])
def test_a_login_answer(phone, volume_left, service):
    Subscriber.objects.update(volume_left=volume_left)
    assert attributes(phone.login()) == expected(
        (w.SESSION_TIMEOUT, 3600),
        (w.IDLE_TIMEOUT, 1800),
        (w.CLASS, f"LOCID:{CODE}".encode()),
        (w.ACCOUNT_INFO, b"A" + service),
        (w.ACCOUNT_INFO, b"N" + service),
    )


@pytest.mark.parametrize(("volume_left", "kb"), [(2047, 1), (2**42 - 1024, 0xFFFFFFFE), (2**63 - 1, 0xFFFFFFFE)])
def test_a_grant_is_in_whole_kilobytes(phone, volume_left, kb):
    Subscriber.objects.update(volume_left=volume_left)
    assert attributes(phone.quota()) == expected((w.SESSION_TIMEOUT, TIME), (w.IDLE_TIMEOUT, 1800), (w.VOLUME, kb))


def test_an_unlimited_volume_sends_none(server):
    Package.objects.update(volume=None, idle_timeout=60)
    assert attributes(Phone(server).connect()) == expected((w.SESSION_TIMEOUT, TIME), (w.IDLE_TIMEOUT, 60))


def test_a_reject_holds_only_its_cause(phone):
    reply = phone.quota(TIME)
    assert [key for key, _ in reply.pairs] == [w.SIGNATURE, w.REPLY_MESSAGE]
    assert "time" in reply.refusal


@pytest.mark.parametrize(
    ("service", "fair_use"),
    [("WIFI_H", True), ("wifi_h", True), ("WIFI_H\0", True), ("WIFI_HOTEL", False), ("H", False)],
)
def test_fair_use_is_a_name_that_ends_in_h(phone, service, fair_use):
    phone.service = service
    assert phone.quota(10, 24).grant == (TIME - 10, 1048576 if fair_use else KB - 24)


@pytest.mark.parametrize("info", ["AWIFI", "nWIFI", ""])
def test_other_service_info_is_a_login_and_reports_nothing(phone, info):
    assert phone.login((w.SERVICE_INFO, info), (w.SESSION_TIMEOUT, 99), (w.VOLUME, 99)).service == "WIFI"
    assert left() == (TIME, KB * 1024)


def test_a_quota_request_needs_only_a_name_and_a_service(phone):
    assert ask(phone.server, (w.USER_NAME, phone.mac), (w.SERVICE_INFO, "NWIFI")).grant == (TIME, KB)


def test_accounting_adds_both_directions_and_takes_no_grant_for_usage(server):
    Package.objects.update(volume=2**40)
    phone = Phone(server)
    phone.connect()
    echoes = [(w.SESSION_TIMEOUT, b"odd"), (w.VOLUME, 2**31)]
    phone.account(w.INTERIM, 7, 3 * 2**32 + 1, (w.IN_OCTETS, 2**32 - 1), (w.IN_GIGAWORDS, 1), *echoes)
    assert left() == (TIME - 7, 2**40 - 5 * 2**32)


def test_the_largest_counters_are_stored_and_answered(phone):
    Location.objects.update(volume_cap=2**63 - 1)
    most = [(w.IN_OCTETS, 2**32 - 1), (w.IN_GIGAWORDS, 2**32 - 1)]
    for access in (False, True, False):
        phone.account(w.INTERIM, 2**32 - 1, 2**64 - 1, *most, access=access)
        phone.new_ids()
    assert left() == (0, 0)
    assert Phone(phone.server).login().service == "WIFI_H"


@pytest.mark.parametrize("size", [0, 3, 8])
def test_a_usage_counter_of_the_wrong_size_drops_the_packet(phone, size):
    session = [(w.USER_NAME, phone.mac), (w.SESSION_ID, phone.service_id), (w.SERVICE_INFO, "NWIFI")]
    counters = [(w.ACCESS_REQUEST, key) for key in (w.SESSION_TIMEOUT, w.VOLUME)]
    counters += [(w.ACCT_REQUEST, key) for key in (42, 43, 46, 52, 53)]
    for code, key in counters:
        assert phone.server.exchange(w.request(code, [*session, (w.STATUS, w.STOP), (key, b"\1" * size)])) is None
    assert DecisionLog.objects.filter(reason="bad_counter").count() == len(counters)
    assert left() == (TIME, KB * 1024)


@pytest.mark.parametrize("status", [w.ACCT_ON, w.ACCT_OFF])
def test_a_restart_closes_the_sessions_of_its_nas_only(phone, status):
    other = Phone(phone.server)
    other.nas = "BNG-02"
    other.connect()
    phone.send(w.request(w.ACCT_REQUEST, [(w.STATUS, status), (w.NAS_ID, phone.nas)]))
    assert set(Session.objects.filter(closed_at=None).values_list("mac", flat=True)) == {other.mac}


def test_a_cap_counts_full_speed_volume_and_needs_no_sweep(server):
    load_site(SITE.replace('name = "Central Station"', 'volume_cap = "1 MiB"'))
    first, second = Phone(server), Phone(server)
    first.connect()
    first.quota(1, 1000)
    second.service = "WIFI_H"
    second.quota(1, 5000)
    assert Phone(server).login().service == "WIFI"
    first.quota(2, 1025)
    assert Phone(server).login().service == "WIFI_H"


def test_the_calling_station_counts_only_without_a_user_name(server):
    calling = [(w.CALLING, "02-AA-00-00-00-01"), (w.REMOTE_ID, CODE)]
    assert "MAC" in ask(server, (w.USER_NAME, b"gu\xe9st\0\n"), *calling).refusal
    ask(server, (w.USER_NAME, "02bb.0000.0002@wifi\0"), *calling)
    ask(server, *calling)
    assert sorted(Subscriber.objects.values_list("mac", flat=True)) == [MAC, "02:bb:00:00:00:02"]


def test_the_default_rules_go_in_order_without_case(server):
    order = [w.REMOTE_ID, w.CIRCUIT_ID, w.PORT_ID, w.CALLED, w.NAS_ID]
    load_site("".join(f'[[location]]\ncode = "{n}"\nkeys = ["Caf\xe9 {n}"]\npackage = "Free 300"\n' for n in range(5)))
    for first in range(5):
        pairs = [(key, f"CAF\xc9 {n}" if n >= first else "unknown") for n, key in enumerate(order)]
        assert ask(server, (w.USER_NAME, MAC), *reversed(pairs)).text(w.CLASS) == f"LOCID:{first}"


@pytest.mark.parametrize("length", [0, 10, ord(":"), 0x7F, 0xC3, 0xFF])
def test_a_pattern_reads_raw_option_82(server, length):
    Gateway.objects.update(location_rules=[{"attribute": "NAS-Port-Id", "pattern": r":(\d{9})_"}])
    raw = bytes([1, length]) + b"WLAN:\xe9\xff:" + CODE.encode() + b"_HALL_AP2:"
    assert ask(server, (w.USER_NAME, MAC), (w.PORT_ID, raw)).service == "WIFI"


def test_own_rules_replace_the_default_ones_and_read_numbers_and_addresses(server):
    rules = [{"attribute": "NAS-IP-Address"}, {"attribute": "NAS-Port"}]
    Gateway.objects.update(location_rules=rules)
    Location.objects.update(keys=["192.0.2.7", "601"])
    assert "location" in ask(server, (w.USER_NAME, MAC), (w.REMOTE_ID, CODE)).refusal
    assert ask(server, (w.USER_NAME, MAC), (4, bytes([192, 0, 2, 7]))).service == "WIFI"
    assert ask(server, (w.USER_NAME, MAC), (5, 601)).service == "WIFI"


def test_class_places_a_quota_request_among_other_classes(server):
    pairs = [(w.USER_NAME, MAC), (w.CLASS, b"\xff"), (w.CLASS, f"LOCID:{CODE}"), (w.SERVICE_INFO, "NWIFI")]
    assert ask(server, *pairs).grant == (TIME, KB)


def pap(phone, password):
    return phone.login((w.PASSWORD, password))


def chap(phone, password):
    proof = b"\x07" + md5(b"\x07" + password.encode() + b"a challenge").digest()
    return phone.login((w.CHAP_PASSWORD, proof), (w.CHAP_CHALLENGE, "a challenge"))


@pytest.mark.parametrize("login", [pap, chap])
@pytest.mark.parametrize("password", ["p", "exactly 16 bytes", "p\xe4ssword " * 10 + "end"])
def test_a_login_must_give_the_gateways_password(server, login, password):
    Gateway.objects.update(password=password)
    phone = Phone(server)
    for wrong in (password[:-1], password + "x", password.upper()):
        assert "password" in login(phone, wrong).refusal
    assert not Subscriber.objects.exists()
    assert login(phone, password).service == "WIFI"
    assert phone.quota().grant == (TIME, KB)


@pytest.mark.parametrize("tail", [b"", w.tlv(w.PASSWORD, bytes(5)), w.tlv(w.CHAP_PASSWORD, b"")])
def test_a_missing_or_damaged_password_matters_only_if_one_is_set(server, tail):
    pairs = [(w.USER_NAME, MAC), (w.REMOTE_ID, CODE)]
    assert server.exchange(w.request(w.ACCESS_REQUEST, pairs, tail=tail)).service == "WIFI"
    Gateway.objects.update(password="open")
    assert "password" in server.exchange(w.request(w.ACCESS_REQUEST, pairs, tail=tail)).refusal


def test_stray_bytes_in_a_password_make_it_wrong(server):
    Gateway.objects.update(password="open")
    packet = bytearray(w.request(w.ACCESS_REQUEST, [(w.USER_NAME, MAC), (w.PASSWORD, "open")], signed=False))
    packet[-12] ^= 0xFF
    assert "password" in server.exchange(bytes(packet)).refusal
