"""The dashboard's warning of a database that outgrows its disk."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
import time_machine
from django.db import connection
from django.utils import timezone

from locations.admin.disk import disk_alerts
from locations.models import DecisionLog
from locations.services import growth
from locations.services.growth import Growth, database_size
from locations.services.overview import refresh
from tests.console.pages import text

GB = 10**9


def growing(per_day, room=None, hours=6, jump=0):
    now = timezone.now()
    sizes = [(now + timedelta(hours=n), 10 * GB + per_day * n // 24 + jump * (n > 1)) for n in range(hours + 1)]
    return Growth(sizes, room)


@pytest.mark.parametrize(
    ("seen", "tone", "words"),
    [
        (growing(2.4 * GB, room=24 * GB), "warn", "grows by 2.4 GB a day. Its disk will be full in about 10 days"),
        (growing(2.4 * GB, room=5 * GB), "bad", "full in about 2 days"),
        (growing(0, room=0, hours=0), "bad", "is full, or will be today"),
        (growing(2.4 * GB), "warn", "Set DATABASE_DISK"),
    ],
)
def test_it_warns_by_how_long_the_disk_will_last(seen, tone, words):
    [alert] = disk_alerts(seen)
    assert alert.tone == tone
    assert words in f"{alert.what} {alert.cure}"


@pytest.mark.parametrize(
    "seen",
    [
        growing(2.4 * GB, room=100 * GB),
        growing(0.5 * GB),
        growing(50 * GB, room=GB, hours=2),
        growing(0, room=GB, jump=5 * GB),
        growing(-GB, room=GB),
        Growth(),
    ],
    ids=["room enough", "slow", "too soon to tell", "one import", "shrinking", "never measured"],
)
def test_it_does_not_warn_without_cause(seen):
    assert disk_alerts(seen) == []


def test_the_size_follows_what_is_stored(transactional_db):
    before = database_size()
    rows = [DecisionLog(at=timezone.now(), detail="x" * 1000) for _ in range(before // 1000 + 2000)]
    DecisionLog.objects.bulk_create(rows, batch_size=2000)
    assert database_size() > before + 2_000_000


def test_the_dashboard_warns_after_some_hours_of_sweeps(noc, settings, monkeypatch):
    settings.DATABASE_DISK, start = 13 * GB, timezone.now()
    monkeypatch.setattr(growth.shutil, "disk_usage", lambda _: SimpleNamespace(free=100 * GB))
    for hour in range(5):
        monkeypatch.setattr(growth, "database_size", lambda hour=hour: GB + hour * GB // 10)
        with time_machine.travel(start + timedelta(hours=hour), tick=False):
            refresh()
            page = text(noc.get("/admin/"))
        assert ("Its disk will be full in about 5 days" in page) == (hour >= 3)
    assert "The database holds 1.4 GB, and grows by 2.4 GB a day." in page


def test_only_sqlite_knows_its_disk_by_itself(db):
    assert (growth.observe(Growth(), timezone.now()).room is None) == (connection.vendor == "postgresql")
