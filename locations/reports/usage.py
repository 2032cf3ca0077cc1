"""Counting the hourly usage, each byte once, without touching the rows that workers write."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from functools import cache
from operator import sub
from typing import TypeAlias

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from locations.database.functions import UnixTime
from locations.database.limits import long_job
from locations.models import CountedUsage, Location, LocationUsage, ReportProgress
from locations.reports.counts import Counts
from locations.reports.entries import Entries
from locations.reports.passes import AMOUNTS, forget_shares, shares_of, split
from locations.reports.timeline import Setting, Timeline
from locations.services.chunks import CHUNK, in_chunks, paced, rows_in_chunks

_HOUR = timedelta(hours=1)
# Workers add only to the hour that runs. This leaves room for their clocks to differ.
_GROWS_FOR = 3 * _HOUR
_OLD_LOCATIONS_AT_ONCE = 10

# A location's id, that of a pass's package or 0, an hour, and the `AMOUNTS`.
_Gain: TypeAlias = tuple[int, int, datetime, int, int, int]


def count_usage() -> int:
    # In this order: an hour is settled only after a last look at it, and old ones that are new need no `CountedUsage`.
    settled = timezone.now() - _GROWS_FOR
    counted = _count_grown()
    _settle(settled)
    counted += _count_new(settled)
    forget_shares(settled)
    return counted + _count_old()


def _overtaken(progress: ReportProgress) -> QuerySet[LocationUsage]:
    """On PostgreSQL a row can be committed after one with a higher id was counted."""
    if progress.settled_through is None:
        return LocationUsage.objects.none()
    recent = LocationUsage.objects.filter(hour__gt=progress.settled_through, counted=None)
    # Given the bare id, SQLite would walk the whole table by it.
    return recent.alias(ahead=F("pk") - progress.last_usage_id).filter(ahead__lte=0)


def _count_grown() -> int:
    counted = 0
    grown = CountedUsage.objects.exclude(**{name: F(f"usage__{name}") for name in AMOUNTS})
    for ids in rows_in_chunks(grown, "pk"):
        with transaction.atomic():
            ReportProgress.hold()
            counted += len(_count(LocationUsage.objects.filter(pk__in=ids, counted__isnull=False)))
    for ids in rows_in_chunks(_overtaken(ReportProgress.current()), "pk"):
        with transaction.atomic():
            counted += len(_count(_overtaken(ReportProgress.hold()).filter(pk__in=ids)))
    return counted


def _settle(through: datetime) -> None:
    with transaction.atomic():
        progress = ReportProgress.hold()
        progress.settled_through = max(through, progress.settled_through or through)
        progress.save(update_fields=["settled_through"])
    # Given a condition on the hour, SQLite would walk every old row of the usage.
    over = [pk for pk, hour in CountedUsage.objects.values_list("pk", "usage__hour") if hour <= through]
    for ids in in_chunks(over):
        with transaction.atomic():
            ReportProgress.hold()
            CountedUsage.objects.filter(pk__in=ids).delete()


def _count_new(settled: datetime) -> int:
    counted = 0
    for _ in paced():
        with transaction.atomic():
            progress = ReportProgress.hold()
            ids = _count(LocationUsage.objects.filter(pk__gt=progress.last_usage_id).order_by("pk")[:CHUNK], settled)
            if ids:
                progress.last_usage_id = ids[-1]
                progress.save(update_fields=["last_usage_id"])
        counted += len(ids)
        if len(ids) < CHUNK:
            break
    return counted


def _count_old() -> int:
    """What an upgrade found. In the order of their ids, each of a day's hours would make an entry of its own."""
    counted = 0
    for _ in paced():
        if not (progress := ReportProgress.current()).old_usage_id:
            break
        waiting = Location.objects.filter(pk__gt=progress.last_old_location_id).order_by("pk")
        ids = list(waiting.values_list("pk", flat=True)[:_OLD_LOCATIONS_AT_ONCE])
        # These no longer change, so they are added up before anything is locked.
        old = LocationUsage.objects.filter(location__in=ids, pk__lte=progress.old_usage_id)
        with long_job():
            rows = list(old.values_list("location", UnixTime("hour"), *AMOUNTS))
        moment = cache(lambda seconds: datetime.fromtimestamp(seconds, UTC))
        gains = ((pk, 0, moment(hour), time, volume, fair_use) for pk, hour, time, volume, fair_use in rows)
        entries = _entries(gains, Timeline(ids))
        with transaction.atomic():
            if ReportProgress.hold().last_old_location_id == progress.last_old_location_id:
                entries.store()
                ReportProgress.objects.update(**{"last_old_location_id": ids[-1]} if ids else {"old_usage_id": 0})
                counted += len(rows)
    return counted


def _count(query: QuerySet[LocationUsage], settled: datetime | None = None) -> list[int]:
    """Enter what these rows have gained, and return their ids."""
    counted = (f"counted__{name}" for name in ("passes", *AMOUNTS))
    rows = list(query.values_list("pk", "location", "hour", "shard", *counted))
    shares = shares_of({row[0]: row[1:4] for row in rows})
    gains: list[_Gain] = []
    growing = []
    for pk, location_id, hour, shard, passes, *whole in rows:
        now = shares[location_id, hour, shard]
        before = split([amount or 0 for amount in whole], {package_id: part for package_id, *part in passes or ()})
        for package_id, amounts in now.items():
            time, volume, fair_use = map(sub, amounts, before.get(package_id, (0, 0, 0)))
            gains.append((location_id, package_id, hour, time, volume, fair_use))
        if settled is None or hour > settled:
            parts = [[package_id, *amounts] for package_id, amounts in now.items() if package_id]
            sums = dict(zip(AMOUNTS, map(sum, zip(*now.values(), strict=True)), strict=True))
            growing.append(CountedUsage(usage_id=pk, passes=parts or None, **sums))
    changing = (*AMOUNTS, "passes")
    CountedUsage.objects.bulk_create(growing, update_conflicts=True, update_fields=changing, unique_fields=["usage"])
    _entries(gains, Timeline({row[1] for row in rows})).store()
    return [row[0] for row in rows]


def _entries(gains: Iterable[_Gain], timeline: Timeline) -> Entries:
    days: dict[tuple[Setting, date], Counts] = {}
    for location_id, pass_package_id, hour, time, volume, fair_use in gains:
        setting = timeline.at(location_id, hour + _HOUR).under_pass(pass_package_id)
        local = hour.astimezone(setting.zone)
        if (counts := days.get(key := (setting, local.date()))) is None:
            counts = days[key] = Counts(key[1])
        counts.figures.time += time
        counts.figures.volume += volume
        counts.figures.fair_use_volume += fair_use
        if pass_package_id:
            counts.figures.pass_traffic += volume + fair_use
        counts.hours[local.hour] += volume + fair_use
    entries = Entries()
    for (setting, day), counts in days.items():
        for scope, subject in setting.subjects:
            entries.of(scope, subject, day).add(counts)
    return entries
