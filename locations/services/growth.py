"""How fast the database grows, and how long its disk will last."""

import shutil
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import msgspec
from django.conf import settings
from django.db import connection

_DAY = timedelta(days=1)
_EVERY = timedelta(minutes=15)
# A shorter stretch says more about the time of day than about the site.
_SHORTEST = timedelta(hours=3)


class Growth(msgspec.Struct):
    sizes: list[tuple[datetime, int]] = []  # of the last day, the oldest first
    room: int | None = None  # bytes that the database can still grow by, if that is known

    @property
    def size(self) -> int | None:
        return self.sizes[-1][1] if self.sizes else None

    @property
    def per_day(self) -> float | None:
        """Bytes a day. The largest step is left out, so that one import is not taken for a trend."""
        if not self.sizes or self.sizes[-1][0] - self.sizes[0][0] < _SHORTEST:
            return None
        steps = [(size - before, at - since) for (since, before), (at, size) in pairwise(self.sizes)]
        usual = sorted(steps, key=lambda step: step[0] / step[1].total_seconds())[:-1] or steps
        return max(sum(grown for grown, _ in usual), 0) / (sum((took for _, took in usual), timedelta()) / _DAY)

    @property
    def days_left(self) -> float | None:
        if self.room == 0:
            return 0
        return self.room / self.per_day if self.room and self.per_day else None


def database_size() -> int:
    """In bytes, with its indexes and without the write-ahead log."""
    on_sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    with connection.cursor() as cursor:
        cursor.execute(on_sqlite if connection.vendor == "sqlite" else "SELECT pg_database_size(current_database())")
        return int(cursor.fetchone()[0])


def observe(earlier: Growth, now: datetime) -> Growth:
    sizes = [(at, size) for at, size in earlier.sizes if now - _DAY <= at <= now]
    if not sizes or now - sizes[-1][0] >= _EVERY:
        sizes.append((now, database_size()))
    return Growth(sizes, _room(sizes[-1][1]))


def _room(size: int) -> int | None:
    """PostgreSQL does not tell how large its disk is, so there only the operator can."""
    limits = [] if settings.DATABASE_DISK is None else [max(settings.DATABASE_DISK - size, 0)]
    if connection.vendor == "sqlite":
        limits.append(shutil.disk_usage(Path(connection.settings_dict["NAME"]).parent).free)
    return min(limits, default=None)
