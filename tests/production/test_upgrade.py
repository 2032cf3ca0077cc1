"""Rows stored at the schema of each release, migrated to today's."""

from datetime import timedelta

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from locations.models import GatewayRestart, Session
from locations.services.sweeps import run_sweep
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, Phone

FIRST_RELEASE = [("locations", "0003_subscriber_by_tail")]
MAC = "02:00:00:00:aa:01"


def migrate(targets=None):
    executor = MigrationExecutor(connection)
    return executor.migrate(targets or executor.loader.graph.leaf_nodes()).apps


@pytest.fixture
def site(transactional_db):
    """A visit that opened after its gateway's last restart, has used 60 s and 1,000 KB, and is still open."""
    old = migrate(FIRST_RELEASE)
    try:

        def create(model, **values):
            return old.get_model("locations", model).objects.create(**values)

        now = timezone.now()
        package = create("Package", name="Free 300", service="WIFI", time=TIME, volume=KB * 1024)
        location = create("Location", code=CODE, package=package)
        gateway = create("Gateway", name="bng-1", address="127.0.0.1", secret=w.SECRET.decode())
        create("SiteVersion", pk=1, token=10)
        create("GatewayRestart", gateway=gateway, nas="BNG-01", at=now - timedelta(hours=1))
        left = {"time_left": TIME - 60, "volume_left": (KB - 1000) * 1024}
        create("Subscriber", mac=MAC, location=location, cycle=1, cycle_start=now, **left)
        meters = {f"{meter}_time": 60 for meter in ("acct", "counted")}
        meters |= {f"{meter}_volume": 1000 * 1024 for meter in ("acct", "counted")}
        times = {"opened_at": now, "seen_at": now, "stale_at": now + timedelta(hours=1)}
        where = {"mac": MAC, "gateway": gateway, "nas": "BNG-01", "location": location, "source": "127.0.0.1"}
        create("Session", session_id="old", cycle=1, **where, **times, **meters)
    finally:
        migrate()


def test_a_visit_from_the_first_release_goes_on_and_ends_with_its_gateway(server):
    assert GatewayRestart.objects.values_list("nas", "pending").get() == ("BNG-01", False)
    phone = Phone(server, mac=MAC)
    phone.access_id = "old"
    phone.account(w.INTERIM, 100, 3000 * 1024, access=True)
    assert Session.objects.values_list("closed_at", "counted_time").get() == (None, 100)
    phone.send(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, phone.nas)]))
    run_sweep("restarts")
    assert Session.objects.get().close_cause == "restart"
    assert phone.connect().grant == (TIME - 100, KB - 3000)
