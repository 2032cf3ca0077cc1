"""The part that passes have in the totals."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import TypeAlias

from django.db.models import Value

from locations.models import LocationUsage, PassUsage, UncountedPassEvent
from locations.reports.entries import Entries
from locations.reports.timeline import Timeline, everywhere
from locations.services.chunks import rows_in_chunks

AMOUNTS = ("time", "volume", "fair_use_volume")
# A location's id, an hour and a shard.
UsageKey: TypeAlias = tuple[int, datetime, int]
# `AMOUNTS` by the package of a pass. Under 0 is what was used without one.
Shares: TypeAlias = dict[int, list[int]]


def split(whole: list[int], on_passes: Shares) -> Shares:
    return {0: [amount - sum(parts) for amount, *parts in zip(whole, *on_passes.values(), strict=True)], **on_passes}


def shares_of(keys: Mapping[int, UsageKey]) -> dict[UsageKey, Shares]:
    """Split the rows of the hourly usage that have these ids."""
    columns = ("location_id", "hour", "shard", "package_id", *AMOUNTS)
    whole = LocationUsage.objects.filter(pk__in=keys).annotate(package_id=Value(0))
    location_ids, hours = {key[0] for key in keys.values()}, {key[1] for key in keys.values()}
    parts = PassUsage.objects.filter(location_id__in=location_ids, hour__in=hours)
    found: defaultdict[UsageKey, Shares] = defaultdict(dict)
    # One statement sees both tables at one moment, whatever workers commit meanwhile.
    for row in whole.values_list(*columns).union(parts.values_list(*columns), all=True):
        found[row[:3]][row[3]] = list(row[4:])
    return {key: split(found[key].pop(0), found[key]) for key in keys.values()}


def forget_shares(through: datetime) -> None:
    """Call it once the hours up to that one are counted for good."""
    for ids in rows_in_chunks(PassUsage.objects.filter(hour__lte=through), "pk"):
        PassUsage.objects.filter(pk__in=ids).delete()


def count_pass_events(most: int) -> int:
    events = list(UncountedPassEvent.objects.order_by("pk")[:most])
    timeline, entries = Timeline({event.location_id for event in events if event.location_id}), Entries()
    for event in events:
        if event.location_id and timeline.knows(event.location_id):
            setting = timeline.at(event.location_id, event.at).under_pass(event.package_id)
        else:
            setting = everywhere(event.package_id)
        for counts in entries.at(setting, event.at):
            setattr(counts.figures, event.figure, getattr(counts.figures, event.figure) + 1)
    entries.store()
    UncountedPassEvent.objects.filter(pk__in=[event.pk for event in events]).delete()
    return len(events)
