"""What the page and `/captive-portal` tell a known device."""

import pytest

from locations.models import Location
from locations.services.actions import block
from locations.services.passes import find_package, give_pass
from tests.portal.browsing import NAT, WRONG, Browser, edit_location, online, throttled
from tests.support import wire as w
from tests.support.phone import CODE, KB, SITE, TIME, load_site

pytestmark = pytest.mark.usefixtures("portal")


def test_at_full_speed(server):
    online(server).account(w.INTERIM, 600, 100 * 2**20, access=True)
    assert "Central Station You are online at full speed. Time left 2 h 50 min Data left 200 MiB" in Browser().read()
    answer = Browser().client.get("/captive-portal")
    assert (answer["Content-Type"], answer["Cache-Control"]) == ("application/captive+json", "private, no-store")
    page = answer.json()["user-portal-url"]
    assert page.startswith("http://testserver/?mac=02") and page.endswith(f"&location={CODE}")
    assert answer.json() == {
        "captive": False,
        "user-portal-url": page,
        "venue-info-url": page,
        "can-extend-session": True,
        "seconds-remaining": TIME - 600,
        "bytes-remaining": 200 * 2**20,
    }


def test_a_line_from_before_the_pass_is_told_to_reconnect(server, clock):
    phone = online(server)
    clock.shift(1)
    give_pass(mac=phone.mac, package=find_package("Free 300"), duration=600, actor="support")
    assert "turn Wi-Fi off and on" in Browser().read()


def test_throttled_until_a_time_on_the_locations_clock(server):
    edit_location('time_zone = "Europe/Berlin"')
    throttled(server)
    assert "Your data is used up, so the network is slow until 13:00 tomorrow." in Browser().read()
    assert Browser().api()["captive"] is False and "bytes-remaining" not in Browser().api()


def test_a_throttled_visit_whose_cycle_is_over_is_shown_its_new_package(server, clock):
    load_site(SITE.replace('"24h"', '"10min"'))
    throttled(server)
    clock.shift(601)
    assert "full speed again: turn Wi-Fi off and on. Time left 3 h 0 min Data left 300 MiB" in Browser().read()


@pytest.mark.parametrize(
    ("fields", "sentence"),
    [
        ('hours = "Mon 08:00-20:00"', "the network is closed until 08:00 on 16 March."),
        ('hours = "Tue 14:30-20:00"', "the network is closed until 14:30 today."),
        ("enabled = false", "out of service"),
        ("voucher_only = true", "You need a voucher"),
    ],
)
def test_a_closed_location_says_so_to_anybody(server, fields, sentence):
    online(server)
    edit_location(fields)
    assert sentence in Browser().read() and sentence in Browser(NAT, "mac=02:00:00:00:aa:01").read()
    assert Browser().api()["captive"] is True and "seconds-remaining" not in Browser().api()


def test_out_of_time_and_blocked(server):
    phone = online(server)
    phone.account(w.INTERIM, TIME, 1000, access=True)
    assert "Your time is used up, so you are offline until 12:00 tomorrow. Time left 0 min" in Browser().read()
    block(mac=phone.mac, actor="test", reason="a secret reason")
    page = Browser().read()
    assert "This device is blocked" in page and "Time left" not in page and "secret" not in page


def test_a_cap_slows_new_visits_and_leaves_running_ones(server):
    edit_location('volume_cap = "1 MB"\ncap_reset = "midnight"')
    online(server).account(w.INTERIM, 60, 2 * 10**6, access=True)
    online(server, "100.64.0.2")
    assert "online at full speed" in Browser().read()
    assert "This place has used up its data, so the network is slow until 00:00 tom" in Browser("100.64.0.2").read()


def test_a_pass_bounds_the_time_and_no_refill_is_promised_after_it(server):
    edit_location("voucher_only = true")
    give_pass(mac="02:00:00:00:aa:01", package=find_package("Free 300"), duration=3600, actor="test")
    phone = online(server, mac="02:00:00:00:aa:01")
    assert "Time left 1 h 0 min Data left 300 MiB Your pass runs until 13:00 today." in Browser().read()
    assert Browser().api()["seconds-remaining"] == 3600
    phone.account(w.INTERIM, 60, KB * 1024, access=True)
    assert "slow for the rest of your pass, until 13:00 today." in Browser().read()
    phone.account(w.INTERIM, TIME, KB * 1024, access=True)
    assert "you need a new voucher" in Browser().read()


@pytest.mark.parametrize(
    ("asked", "language"), [("de-CH,de;q=0.9,en;q=0.8", "de"), ("fr, de;q=0.5", "de"), ("ja", "en")]
)
def test_the_phones_language_is_used(server, asked, language):
    online(server).account(w.INTERIM, 60, 2**19, access=True)
    edit_location('hours = "Mon 08:00-20:00"')
    browser = Browser(accept_language=asked)
    assert f'<html lang="{language}">' in browser.client.get("/").text
    german = "bis 16. März um 08:00 Uhr. Restzeit 2 Std. 59 Min. Restvolumen 299,5 MiB"
    assert (german in browser.read()) == (language == "de")


def test_the_fullest_page_is_small_and_its_texts_stay_text(server):
    throttled(server)
    logo, hostile = "data:image/png;base64,".ljust(16_000, "A"), '"><script>'.ljust(500, '"')
    link = "https://example.com/?".ljust(500, "&")
    Location.objects.update(name=hostile[:100], portal_message=hostile, portal_link=link, portal_logo=logo)
    for answer in (Browser().send(WRONG), Browser(query=f"code={hostile * 5}&userurl={hostile}").send(hostile)):
        assert logo in answer.text and ">example.com</a>" in answer.text
        assert len(answer.content) < 30_000 and "<script" not in answer.text
        assert answer["Referrer-Policy"] == "no-referrer" and "default-src 'none'" in answer["Content-Security-Policy"]
    assert Browser().api()["venue-info-url"] == link
    Location.objects.update(portal_link="javascript:alert(1)", portal_logo="https://example.com/logo.png")
    assert not any(tag in Browser().client.get("/").text for tag in ("<a ", "<img"))


@pytest.mark.parametrize(
    "query", ["mac=%00", "mac=%ff&location=%00", "mac=02:00:00:00:aa:01&location=%00", "&md=" * 300]
)
def test_a_damaged_address_still_gets_a_page(query):
    assert Browser(NAT, query).send("\0", {"form": "\0"}).status_code in (200, 400)
    assert "Wi-Fi" in Browser(NAT, query).read()
