"""Which device the page takes a request for."""

import re
from hashlib import md5
from ipaddress import ip_network

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from locations.models import Gateway
from locations.services.actions import block
from tests.addresses.asking import ip, nat, prefix
from tests.portal.browsing import HOME, NAT, Browser, edit_location, online, throttled
from tests.support import wire as w
from tests.support.hotspot import HotspotPhone, gateway
from tests.support.phone import CODE, Phone, load_site

pytestmark = pytest.mark.usefixtures("portal")


def known_as(*arguments, **headers):
    browser = Browser(*arguments, **headers)
    return browser.form()["mac"] if "Time left" in browser.read() else None


def test_an_address_names_the_device_while_its_visit_is_open(server):
    phone = online(server)
    assert [known_as(one) for one in (HOME, f"::ffff:{HOME}", "100.64.0.2")] == [phone.mac, phone.mac, None]
    phone.account(w.STOP, 60, 1000, access=True)
    assert known_as(HOME) is None


def test_a_stale_visit_and_one_from_before_a_restart_name_nobody(server, clock):
    online(server)
    clock.shift(5)
    server.exchange(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, "BNG-01")]))
    assert known_as(HOME) is None
    clock.shift(5)
    assert online(server).mac == known_as(HOME)
    clock.shift(86400)
    assert known_as(HOME) is None


def test_an_address_that_only_a_service_reported_counts_for_its_visit(server):
    phone = Phone(server)
    phone.login()
    phone.quota(0, 0, ip(HOME))
    assert known_as(HOME) == phone.mac
    phone.account(w.STOP, 1, 1000)
    assert known_as(HOME) == phone.mac


def test_an_address_that_the_visit_gave_up_is_no_longer_its_own(server, clock):
    phone = Phone(server)
    phone.login()
    phone.quota(0, 0, ip(HOME))
    clock.shift(300)
    phone.account(w.INTERIM, 300, 1000, ip("100.64.0.2"), access=True)
    assert [known_as(HOME), known_as("100.64.0.2")] == [None, phone.mac]


def test_ipv6_addresses_and_prefixes(server):
    first = online(server, HOME, ip("2001:db8::7"))
    second = online(server, "100.64.0.2", prefix("2001:db8:0:5::/64"), prefix("2001:db8:100::/56", 123))
    asking = ("2001:db8::7", "2001:db8::8", "2001:db8:0:5::abc", "2001:db8:100:ff::1", "2001:db8:0:6::1")
    assert list(map(known_as, asking)) == [first.mac, None, second.mac, second.mac, None]
    online(server, "100.64.0.3", prefix("2001:db8:0:5::/64"))
    assert known_as("2001:db8:0:5::abc") is None


def test_a_nats_address_names_nobody_even_with_one_device_behind_it(server):
    online(server, HOME, *nat(1024, 2047))
    assert known_as(NAT) is None
    online(server, NAT)
    assert known_as(NAT) is None


def test_two_devices_with_one_address_are_both_unknown_but_a_lost_stop_is_no_rival(server):
    phone = online(server)
    assert online(server, mac=phone.mac).mac == known_as(HOME)
    load_site(gateway("mikrotik"))
    HotspotPhone(server, "mikrotik").login(ip(HOME))
    assert known_as(HOME) is None


def test_a_redirect_for_another_mac_outweighs_the_address(server):
    phone = online(server)
    assert known_as(HOME, f"mac={phone.mac.upper()}") == phone.mac
    newcomer = Browser(HOME, "mac=02:00:00:00:aa:01")
    assert newcomer.form()["mac"] == "02:00:00:00:aa:01" and "Time left" not in newcomer.read()


@pytest.mark.parametrize(
    ("peer", "forwarded", "is_known"),
    [
        ("10.0.0.1", HOME, True),
        ("::ffff:10.0.0.1", f"192.0.2.9, {HOME}, 10.0.0.2", True),
        ("10.0.0.1", f"{HOME}, 192.0.2.9", False),
        ("10.0.0.1", f"{HOME}, unknown", False),
        ("10.0.0.1", "", False),
        ("192.0.2.9", HOME, False),
        (HOME, "192.0.2.9", True),
    ],
)
def test_only_a_configured_proxy_is_believed(server, settings, peer, forwarded, is_known):
    settings.PORTAL_PROXIES = [ip_network("10.0.0.0/24")]
    phone = online(server)
    online(server, "10.0.0.1")
    assert known_as(peer, x_forwarded_for=forwarded) == (phone.mac if is_known else None)


