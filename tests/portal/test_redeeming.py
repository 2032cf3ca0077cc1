"""Vouchers on the page: what they give, what a refusal tells, and the limit on wrong codes."""

import re
from functools import partial

import pytest
from django.db import connection

from locations.models import AuditRecord, CodeTries, Disconnect, Pass
from locations.portal import tries
from locations.services.actions import block
from locations.services.sweeps import run_sweep
from tests.portal.browsing import HOME, NAT, WRONG, Browser, edit_location, online, throttled, vouchers, words
from tests.support import wire as w
from tests.support.phone import SITE, Phone, load_site
from tests.support.vouchers import at_once

pytestmark = pytest.mark.usefixtures("portal")

MAC = "02:00:00:00:aa:01"
ACCEPTED = "Your voucher is accepted, and your pass runs until 12:00 tomorrow."


def claiming(mac=MAC, more="", address=NAT):
    return Browser(address, f"mac={mac}&{more}")


@pytest.mark.parametrize(
    ("port", "step"), [("disconnect_port = 3799", "comes back by itself"), ("", "off and on to start")]
)
def test_a_throttled_device_is_told_how_it_gets_its_speed(server, clock, port, step):
    phone, [code] = throttled(server), vouchers()
    load_site(SITE + port)
    clock.shift(1)
    page = words(Browser().send(f" {code.lower().replace('-', ' ')} "))
    assert ACCEPTED in page and step in page
    assert Disconnect.objects.filter(cause="pass_began").count() == bool(port)
    assert phone.connect().grant == (86400, 2 * 2**20)
    assert AuditRecord.objects.get(mac=phone.mac).actor == "visitor's page"


def test_a_scanned_card_only_fills_the_field_in_and_is_kept_until_the_device_is_known(server):
    [code] = vouchers()
    browser = Browser(NAT, f"code={code}")
    assert "cannot tell yet which device" in browser.read() and code in browser.read()
    browser.url = f"/?mac={MAC}"  # the gateway's redirect
    assert browser.form()["code"] == code and not Pass.objects.exists()
    assert ACCEPTED in words(browser.send(code))
    assert browser.form()["code"] == ""


def test_a_double_tap_is_a_success_even_once_the_visit_has_dropped(server, clock):
    phone, [code], browser = throttled(server), vouchers(), Browser()
    form = browser.form()
    assert all(ACCEPTED in words(browser.send(code, one)) for one in (form, form, browser.form()))
    phone.account(w.STOP, 1, 0, access=True)
    assert ACCEPTED in words(browser.send(code, form))
    assert Pass.objects.count() == 1
    clock.shift(86400)
    assert browser.send(code, form).status_code == 400


def test_only_a_known_device_is_told_why_it_cannot_have_a_voucher(server):
    own, others, spare = vouchers(3)
    holder, blocked = online(server), online(server, "100.64.0.2")
    assert [claiming(mac).send(code).status_code for mac, code in ((holder.mac, own), (MAC, others))] == [200, 200]
    block(mac=blocked.mac, actor="test")
    attempts = [(holder.mac, own), (holder.mac, others), (holder.mac, spare), (blocked.mac, spare)]
    answers = [(claiming(mac).send(code), mac) for mac, code in attempts]
    assert len({(answer.status_code, words(answer).replace(mac, "")) for answer, mac in answers}) == 1
    assert "Keep this voucher for later" in words(Browser().send(spare))
    assert "already been used" in words(Browser().send(others))
    assert "blocked. The voucher stays valid" in words(Browser("100.64.0.2").send(spare))


def test_a_claims_success_does_not_tell_whether_the_device_is_online(server, clock):
    phone, codes = throttled(server), vouchers(2)
    load_site(SITE + "disconnect_port = 3799")
    clock.shift(1)
    assert claiming(phone.mac).send(codes[0]).text == claiming().send(codes[1]).text


def test_a_voucher_at_a_closed_location_promises_no_connection():
    edit_location('hours = "Tue 14:30-20:00"')
    assert words(claiming().send(*vouchers())).endswith("closed until 14:30 today.")


