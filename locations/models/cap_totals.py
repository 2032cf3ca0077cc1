"""Carrying caps' running totals over edits of their locations.

An edit adds rows that correct the workers' figures. Changing their own rows would make their packets wait for it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from django.utils import timezone

from locations.models.fields import total
from locations.models.usage import CORRECTING_SHARD, IMPORTED_SHARD, CapUsage, LocationUsage
from locations.policy.units import MAX_COUNTER

_BATCH = 500


class Recount(NamedTuple):
    """Only capped locations keep a running total, so a new cap or period starts from the hourly usage."""

    since: datetime
    period_end: datetime
    keeps_import: bool


class CapEdit(NamedTuple):
    location_id: int
    recount: Recount | None
    may_lift: bool  # it changed a cap that was there, so throttled visits may be due full speed


def totals_after(edits: Sequence[CapEdit]) -> list[CapUsage]:
    """The rows to store with `store_totals`. It only reads."""
    now = timezone.now()
    alike: defaultdict[Recount, list[int]] = defaultdict(list)
    for edit in edits:
        if edit.recount:
            alike[edit.recount].append(edit.location_id)
    # An ended period makes the cap sweep look at the location.
    rows = [_row(edit.location_id, now, CORRECTING_SHARD, 0) for edit in edits if edit.may_lift]
    for recount, ids in alike.items():
        for start in range(0, len(ids), _BATCH):
            rows += _corrections(ids[start : start + _BATCH], recount)
            rows += _other_periods_cancelled(ids[start : start + _BATCH], recount, now)
    return rows


def store_totals(rows: Iterable[CapUsage]) -> None:
    key = ["location", "period_end", "shard"]
    CapUsage.objects.bulk_create(rows, _BATCH, update_conflicts=True, update_fields=["volume"], unique_fields=key)


def _row(location_id: int, period_end: datetime, shard: int, volume: int) -> CapUsage:
    volume = max(min(volume, MAX_COUNTER), -MAX_COUNTER)
    return CapUsage(location_id=location_id, period_end=period_end, shard=shard, volume=volume)


def _corrections(ids: list[int], recount: Recount) -> Iterator[CapUsage]:
    hourly = LocationUsage.objects.filter(location__in=ids, hour__gte=recount.since).values_list("location")
    counted = CapUsage.objects.filter(location__in=ids, period_end=recount.period_end, shard__gte=0)
    # One statement, so that a batch which commits meanwhile is in both sums or in neither.
    sums = hourly.annotate(used=total("volume")).union(
        counted.values_list("location").annotate(used=-total("volume")), all=True
    )
    missing: Counter[int] = Counter()
    for location_id, volume in sums:
        missing[location_id] += int(volume)
    return (_row(location_id, recount.period_end, CORRECTING_SHARD, missing[location_id]) for location_id in ids)


def _other_periods_cancelled(ids: list[int], recount: Recount, now: datetime) -> Iterator[CapUsage]:
    counted: Counter[tuple[int, datetime]] = Counter()
    imported: dict[tuple[int, datetime], int] = {}
    for row in CapUsage.objects.filter(location__in=ids, period_end__gt=now):
        if row.shard == IMPORTED_SHARD:
            imported.setdefault((row.location_id, row.period_end), 0)
            if recount.keeps_import and row.volume:
                imported[row.location_id, recount.period_end] = row.volume
        if row.period_end != recount.period_end:
            counted[row.location_id, row.period_end] += row.volume if row.shard >= 0 else 0
    yield from (_row(*period, CORRECTING_SHARD, -volume) for period, volume in counted.items())
    yield from (_row(*period, IMPORTED_SHARD, volume) for period, volume in imported.items())