def test_no_look_up_reads_a_whole_table(server):
    online(server, HOME, prefix("2001:db8::/64"))
    with CaptureQueriesContext(connection) as run:
        assert known_as(HOME) and known_as("2001:db8::1")
    is_sqlite = connection.vendor == "sqlite"
    queries = {one["sql"] for one in run if re.search('FROM "locations_(session|reportedaddress)"', one["sql"])}
    assert len(queries) >= 3
    with connection.cursor() as cursor:
        if not is_sqlite:
            cursor.execute("SET LOCAL enable_seqscan = off")
        for query in queries:
            cursor.execute(f"EXPLAIN {'QUERY PLAN' * is_sqlite} {query}")
            assert not re.search("SCAN |Seq Scan", str(cursor.fetchall())), query


def test_a_claim_gets_the_same_page_whatever_the_device(server):
    edit_location("", code="2")
    slow, blocked, elsewhere = (
        throttled(server),
        online(server, "100.64.0.2"),
        online(server, "100.64.0.3", location="2"),
    )
    block(mac=blocked.mac, actor="test")
    for where in (f"&location={CODE}", ""):
        seen = set()
        for mac in (slow.mac, blocked.mac, elsewhere.mac, "02:00:00:00:aa:01"):
            browser = Browser(NAT, f"mac={mac}{where}")
            seen.add(f"{browser.read()} {browser.api()}".replace(mac, "").replace(mac.replace(":", "%3A"), ""))
        [page] = seen
        assert ("does not say where you are" in page) == (not where)


@pytest.mark.parametrize(
    "query",
    [
        "res=notyet&mac=02-00-00-00-AA-01&nasid=HARBOUR",
        "mac=02%3A00%3A00%3A00%3AAA%3A01&identity=MikroTik&server-name=harbour",
        "userip=10.0.0.1&usermac=0200-0000-aa01&nasname=bng-1&location=2",
        "id=02:00:00:00:aa:01&ap=02:00:00:00:00:99&ssid=Harbour",
        "client_mac=02000000aa01&nasname=pier",
    ],
)
def test_each_gateways_redirect_is_read(query):
    edit_location('keys = ["harbour"]', code="2")
    load_site(gateway("chilli", 'default_location = "2"').replace('name = "chilli"', 'name = "pier"'))
    form = Browser(NAT, query).form()
    assert (form["mac"], form["location"]) == ("02:00:00:00:aa:01", "2")


@pytest.fixture
def rejected(server, settings):
    """A device that CoovaChilli holds captive at a location which takes only vouchers."""
    settings.PORTAL_URL = "https://wifi.example.net"
    load_site(gateway("chilli"))
    Gateway.objects.filter(name="chilli").update(portal_secret="uam secret")
    edit_location("voucher_only = true")
    phone = HotspotPhone(server, "chilli")
    assert "voucher" in phone.login().refusal
    return phone


def redirect(phone, secret="uam secret", server="https://wifi.example.net/", session=None):
    query = (
        f"res=notyet&uamip=10.1.0.1&uamport=3990&challenge=00ff&called=02-00-00-AA-BB-01&mac={phone.calling}"
        f"&ip=10.1.0.2&nasid=x&sessionid={session or phone.access_id}&userurl=http%3a%2f%2fexample.com%2f"
    )
    return f"{query}&md={md5(f'{server}?{query}{secret}'.encode()).hexdigest().upper()}"


def is_vouched_for(query):
    return Browser(NAT, query).api()["captive"]


def test_chillis_signature_proves_a_device_that_has_no_visit(rejected):
    assert "You need a voucher" in Browser(NAT, redirect(rejected)).read()
    assert is_vouched_for(redirect(rejected)) and is_vouched_for(redirect(rejected, server="https://wifi.example.net"))
    assert not is_vouched_for(redirect(rejected, secret="another"))
    assert not is_vouched_for(redirect(rejected).replace("10.1.0.2", "10.1.0.3"))
    assert Browser(NAT, f"{redirect(rejected)}&mac=02:00:00:00:aa:01").form()["mac"] == rejected.mac
    Gateway.objects.update(portal_secret="")
    assert not is_vouched_for(redirect(rejected, secret=""))


def test_a_gateway_vouches_only_for_its_own_devices(rejected):
    Gateway.objects.filter(name="bng-1").update(portal_secret="another")
    assert not is_vouched_for(redirect(rejected, secret="another"))


def test_a_signed_link_ends_with_its_session(rejected, clock):
    old, unheard = redirect(rejected), redirect(rejected, session="177314400000000001")  # noon
    assert is_vouched_for(unheard)
    clock.shift(3000)
    rejected.login()
    clock.shift(3000)
    assert [is_vouched_for(old), is_vouched_for(unheard)] == [True, False]
    clock.shift(3000)
    rejected.new_ids()
    rejected.login()
    assert [is_vouched_for(old), is_vouched_for(redirect(rejected))] == [False, True]
