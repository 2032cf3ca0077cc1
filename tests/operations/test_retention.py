from datetime import timedelta

from django.utils import timezone

from locations.models import (
    AuditRecord,
    DecisionLog,
    Disconnect,
    Gateway,
    LocationUsage,
    PrunedSession,
    ReportedAddress,
    Session,
    Subscriber,
)
from locations.services import actions, retention
from locations.services.ledger import fingerprint
from locations.services.sweeps import run_sweep
from tests.operations.steps import DAY, left, online
from tests.support import wire as w
from tests.support.phone import KB, SITE, TIME, load_site


def sweep():
    for name in ("reset", "stale", "retention"):
        run_sweep(name)


def finished_visit(server):
    phone = online(server)
    phone.account(w.STOP, 300, 5000)
    phone.account(w.STOP, 300, 5000, access=True)
    return phone


def test_each_kind_of_row_goes_at_its_own_age(server, clock, monkeypatch):
    monkeypatch.setattr(retention, "_LOG_CHUNK", 3)
    actions.reset(mac=finished_visit(server).mac, actor="test")
    counts = []
    for days in (29, 2, 60, 275):
        clock.shift(days * DAY)
        sweep()
        counts.append(
            [model.objects.count() for model in (DecisionLog, Session, Subscriber, LocationUsage, AuditRecord)]
        )
    assert counts == [[4, 2, 1, 1, 1], [0, 2, 1, 1, 1], [0, 0, 1, 1, 1], [0, 0, 0, 1, 1]]


def test_rows_from_a_clock_that_was_ahead_do_not_stop_the_pruning_of_the_log(server, clock, monkeypatch):
    monkeypatch.setattr(retention, "_LOG_CHUNK", 3)
    for days in (1000, -1000, 0, 0, 31):
        clock.shift(days * DAY)
        newest = finished_visit(server)
    kept = {DecisionLog.objects.earliest("pk").mac, newest.mac}
    run_sweep("retention")
    assert set(DecisionLog.objects.values_list("mac", flat=True)) == kept
    assert DecisionLog.objects.count() == 8


def test_a_sessions_addresses_and_disconnects_go_with_it_and_no_others(server, gateway, clock, settings):
    settings.KEEP_DECISIONS = 1000 * DAY
    for days in (0, 91):
        clock.shift(days * DAY)
        phone = online(server)
        for last in (1, 2):
            clock.shift(60)
            phone.account(w.INTERIM, 60 * last, 1000, (w.FRAMED_IP, bytes((10, 0, 0, last))), access=True)
        actions.disconnect(mac=phone.mac, actor="test")
    assert [len(set(model.objects.values_list("session"))) for model in (ReportedAddress, Disconnect)] == [2, 2]
    sweep()
    visit = Session.objects.get(parent=None, mac=phone.mac)
    assert [set(model.objects.values_list("session")) for model in (ReportedAddress, Disconnect)] == [{(visit.pk,)}] * 2


def test_a_replay_of_a_pruned_visit_is_not_charged_again(server, clock):
    phone = finished_visit(server)
    ids = phone.access_id, phone.service_id
    clock.shift(91 * DAY)
    sweep()
    assert phone.connect().grant == (TIME, KB)
    phone.access_id, phone.service_id = ids
    for access in (False, True):
        phone.account(w.START, access=access)
        phone.account(w.INTERIM, 200, 4000, access=access)
        phone.account(w.STOP, 300, 5000, access=access)
    assert left(phone) == (TIME, KB * 1024)


def test_a_pruned_id_can_begin_a_new_session(server, clock):
    phone = finished_visit(server)
    clock.shift(91 * DAY)
    sweep()
    phone.login()
    phone.quota()
    assert phone.quota(10, 100).grant == (TIME - 10, KB - 100)


def test_an_idle_subscriber_stays_while_its_cycle_runs(server, clock):
    load_site(SITE.replace('"24h"', '"500d"'))
    phone = finished_visit(server)
    clock.shift(400 * DAY)
    sweep()
    assert left(phone) == (TIME - 300, KB * 1024 - 5000)


def test_a_visit_stays_while_one_of_its_services_is_recent(server, clock):
    phone = online(server)
    phone.account(w.STOP, 300, 5000, access=True)
    clock.shift(89 * DAY)
    phone.account(w.INTERIM, 100, 1000)
    clock.shift(2 * DAY)
    sweep()
    phone.account(w.STOP, 300, 5000)
    assert sum(LocationUsage.objects.values_list("volume", flat=True)) == 5000


def test_stored_fingerprints_keep_their_meaning():
    assert fingerprint(("access-1", "02:00:00:00:00:01", 1, "BNG-01")) == 5798054603530755745


def test_a_visit_that_was_pruned_while_alive_is_metered_again(server, clock):
    load_site(SITE.replace('"24h"', '"500d"'))
    phone = online(server)
    phone.account(w.INTERIM, 300, 5000, access=True)
    clock.shift(92 * DAY)
    sweep()
    assert not Session.objects.exists()
    for seconds, octets in ((200, 4000), (300, 5000), (600, 6000), (700, 6500)):
        phone.account(w.INTERIM, seconds, octets, access=True)
    assert left(phone) == (TIME - 400, KB * 1024 - 5500)
    assert sum(LocationUsage.objects.values_list("volume", flat=True)) == 5500
    assert Session.objects.get().closed_at is None


def test_a_pruned_visit_is_known_wherever_it_is_replayed_from(server, clock):
    phone = online(server)
    phone.account(w.INTERIM, 200, 4000, access=True)
    phone.nas = "BNG-02"
    phone.account(w.STOP, 300, 5000, access=True)
    old_id = phone.access_id
    clock.shift(91 * DAY)
    sweep()
    phone.connect()
    phone.access_id = old_id
    for phone.nas in ("BNG-01", "BNG-02", "BNG-03"):
        phone.account(w.INTERIM, 200, 4000, access=True)
    assert left(phone) == (TIME, KB * 1024)


def test_a_fingerprint_from_the_first_release_stops_replays_but_not_a_line_that_is_still_up(server, clock):
    phone = online(server)
    phone.new_ids()
    number, now = fingerprint((phone.access_id, phone.mac, Gateway.objects.get().pk, phone.nas)), timezone.now()
    PrunedSession.objects.create(pk=number, opened_at=now - timedelta(days=91), pruned_at=now)
    for seconds, octets in ((200, 4000), (300, 5000), (92 * DAY, 6000), (92 * DAY + 60, 6500)):
        phone.account(w.INTERIM, seconds, octets, access=True)
    assert left(phone) == (TIME - 60, KB * 1024 - 500)
