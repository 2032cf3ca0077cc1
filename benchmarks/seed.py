"""Fills a benchmark's database. It runs inside that installation, through `macportal shell`."""

from datetime import datetime, timedelta

from django.utils import timezone

from benchmarks.traffic import KB, NAS, TIME, mac_of
from locations.policy.state import STOPPED, Balance, SessionState
from locations.services import sql
from locations.services.rows import LogRow
from locations.services.snapshot import current_site

_CHUNK = 10_000


def _store_sessions(owners: list[tuple[str, int]], closed_at: datetime | None) -> None:
    store, now, [gateway], sessions = sql.store(), closed_at or timezone.now(), current_site().clients, []
    with store.transaction():
        for mac, location in owners:
            number = store.next_session_id()
            store.use_session_id()
            key = (f"BENCH-BN0021030000{number:014x}", mac, gateway, NAS)
            times = (now, now, now + timedelta(days=1), closed_at)
            ip = f"10.{number >> 16 & 255}.{number >> 8 & 255}.{number & 255}"
            cause = STOPPED if closed_at else ""
            sessions.append(SessionState(number, *key, 0, location, True, "127.0.0.1", *times, cause, ip))
        store.commit({SessionState: sessions})


def _location_ids() -> list[int]:
    return [place.id for place in sorted(current_site().places.values(), key=lambda place: place.code)]


def subscribers(count: int) -> None:
    """Devices 0 to `count`, half used up and with their cycle over. One in five has an open session."""
    places, start = _location_ids(), timezone.now() - timedelta(hours=25)
    for first in range(0, count, _CHUNK):
        owners = [(mac_of(n), places[n % len(places)]) for n in range(first, min(first + _CHUNK, count))]
        amounts = (TIME // 2, KB * 512, TIME, KB * 1024)
        sql.write({Balance: [Balance(*owner, start, start, *amounts, None, 1, start) for owner in owners]})
        _store_sessions(owners[::5], None)


def closed_sessions(devices: int, each: int) -> None:
    places = _location_ids()
    for number in range(devices):
        _store_sessions([(mac_of(number), places[number % len(places)])] * each, timezone.now())


def outdated(decisions: int, sessions: int, first: int = 0) -> None:
    """Rows that retention is due to delete, of devices from `first` on."""
    places, [gateway], long_ago = _location_ids(), current_site().clients, timezone.now() - timedelta(days=100)
    for start in range(first, first + decisions, _CHUNK):
        owners = [(mac_of(n % 100_000), places[n % len(places)]) for n in range(start, start + _CHUNK)]
        facts = ("interim", "accounted", "charged", "127.0.0.1", "", "BENCH-BN00210SSG0000000000000001")
        sql.write({LogRow: [LogRow(long_ago, mac, gateway, place, *facts) for mac, place in owners]})
    for start in range(first, first + sessions, _CHUNK):
        _store_sessions([(mac_of(n), places[n % len(places)]) for n in range(start, start + _CHUNK)], long_ago)
