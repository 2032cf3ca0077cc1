"""Passes through the services, the sweeps and the wire."""

import random

import pytest
from django.db import transaction

from locations.errors import Refused
from locations.models import AuditRecord, Location, Package, Pass, Subscriber
from locations.policy.messages import Request
from locations.policy.vocabulary import Kind
from locations.services import actions
from locations.services.answering import Later, answer_free
from locations.services.passes import end_pass, give_pass
from locations.services.snapshot import current_site
from locations.services.sweeps import run_sweep
from tests.operations.steps import DAY, SECOND_LOCATION, left, online, pending, throttled
from tests.support import hotspot
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, Phone, load_site

PAID_KB = 2**20
PAID = '[[package]]\nname = "Paid"\nservice = "PREMIUM"\nvolume = "1 GiB"\nreset_every = "2d"\ndownload = "50M"\n'


@pytest.fixture(autouse=True)
def paid(site):
    load_site(PAID + SECOND_LOCATION)


def place(code):
    return code and Location.objects.get(code=code)


def give(phone, seconds, at=CODE, **more):
    package = Package.objects.get(name="Paid")
    return give_pass(mac=phone.mac, package=package, duration=seconds, location=place(at), actor="support", **more)


def test_a_throttled_line_is_dropped_and_comes_back_on_the_pass(server, gateway, clock):
    phone = throttled(server)
    clock.shift(1)
    done = give(phone, 600, reason="outage")
    assert (done.disconnects, pending()) == (1, [(phone.access_id, "pass_began")])
    assert (phone.connect().grant, phone.service) == ((600, PAID_KB), "PREMIUM")
    assert (done.record.arguments, done.record.reason) == ({"package": "Paid", "duration": 600}, "outage")
    assert [(one["package"], one["location"]) for one in done.record.after["passes"]] == [("Paid", CODE)]


@pytest.mark.parametrize("dialect", hotspot.ADDRESSES)
def test_a_hotspot_gets_the_speed_and_time_of_the_pass(server, clock, dialect):
    load_site(hotspot.gateway(dialect))
    phone = hotspot.HotspotPhone(server, dialect)
    free = phone.connect()
    clock.shift(1)
    give(phone, 600)
    with_pass = phone.connect()
    assert (free.number(w.SESSION_TIMEOUT), with_pass.number(w.SESSION_TIMEOUT)) == (TIME, 600)
    speed = b"50M" if dialect == "mikrotik" else (50_000_000).to_bytes(4)
    assert (speed in free.data, speed in with_pass.data) == (False, True)


def test_ending_a_pass_drops_the_line_and_brings_back_the_locations_package(server, gateway, clock):
    phone = Phone(server)
    give(phone, DAY, None)
    phone.connect()
    clock.shift(1)
    with pytest.raises(Refused, match="for every location"):
        end_pass(mac=phone.mac, actor="support", location=place(CODE))
    end_pass(mac=phone.mac, actor="support")
    assert pending() == [(phone.access_id, "pass_ended")]
    assert (phone.connect().grant, phone.service) == ((TIME, KB), "WIFI")
    with pytest.raises(Refused, match="has no pass"):
        end_pass(mac=phone.mac, actor="support")


def test_a_new_pass_ends_those_that_it_covers(server, clock):
    phone = Phone(server)
    for at in (None, CODE, "2", CODE):
        clock.shift(1)
        give(phone, DAY, at)
    running = Pass.objects.filter(settled=False).order_by("pk").values_list("location__code", flat=True)
    assert list(running) == [None, "2", CODE]
    give(phone, 60, None)
    assert list(running.all()) == [None]


def test_a_pass_asked_for_twice_under_one_key_is_given_once(server, clock):
    phone = Phone(server)
    first, second = give(phone, 600, request_key="k"), give(phone, 600, request_key="k")
    assert (first.repeated, second.repeated, Pass.objects.count(), AuditRecord.objects.count()) == (False, True, 1, 1)