@pytest.mark.parametrize(
    ("query", "link"),
    [
        ("uamip=10.1.0.1&uamport=3990", "http://10.1.0.1:3990/macreauth"),
        (
            "link-login-only=http://10.5.50.1:80/login",
            "http://10.5.50.1:80/login?username=02%3A00%3A00%3A00%3AAA%3A01&amp;password=",
        ),
        ("uamip=example.com&uamport=80&userurl=http://example.com/", None),
        ("uamip=198.51.100.1&uamport=80", None),
        ("uamip=10.1.0.1&uamport=80@example.com", None),
        ("link-login-only=http://10.5.50.1.example.com/login", None),
        ("link-login-only=http://10.5.50.1/login?dst=http://example.com", None),
        ("link-login-only=javascript:alert(1)//10.5.50.1/login", None),
    ],
)
def test_the_login_link_leads_only_to_a_local_gateway(query, link):
    answer = claiming(more=query).send(*vouchers())
    assert answer.status_code == 200
    assert re.findall('<a [^>]*href="([^"]*)"', answer.text) == ([link] if link else [])


def test_a_device_gets_ten_wrong_codes_in_ten_minutes(server, clock):
    phone, [code], browser = online(server), vouchers(), Browser()
    assert all(claiming(phone.mac).send(WRONG).status_code == 400 for _ in range(10))  # somebody else's guesses
    assert "12 letters and digits" in words(browser.send("oops"))  # no guess, so it is free
    assert all("No voucher has that code" in words(browser.send(WRONG)) for _ in range(10))
    clock.shift(61)
    refused = browser.send(code)
    assert (refused.status_code, refused["Retry-After"]) == (429, "539") and "in 9 minutes" in words(refused)
    assert not Pass.objects.exists()
    clock.shift(539)
    assert browser.send(code).status_code == 200
    clock.shift(601)
    run_sweep("retention")
    assert not CodeTries.objects.exists()


def test_a_guesser_who_changes_the_mac_does_not_lock_the_venue_out(server, monkeypatch):
    monkeypatch.setattr(tries, "PER_ADDRESS", 3)
    guest, codes = Phone(server), vouchers(6)
    guest.login()
    # Right codes use up nothing.
    assert [claiming(f"02:00:00:00:bb:0{n}").send(codes.pop()).status_code for n in range(4)] == [200] * 4
    assert [claiming(f"02:00:00:00:cc:0{n}").send(WRONG).status_code for n in range(5)] == [400] * 3 + [429] * 2
    rows = CodeTries.objects.count()
    invented, real = claiming().send(codes[0]), claiming(guest.mac).send(WRONG)
    assert words(invented).replace(MAC, "") == words(real).replace(guest.mac, "") and real.status_code == 429
    assert CodeTries.objects.count() == rows + 1
    assert claiming(guest.mac).send(codes.pop()).status_code == 200
    assert claiming(address=HOME).send(codes.pop()).status_code == 200


def test_an_ipv6_network_is_one_address(monkeypatch):
    monkeypatch.setattr(tries, "PER_ADDRESS", 1)
    sources = ("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1")
    assert [claiming(address=one).send(WRONG).status_code for one in sources] == [400, 429, 400]


@pytest.mark.django_db(transaction=True)
def test_requests_that_come_together(clock):
    [code], form = vouchers(), claiming().form()
    connection.close()
    taps = at_once(*[partial(claiming().send, code, form) for _ in range(4)])
    assert [tap.status_code for tap in taps] == [200] * 4 and Pass.objects.count() == 1
    guesses = at_once(*[partial(claiming().send, WRONG, form) for _ in range(14)])
    assert sorted(guess.status_code for guess in guesses) == [400] * 10 + [429] * 4


@pytest.mark.parametrize(("query", "link"), [("", ""), ("code=ACDE", "/")])
def test_an_accepted_voucher_leads_back_to_the_balance_without_the_used_code(server, query, link):
    throttled(server)
    assert f'<a href="{link}">Back to the start</a>' in Browser(query=query).send(*vouchers()).text
    assert "Data left 2 GiB" in Browser().read()
