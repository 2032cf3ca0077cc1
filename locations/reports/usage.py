"""Counting the hourly usage, each byte once, without touching the rows that workers write."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from locations.models import CountedUsage, LocationUsage, ReportProgress
from locations.reports.entries import Entries
from locations.reports.timeline import Timeline
from locations.services.chunks import CHUNK, in_chunks, paced, rows_in_chunks

_AMOUNTS = ("time", "volume", "fair_use_volume")
_HOUR = timedelta(hours=1)
# Workers add only to the hour that runs. This leaves room for their clocks to differ.
_GROWS_FOR = 3 * _HOUR


def count_usage() -> int:
    # In this order: an hour is settled only after a last look at it, and old ones that are new need no `CountedUsage`.
    settled = timezone.now() - _GROWS_FOR
    counted = _count_grown()
    _settle(settled)
    return counted + _count_new(settled)


def _overtaken(progress: ReportProgress) -> QuerySet[LocationUsage]:
    """On PostgreSQL a row can be committed after one with a higher id was counted."""
    if progress.settled_through is None:
        return LocationUsage.objects.none()
    recent = LocationUsage.objects.filter(hour__gt=progress.settled_through, counted=None)
    # Given the bare id, SQLite would walk the whole table by it.
    return recent.alias(ahead=F("pk") - progress.last_usage_id).filter(ahead__lte=0)


def _count_grown() -> int:
    counted = 0
    grown = CountedUsage.objects.exclude(**{name: F(f"usage__{name}") for name in _AMOUNTS})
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


def _count(query: QuerySet[LocationUsage], settled: datetime | None = None) -> list[int]:
    """Enter what these rows have gained, and return their ids."""
    rows = list(query.values_list("pk", "location", "hour", *_AMOUNTS, *(f"counted__{name}" for name in _AMOUNTS)))
    timeline, entries, growing = Timeline({row[1] for row in rows}), Entries(), []
    for pk, location_id, hour, *amounts in rows:
        time, volume, fair_use = (now - (was or 0) for now, was in zip(amounts[:3], amounts[3:], strict=True))
        setting = timeline.at(location_id, hour + _HOUR)
        for counts in entries.at(setting, hour):
            counts.figures.time += time
            counts.figures.volume += volume
            counts.figures.fair_use_volume += fair_use
            counts.hours[hour.astimezone(setting.zone).hour] += volume + fair_use
        if settled is None or hour > settled:
            growing.append(CountedUsage(pk, *amounts[:3]))
    CountedUsage.objects.bulk_create(growing, update_conflicts=True, update_fields=_AMOUNTS, unique_fields=["usage"])
    entries.store()
    return [row[0] for row in rows]
