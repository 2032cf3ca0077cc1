"""Counting what imported locations have used toward their caps' current periods."""

from collections import defaultdict
from datetime import datetime, timedelta

from django.utils import timezone

from locations.models import CapUsage, Location
from locations.models.cap_totals import store_totals, totals_after
from locations.models.fields import zone_named
from locations.models.usage import IMPORTED_SHARD
from locations.policy import cycles
from locations.services.site_entries import Change, SitePlan
from locations.services.site_saving import cap_edits
from locations.transfer.location_rows import LocationRow


def carry_caps_over(
    rows: list[LocationRow], changes: list[Change], *, legacy: bool, unstored: SitePlan | None = None
) -> list[Change]:
    """Call it once `changes` are stored, or for a dry run with their `unstored` plan. It returns those that it adds."""
    now, carried, totals = timezone.now(), [], []
    created = {change.name for change in changes if change.created and change.kind == "location"}
    locations = unstored.stored["location"].values() if unstored else Location.objects.exclude(volume_cap=None)
    capped = {location.code: location for location in locations if location.volume_cap is not None}
    recounted = totals_after(cap_edits(unstored.edited_locations)) if unstored else []
    counted: defaultdict[tuple[int, datetime], dict[int, int]] = defaultdict(dict)
    for total in (*CapUsage.objects.filter(period_end__gt=now), *recounted):
        counted[total.location_id, total.period_end][total.shard] = total.volume
    for row in rows:
        code, used, until = row.values["code"], row.values.get("cap_used"), row.values["cap_period_end"]
        if code not in capped or used is None or (until and until <= now):
            continue
        location = capped[code]
        end = _period_end(location, until if code in created else None, now)
        shards = counted[location.pk, end]
        before = shards.pop(IMPORTED_SHARD, 0)
        # The old server's figure adds to what is counted here. Our own export's already holds that.
        after = used if legacy else max(before, used - sum(shards.values()))
        if after != before:
            totals.append(CapUsage(location=location, period_end=end, shard=IMPORTED_SHARD, volume=after))
            carried.append(Change("location", code, False, {"cap_used": (before, after)}))
        if after < before:
            # An ended period makes the cap sweep look for visits that are due full speed.
            totals.append(CapUsage(location=location, period_end=now, shard=IMPORTED_SHARD))
    if not unstored:
        store_totals(totals)
    return carried


def _period_end(location: Location, exported_end: datetime | None, now: datetime) -> datetime:
    rule = cycles.parse_reset(location.cap_reset)
    if exported_end and isinstance(rule, timedelta):
        # Such periods repeat from the location's creation, so a new one is dated back to stay in step.
        location.created_at = exported_end - rule
        if location.pk:
            Location.objects.filter(pk=location.pk).update(created_at=location.created_at)
    return cycles.cap_period(rule, zone_named(location.time_zone), location.created_at, now)[1]