@pytest.mark.parametrize("seconds", [0, -1, 3651 * DAY])
def test_a_duration_out_of_range_is_refused(server, seconds):
    with pytest.raises(Refused, match="1 second to 3650 days"):
        give(Phone(server), seconds)


def test_resets_and_top_ups_work_on_the_balance_of_the_pass(server, clock):
    phone = Phone(server)
    give(phone, DAY)
    actions.top_up(mac=phone.mac, actor="support", volume=1024)
    assert left(phone) == (None, (PAID_KB + 1) * 1024)
    actions.reset_location(location=place(CODE), actor="noc")
    assert left(phone) == (None, PAID_KB * 1024)


def test_the_sweep_drops_a_line_that_outlives_its_pass_but_not_the_next_one(server, gateway, clock):
    staying, returning = Phone(server), Phone(server)
    for phone in (staying, returning):
        give(phone, 60)
        phone.connect()
    clock.shift(60)
    returning.account(w.STOP, 60, 0, access=True)
    returning.connect()
    returning.quota(10, 1000)
    assert (run_sweep("passes"), run_sweep("passes"), pending()) == (2, 0, [(staying.access_id, "pass_ended")])
    assert (left(staying), left(returning)) == ((TIME, KB * 1024), (TIME - 10, (KB - 1000) * 1024))


def test_a_new_cycle_within_a_pass_brings_a_throttled_line_back(server, gateway, clock):
    phone = Phone(server)
    give(phone, 7 * DAY)
    phone.connect()
    phone.account(w.STOP, 60, PAID_KB * 1024, access=True)
    clock.shift(2 * DAY - 60)
    phone.connect()
    assert (phone.service, run_sweep("reset"), run_sweep("passes")) == ("PREMIUM_H", 0, 0)
    clock.shift(60)
    assert (run_sweep("passes"), run_sweep("passes"), pending()) == (1, 0, [(phone.access_id, "full_speed")])


def test_the_cap_counts_the_traffic_of_a_pass(server):
    load_site(f'[[location]]\ncode = "{CODE}"\npackage = "Free 300"\nvolume_cap = "1 MiB"')
    phone = Phone(server)
    give(phone, 600)
    phone.connect()
    phone.quota(10, 1024)
    phone.connect()
    assert (phone.service, online(server).service) == ("PREMIUM", "WIFI_H")


def test_an_ended_pass_is_pruned_with_the_sessions(server, clock, settings):
    give(Phone(server), 60)
    clock.shift(settings.KEEP_SESSIONS + 61)
    run_sweep("retention")
    assert Pass.objects.count() == 1  # its cycle would come back to life
    run_sweep("passes")
    run_sweep("retention")
    assert Pass.objects.count() == 0


def test_a_worker_that_has_not_seen_the_package_yet_gives_no_answer(server):
    Package.objects.filter(name="Paid").delete()
    stale, phone = current_site(), Phone(server)
    load_site(PAID)
    give(phone, 600)
    request = Request(Kind.LOGIN, *stale.clients.values(), "127.0.0.1", phone.mac, class_codes=(CODE,))
    assert answer_free([request], stale) == [Later.BUSY]


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_no_answer_depends_on_the_sweeps(server, clock, seed):
    def answers(with_sweeps):
        chance, phone, heard = random.Random(seed), Phone(server), []
        for _ in range(40):
            clock.shift(chance.choice([1, 600, DAY // 2, DAY]))
            if with_sweeps:
                run_sweep("passes"), run_sweep("reset")
            phone.location = chance.choice([CODE, "2"])
            if chance.random() < 0.3:
                give(phone, chance.choice([600, DAY, 3 * DAY]), chance.choice([None, CODE, "2"]))
            else:
                heard.append((phone.connect().grant, phone.service))
                phone.account(w.STOP, 1, chance.choice([1, KB // 2, PAID_KB]) * 1024, access=True)
        return heard

    with transaction.atomic():
        plain = answers(False)
        transaction.set_rollback(True)
    assert not Subscriber.objects.exists()
    assert answers(True) == plain
    assert {"WIFI", "PREMIUM"} <= {service for _, service in plain}
