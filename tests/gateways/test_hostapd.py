"""A real hostapd with MAC authentication, as a `standard` gateway."""

from concurrent.futures import ThreadPoolExecutor

from tests.gateways.guest import GUEST_ADDRESS, TAP, Guest
from tests.gateways.portal import soon
from tests.gateways.recording import Use
from tests.gateways.wifi import DISCONNECT_PORT, SSID, AccessPoint, WifiPhone
from tests.support import wire as w

# The brief one ends before the first update, so hostapd's timer comes before any Disconnect.
PACKAGE, BRIEF_PACKAGE = Use(3600, 1_000_000), Use(4, 1_000_000)
TERMINATE_CAUSE, TIMED_OUT, ALREADY_GONE = 49, 5, (w.DISCONNECT_NAK, 503)
HEAVY, BLOCKED, BRIEF, STAFF = (f"02:00:00:00:aa:0{number}" for number in range(1, 5))
SITE = f"""
[[package]]
name = "Guests"
time = {PACKAGE.seconds}
volume = {PACKAGE.octets}
reset_every = "24h"

[[package]]
name = "Brief"
time = {BRIEF_PACKAGE.seconds}
volume = {BRIEF_PACKAGE.octets}
reset_every = "24h"

[[package]]
name = "Staff"
reset_every = "24h"
reply = ["Tunnel-Type = VLAN", "Tunnel-Medium-Type = IEEE-802", "Tunnel-Private-Group-Id = 20"]

[[location]]
code = "{SSID}"
name = "Cafe"
package = "Guests"

# With one SSID, the other packages go by the phone.
[[location]]
code = "{BRIEF.replace(":", "-")}"
name = "Counter"
package = "Brief"

[[location]]
code = "{STAFF.replace(":", "-")}"
name = "Office"
package = "Staff"

[[gateway]]
name = "ap-1"
dialect = "standard"
address = "{GUEST_ADDRESS}"
secret = "{w.SECRET.decode()}"
signature = "required"
disconnect_port = {DISCONNECT_PORT}
interim = "5s"
location_rules = [{{ attribute = "Calling-Station-Id" }}, {{ attribute = "Called-Station-Id", pattern = ':(.+)$' }}]

# Only for the check that the worker is up.
[[gateway]]
name = "probe"
dialect = "standard"
address = "127.0.0.1"
secret = "{w.SECRET.decode()}"
"""


def join(phone):
    def is_online():
        phone.switch_on()
        return phone.is_online()

    soon(is_online)


def wait_until_kept_out(portal, access_point, phone, word):
    """hostapd lets a dropped phone back in on its last Accept, until that expires and it asks again."""
    soon(lambda: portal.refusals(phone.mac))
    assert all(word in refusal for refusal in portal.refusals(phone.mac))
    soon(lambda: portal.wire.visits(phone.mac))
    soon(lambda: phone.mac not in access_point.stations())
    assert not phone.is_online()


def assert_dropped_by_disconnect(portal, mac):
    answers = {(answer.code, answer.number(w.ERROR_CAUSE)) for answer in portal.wire.answers(w.DISCONNECT, mac)}
    assert answers - {ALREADY_GONE} == {(w.DISCONNECT_ACK, None)}


def has_reused_an_id(portal, mac):
    ids = [start.text(w.SESSION_ID) for start in portal.wire.reports(w.START, mac)]
    return len(set(ids)) < len(ids)


def uses_up_its_volume_and_is_topped_up(portal, access_point, phone):
    join(phone)
    assert phone.download(300_000) == 300_000
    updates = len(portal.wire.reports(w.INTERIM, phone.mac))
    soon(lambda: len(portal.wire.reports(w.INTERIM, phone.mac)) > updates)
    phone.switch_off()
    assert 300_000 < portal.settle(phone.mac, PACKAGE).octets < PACKAGE.octets
    assert not portal.wire.requests(w.DISCONNECT, phone.mac)

    join(phone)
    phone.download(800_000)
    wait_until_kept_out(portal, access_point, phone, "volume")
    assert_dropped_by_disconnect(portal, phone.mac)
    overdrawn = portal.settle(phone.mac, PACKAGE)
    assert overdrawn.octets > PACKAGE.octets

    portal.staff("topup", phone.mac, "--volume", "2 MB")
    join(phone)
    assert phone.download(200_000) == 200_000
    phone.switch_off()
    counted = portal.settle(phone.mac, Use(PACKAGE.seconds, overdrawn.octets + 2_000_000))
    assert counted.octets > overdrawn.octets + 200_000


def is_blocked_and_unblocked(portal, access_point, phone):
    join(phone)
    assert phone.download(100_000) == 100_000
    portal.staff("block", phone.mac)
    wait_until_kept_out(portal, access_point, phone, "blocked")
    assert_dropped_by_disconnect(portal, phone.mac)
    assert 100_000 < portal.settle(phone.mac, PACKAGE).octets < PACKAGE.octets

    portal.staff("unblock", phone.mac)
    join(phone)
    phone.switch_off()
    portal.settle(phone.mac, PACKAGE)


def runs_out_of_time(portal, access_point, phone):
    phone.switch_on()
    wait_until_kept_out(portal, access_point, phone, "time")
    assert portal.grants(phone.mac)[0].number(w.SESSION_TIMEOUT) == BRIEF_PACKAGE.seconds
    assert TIMED_OUT in [stop.number(TERMINATE_CAUSE) for stop in portal.wire.reports(w.STOP, phone.mac)]
    assert portal.settle(phone.mac, BRIEF_PACKAGE).seconds >= BRIEF_PACKAGE.seconds


def is_put_on_a_vlan(portal, access_point, phone):
    phone.switch_on()
    soon(lambda: portal.wire.reports(w.START, phone.mac))
    soon(lambda: access_point.stations("wlan0.20") == [phone.mac])


STORIES = {
    HEAVY: uses_up_its_volume_and_is_topped_up,
    BLOCKED: is_blocked_and_unblocked,
    BRIEF: runs_out_of_time,
    STAFF: is_put_on_a_vlan,
}


def test_phones_on_hostapd(namespace, installation, portal, tmp_path):
    """One test, since a boot is slow. The phones act at once, since each mostly waits for hostapd's cache."""
    guest = Guest(namespace, tmp_path, radios=1 + len(STORIES))
    # On a busy machine a phone joins several times in a second. Sums are then exact only if reports keep their order.
    installation.environment["RADIUS_PROCESSES"] = "1"
    portal.start(SITE, TAP, DISCONNECT_PORT)
    guest.wait_for_boot()
    access_point = AccessPoint(guest, portal.server)
    phones = [WifiPhone(guest, radio, mac) for radio, mac in enumerate(STORIES, 1)]
    with ThreadPoolExecutor(len(phones)) as pool:
        stories = [pool.submit(STORIES[phone.mac], portal, access_point, phone) for phone in phones]
    if failures := [story.exception() for story in stories if story.exception()]:
        raise ExceptionGroup("some phones did not fare as they should", failures)
    assert any(has_reused_an_id(portal, mac) for mac in STORIES), "the sums did not span hostapd's reuse of an id"
