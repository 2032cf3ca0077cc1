"""What the gateway sends after an erasure is never charged a second time."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import pytest
from django.db import transaction

from locations.models import DecisionLog, LocationUsage, PrunedSession, SiteVersion
from locations.personal.erasing import erase
from tests.operations.steps import left, online
from tests.personal.dump import MAC, tables_naming
from tests.support import hotspot
from tests.support import wire as w
from tests.support.phone import KB, SITE, TIME, load_site
from tests.support.tools import eventually

FULL = (TIME, KB * 1024)


def forget():
    erase(mac=MAC, actor="test", reason="Request 17")


def totals():
    rows = LocationUsage.objects.all()
    return sum(row.time for row in rows), sum(row.volume for row in rows)


def visit(phone, *, with_login=True, stop=True):
    """Its packets are made anew each time, so the worker's memory of its answers does not help."""
    if with_login:
        phone.login()
        phone.quota()
    for access in (True, False):
        phone.account(w.START, access=access)
    phone.quota(100, 1)
    for access in (True, False):
        phone.account(w.INTERIM, 200, 4096, access=access)
    phone.quota(300, 4)
    for access in (False, True) if stop else ():
        phone.account(w.STOP, 300, 5000, access=access)


@pytest.fixture
def phone(server, clock):
    return online(server, mac=MAC)


def test_replayed_accounting_is_not_counted_and_does_not_name_the_device(phone):
    visit(phone)
    forget()
    for access in (False, True):
        phone.account(w.START, access=access)
        phone.account(w.INTERIM, 200, 4096, access=access)
        phone.account(w.STOP, 300, 5000, access=access)
    assert totals() == (300, 5000)
    assert tables_naming() == set()
    assert DecisionLog.objects.filter(reason="erased", mac="", session_id="").count() == 6


@pytest.mark.parametrize("with_login", [True, False])
@pytest.mark.parametrize("stop", [True, False])
def test_a_whole_visit_is_replayed(phone, with_login, stop):
    visit(phone, stop=stop)
    before = totals()
    for _ in range(2):
        forget()
        visit(phone, with_login=with_login, stop=stop)
        assert (totals(), left(phone)) == (before, FULL)


def test_reports_of_single_grants_are_replayed(phone, clock):
    load_site(SITE + 'quota_counters = "per-grant"')
    for _ in range(2):
        for seconds, kb in ((100, 1), (200, 3), (50, 2)):
            clock.shift(seconds)
            phone.quota(seconds, kb)
        assert totals() == (350, 6 * 1024)
        forget()


def test_a_replay_is_not_charged_before_the_worker_has_reloaded_the_site(phone, monkeypatch):
    visit(phone)
    monkeypatch.setattr(SiteVersion, "bump", lambda: None)
    forget()
    visit(phone, with_login=False)
    assert (totals(), left(phone)) == ((300, 5000), FULL)


def test_a_replay_is_not_charged_to_the_next_visit(phone):
    visit(phone)
    ids = phone.access_id, phone.service_id
    forget()
    phone.connect()
    phone.quota(10, 1)
    phone.access_id, phone.service_id = ids
    visit(phone, with_login=False)
    assert (totals(), left(phone)) == ((310, 6024), (TIME - 10, KB * 1024 - 1024))


def test_a_line_that_stays_up_is_charged_from_its_next_report_whatever_the_order(phone):
    def report(kind, seconds, kb):
        if kind == "quota":
            phone.quota(seconds, kb)
        else:
            phone.account(w.INTERIM, seconds, kb * 1024, access=kind == "access")

    visit(phone, stop=False)
    forget()
    for order in permutations(("quota", "service", "access")):
        with transaction.atomic():
            for counters in ((200, 4), (600, 10), (700, 12)):
                for kind in order:
                    report(kind, *counters)
            assert (totals(), left(phone)) == ((400, 6 * 1024), (TIME - 100, (KB - 2) * 1024)), order
            transaction.set_rollback(True)


@pytest.mark.parametrize("dialect", ["mikrotik", "standard"])
def test_a_hotspot_that_authenticates_again_in_mid_session(server, clock, dialect):
    load_site(hotspot.gateway(dialect))
    phone = hotspot.HotspotPhone(server, dialect, mac=MAC)
    phone.connect()
    phone.report(w.INTERIM, 300, 5000)
    forget()
    phone.login()
    phone.report(w.INTERIM, 600, 8000)
    phone.report(w.INTERIM, 700, 8500)
    assert (totals(), left(phone)) == ((400, 5500), (TIME - 100, KB * 1024 - 500))


def test_a_gateway_that_always_uses_one_id_is_charged_again_from_the_second_visit(phone, clock):
    visit(phone)
    forget()
    for seconds in (50, 60):
        clock.shift(600)
        phone.login()
        phone.account(w.START, access=True)
        clock.shift(seconds)
        phone.account(w.STOP, seconds, seconds * 10, access=True)
    assert left(phone) == (TIME - 60, KB * 1024 - 600)


def test_a_login_without_an_id_leaves_no_fingerprint_of_the_mac_alone(server):
    load_site(hotspot.gateway("standard"))
    hotspot.HotspotPhone(server, "standard", mac=MAC).login()
    forget()
    assert not PrunedSession.objects.exists()


def test_packets_in_flight_are_answered_and_counted_at_most_once(running):
    phone = online(running.server, mac=MAC)
    sent = []

    def keep_reporting():
        for step in range(1, 301):
            phone.account(w.INTERIM, step, step * 1000, access=True)
            phone.account(w.INTERIM, step // 2, step // 2 * 1000, access=True)
            sent.append(step)

    with ThreadPoolExecutor(1) as pool:
        reporting = pool.submit(keep_reporting)
        eventually(lambda: len(sent) > 20 or reporting.done())
        forget()
        reporting.result()
    # The report after the erasure is a starting point, unless the erasure came last.
    assert totals() in ((299, 299_000), (300, 300_000))
