"""Rows stored at the schema of each release, migrated to today's."""

import importlib
import json
import secrets
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from locations.models import DecisionLog, GatewayRestart, ReportProgress, Session, Subscriber, UncountedReject
from locations.services.sweeps import run_sweep
from tests.addresses.asking import A, B, ask, ip
from tests.support import wire as w
from tests.support.first_release import FIRST_RELEASE, migrate, upgraded
from tests.support.phone import CODE, KB, TIME, Phone

MAC, NAMELESS = "02:00:00:00:aa:01", "02:00:00:00:aa:02"


def store_visit(create):
    """A visit that opened after its gateway's last restart, has used 60 s and 1,000 KB, and is still open."""
    now = timezone.now()
    package = create("Package", name="Free 300", service="WIFI", time=TIME, volume=KB * 1024)
    location = create("Location", code=CODE, package=package)
    gateway = create("Gateway", name="bng-1", address="127.0.0.1", secret=w.SECRET.decode())
    create("SiteVersion", pk=1, token=secrets.randbits(62))  # or the last test's site would be served
    create("GatewayRestart", gateway=gateway, nas="BNG-01", at=now - timedelta(hours=1))
    left = {"time_left": TIME - 60, "volume_left": (KB - 1000) * 1024}
    create("Subscriber", mac=MAC, location=location, cycle=1, cycle_start=now, **left)
    meters = {f"{meter}_time": 60 for meter in ("acct", "counted")}
    meters |= {f"{meter}_volume": 1000 * 1024 for meter in ("acct", "counted")}
    times = {"opened_at": now, "seen_at": now, "stale_at": now + timedelta(hours=1)}
    where = {"mac": MAC, "gateway": gateway, "nas": "BNG-01", "location": location, "source": "127.0.0.1"}
    create("Session", session_id="old", cycle=1, ip=A, **where, **times, **meters)
    # One whose NAS gives no name, with its octets about to wrap.
    create("Subscriber", mac=NAMELESS, location=location, cycle=1, cycle_start=now, volume_left=2**40)
    meters |= {f"{meter}_volume": 4_000_000_000 for meter in ("acct", "counted")}
    create("Session", session_id="old", cycle=1, **where | {"mac": NAMELESS, "nas": ""}, **times, **meters)


class TestOpenVisit:
    @pytest.fixture(scope="class")
    @classmethod
    def stored(cls, django_db_setup, django_db_blocker):
        with upgraded(django_db_blocker, store_visit):
            yield

    @pytest.fixture
    def site(self, stored, db):
        """In place of the standard one."""

    def test_a_visit_from_the_first_release_goes_on_and_ends_with_its_gateway(self, server):
        assert GatewayRestart.objects.values_list("nas", "pending").get() == ("BNG-01", False)
        phone = Phone(server, mac=MAC)
        phone.access_id = "old"
        phone.account(w.INTERIM, 100, 3000 * 1024, access=True)
        assert Session.objects.values_list("closed_at", "counted_time").get(mac=MAC) == (None, 100)
        phone.send(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, phone.nas)]))
        run_sweep("restarts")
        assert Session.objects.get(mac=MAC).close_cause == "restart"
        assert phone.connect().grant == (TIME - 100, KB - 3000)

    def test_a_visit_from_the_first_release_can_fail_over(self, server):
        phone = Phone(server, mac=MAC)
        phone.access_id, phone.nas = "old", "BNG-02"
        phone.account(w.INTERIM, 100, 3000 * 1024, access=True)
        assert phone.connect().grant == (TIME - 100, KB - 3000)

    def test_a_visit_from_the_first_release_gets_its_nas_address_and_can_wrap(self, server):
        names = [
            (w.USER_NAME, NAMELESS),
            (w.SESSION_ID, "old"),
            (w.NAS_IP, bytes([192, 0, 2, 7])),
            (w.STATUS, w.INTERIM),
        ]
        for seconds, octets in ((600, 500_000_000), (1200, 600_000_000)):
            server.exchange(w.request(w.ACCT_REQUEST, [*names, (w.SESSION_TIME, seconds), (w.OUT_OCTETS, octets)]))
        assert 2**40 - Subscriber.objects.get(mac=NAMELESS).volume_left == 2**32 + 600_000_000 - 4_000_000_000
        assert Session.objects.get(mac=NAMELESS).nas == "192.0.2.7"

    def test_a_visit_from_the_first_release_keeps_its_address_when_it_gets_another(self, server):
        phone = Phone(server, mac=MAC)
        phone.access_id = "old"
        phone.account(w.INTERIM, 100, 3000 * 1024, ip(B), access=True)
        asked = ((A, Session.objects.get(mac=MAC).opened_at.isoformat()), (A, "now"), (B, "now"))
        answers = [json.loads(ask(address, "--at", at, "--json")[0]) for address, at in asked]
        assert [[holder["mac"] for holder in answer] for answer in answers] == [[MAC], [], [MAC]]

    def test_a_session_from_the_first_release_is_sure_of_its_address_only_at_its_last_report(self, site):
        session = Session.objects.get(mac=MAC)
        Session.objects.update(opened_at=session.seen_at - timedelta(minutes=40))
        moments = (session.seen_at - timedelta(minutes=30), session.seen_at)
        answers = [json.loads(ask(A, "--at", at.isoformat(), "--json")[0]) for at in moments]
        assert [holder["sure"] for [holder] in answers] == [False, True]


def log_storage():
    """It changes if the table is rewritten."""
    on_sqlite = "SELECT rootpage FROM sqlite_master WHERE name = 'locations_decisionlog'"
    with connection.cursor() as cursor:
        cursor.execute(
            on_sqlite if connection.vendor == "sqlite" else "SELECT pg_relation_filenode('locations_decisionlog')"
        )
        return cursor.fetchone()


def test_a_large_log_is_neither_rewritten_nor_read_whole_and_its_rows_read_the_same(transactional_db, monkeypatch):
    filling = importlib.import_module("locations.migrations.0014_reports_from_stored_records")
    monkeypatch.setattr(filling, "DECISIONS_READ", 3)
    model, now = migrate(FIRST_RELEASE).get_model, timezone.now()
    try:
        package = model("locations.Package").objects.create(name="Free", service="WIFI")
        location = model("locations.Location").objects.create(code=CODE, package=package)
        model("locations.LocationUsage").objects.create(location=location, hour=now - timedelta(days=10))
        log = model("locations.DecisionLog").objects
        for days in range(10, 0, -1):
            facts = {"kind": "login", "outcome": "initial_reject", "reason": "no_time", "used_time": days}
            log.create(at=now - timedelta(days=days), mac=MAC, location=location, source="192.0.2.1", **facts)
        stored, storage = list(log.order_by("pk").values()), log_storage()
    finally:
        migrate()
    assert list(DecisionLog.objects.order_by("pk").values(*stored[0])) == stored
    assert log_storage() == storage
    assert UncountedReject.objects.count() == 3
    assert ReportProgress.current().decisions_lost_until == now - timedelta(days=3)
