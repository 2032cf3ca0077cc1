import pytest

from locations.errors import Refused
from locations.models import AuditRecord, DecisionLog, Location, LocationUsage, Session, Subscriber
from locations.services import actions, chunks
from tests.operations.steps import DAY, SECOND_LOCATION, left, online, pending, throttled
from tests.support.phone import CODE, KB, SITE, TIME, Phone, load_site

FULL = (TIME, KB * 1024)


def test_a_reset_refills_starts_a_cycle_and_says_who_and_why(server, clock):
    phone = online(server)
    phone.quota(100, 1000)
    clock.shift(DAY - 10)
    record = actions.reset(mac=phone.mac.upper(), actor="support-1", reason="Lost\na call").record
    assert (record.actor, record.reason, record.mac) == ("support-1", "Lost a call", phone.mac)
    assert (record.before["balances"][CODE]["time_left"], record.after["balances"][CODE]["time_left"]) == (
        TIME - 100,
        TIME,
    )
    assert left(phone) == FULL
    assert Subscriber.objects.get().cycle_start == record.at


def test_actions_erase_no_usage(server):
    phone = online(server)
    phone.quota(100, 1000)

    def history():
        return [list(model.objects.order_by("pk").values()) for model in (Session, DecisionLog, LocationUsage)]

    before = history()
    for act in (actions.reset, actions.block, actions.unblock, actions.disconnect):
        act(mac=phone.mac, actor="test")
    actions.reset_location(location=Location.objects.get(), actor="test")
    assert history() == before
    assert AuditRecord.objects.count() == 5


def test_an_action_reaches_every_location_unless_one_is_named(server):
    load_site(SECOND_LOCATION)
    here = online(server)
    there = online(server, "2", mac=here.mac)
    actions.top_up(mac=here.mac, actor="test", time=10)
    actions.top_up(mac=here.mac, actor="test", volume=7, location=actions.find_location("2"))
    assert (left(here), left(there)) == ((TIME + 10, KB * 1024), (TIME + 10, KB * 1024 + 7))


def test_a_top_up_after_the_cycle_refills_first_and_is_kept(server, clock):
    phone = online(server)
    phone.quota(100, 1000)
    clock.shift(DAY)
    actions.top_up(mac=phone.mac, actor="test", time=60, volume=1024)
    assert phone.connect().grant == (TIME + 60, KB + 1)


def test_a_top_up_neither_overflows_nor_limits_the_unlimited(server):
    load_site(SITE.replace('time = "3h"', ""))
    phone = online(server)
    actions.top_up(mac=phone.mac, actor="test", time=60, volume=2**63 - 1)
    assert left(phone) == (None, 2**63 - 1)


def test_a_repeated_request_key_acts_once(server):
    phone = online(server)
    first, second = (actions.top_up(mac=phone.mac, actor="test", time=60, request_key="k") for _ in range(2))
    assert (first.repeated, second.repeated, second.record) == (False, True, first.record)
    with pytest.raises(Refused, match="different action"):
        actions.top_up(mac=phone.mac, actor="test", time=61, request_key="k")
    assert left(phone) == (TIME + 60, KB * 1024)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": 0}, "needs some time"),
        ({"time": -1}, "cannot be negative"),
        ({"mac": "alice"}, "not a MAC"),
        ({"mac": "02:99:99:99:99:99"}, "has not been seen"),
        ({"reason": "x" * 501}, "at most 500"),
    ],
)
def test_a_refused_action_changes_nothing(server, options, cause):
    phone = online(server)
    with pytest.raises(Refused, match=cause):
        actions.top_up(**{"mac": phone.mac, "actor": "test", "time": 60} | options)
    assert (left(phone), AuditRecord.objects.count()) == (FULL, 0)


def test_only_a_top_up_that_brings_volume_ends_the_throttling(server, gateway):
    phone = throttled(server)
    actions.top_up(mac=phone.mac, actor="test", time=60, volume=1023)
    assert pending() == []
    assert actions.top_up(mac=phone.mac, actor="test", volume=1).disconnects == 1
    assert pending() == [(phone.access_id, "full_speed")]


def test_a_reset_leaves_a_full_speed_line_up(server, gateway):
    assert actions.reset(mac=online(server).mac, actor="test").disconnects == 0
    assert pending() == []


def test_a_block_drops_the_line_and_holds_until_lifted(server, gateway):
    phone = online(server)
    actions.block(mac=phone.mac, actor="test")
    assert pending() == [(phone.access_id, "blocked")]
    assert "blocked" in phone.login().refusal
    actions.unblock(mac=phone.mac, actor="test")
    assert phone.login().service == "WIFI"


def test_a_device_can_be_blocked_before_it_is_seen(server):
    phone = Phone(server)
    actions.block(mac=phone.mac, actor="test")
    assert "blocked" in phone.login().refusal


def test_staff_are_told_of_a_line_that_cannot_be_dropped(server):
    done = actions.disconnect(mac=online(server).mac, actor="test")
    assert (done.disconnects, done.unreachable) == (0, 1)


def test_resetting_a_location_applies_its_edited_package_there_only(server, gateway, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK", 2)
    load_site(SECOND_LOCATION)
    phones, elsewhere = [throttled(server), online(server), online(server)], online(server, "2")
    load_site(SITE.partition("[[location]]")[0].replace('"3h"', '"1h"'))
    record = actions.reset_location(location=actions.find_location(CODE), actor="noc-1").record
    assert [left(phone) for phone in (*phones, elsewhere)] == [(3600, KB * 1024)] * 3 + [FULL]
    assert pending() == [(phones[0].access_id, "full_speed")]
    record.refresh_from_db()
    assert (record.before, record.after["subscribers"]) == ({"subscribers": 3, "used_up": 1}, 3)
