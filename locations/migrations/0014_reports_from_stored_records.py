"""Leave for the `reports` sweep what workers would have left, going by the stored sessions and decisions.

The hourly usage needs nothing: the sweep counts every row that it has not seen.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.apps.registry import Apps
from django.conf import settings
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.models import Max, Min, Q

ONLINE, OUT_OF_VOLUME, OUT_OF_TIME = 1, 2, 4
RAN_OUT = {"no_volume": OUT_OF_VOLUME, "no_time": OUT_OF_TIME}
REJECTS = ("continuation_reject", "initial_reject", "reject")
DEVICES_AT_ONCE = 500
DAY = timedelta(days=1)

# A moment, the visits that began, and the bits of `policy.notes`.
Event = tuple[datetime, int, int]
Events = defaultdict[tuple[str, int], list[Event]]


def rows_of(apps: Apps, model: str, editor: BaseDatabaseSchemaEditor) -> Any:
    return apps.get_model("locations", model).objects.using(editor.connection.alias).order_by()


def visits(sessions: Any) -> Events:
    events: Events = defaultdict(list)
    real = sessions.filter(Q(grant_seconds__gt=0) | Q(counted_time__gt=0) | Q(counted_volume__gt=0))
    columns = ("mac", "location", "parent", "opened_at", "seen_at", "counted_time")
    for mac, location, parent, opened, seen, seconds in real.exclude(close_cause="merged").values_list(*columns):
        found = events[mac, location]
        found += [(opened, int(parent is None), ONLINE), (seen, 0, ONLINE)]
        days_between = min(seconds // 86400, (seen - opened).days)
        found += [(opened + (number + 1) * DAY, 0, ONLINE) for number in range(min(days_between, 366))]
    return events


def run_outs(decisions: Any) -> defaultdict[tuple[str, int], list[dict[int, datetime]]]:
    """For each subscriber and cycle, when it was first told that its volume or time was gone."""
    cycles: defaultdict[tuple[str, int], list[dict[int, datetime]]] = defaultdict(lambda: [{}])
    told = decisions.filter(reason__in=[*RAN_OUT, "renewed"]).order_by("mac", "pk")
    for mac, location, reason, at in told.values_list("mac", "location", "reason", "at"):
        if reason in RAN_OUT:
            cycles[mac, location][-1].setdefault(RAN_OUT[reason], at)
        else:
            cycles[mac, location].append({})
    return cycles


def as_notes(events: list[Event], zone: ZoneInfo) -> str:
    days: dict[object, list[int]] = {}
    for at, began, bits in sorted(events):
        note = days.setdefault(at.astimezone(zone).date(), [int(at.timestamp()), 0, 0])
        note[1] += began
        note[2] |= bits | ONLINE
    return " ".join(str(number) for note in days.values() for number in note)


def device_ranges(subscribers: Any) -> Iterator[list[str]]:
    macs, last = subscribers.order_by("mac").values_list("mac", flat=True), ""
    while chunk := list(macs.filter(mac__gt=last)[:DEVICES_AT_ONCE]):
        yield chunk
        last = chunk[-1]


def note_devices(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    subscribers, sessions, decisions = (
        rows_of(apps, name, editor) for name in ("Subscriber", "Session", "DecisionLog")
    )
    zones = dict(rows_of(apps, "Location", editor).values_list("pk", "time_zone"))
    columns = ("pk", "mac", "location", "created_at", "imported_at", "last_login_at", "volume_out_at", "time_out_at")
    for macs in device_ranges(subscribers):
        events, cycles = visits(sessions.filter(mac__in=macs)), run_outs(decisions.filter(mac__in=macs))
        changes = []
        for pk, mac, location, created, imported, login, *out in subscribers.filter(mac__in=macs).values_list(*columns):
            # A session is dated back by its time counter, but counts from when it was heard.
            found = [(max(at, created), began, bits) for at, began, bits in events[mac, location]]
            ran_out = cycles[mac, location]
            # These outlive its sessions. An import may have brought them from the old server.
            found += [(at, 0, ONLINE) for at in (created, login) if at and (imported is None or at > imported)]
            for bit, at in zip((OUT_OF_VOLUME, OUT_OF_TIME), out, strict=True):
                if at and (imported is None or at > imported):
                    ran_out[-1][bit] = at
            found += [(at, 0, bit) for cycle in ran_out for bit, at in cycle.items()]
            if found:
                changes.append((as_notes(found, ZoneInfo(zones[location] or settings.TIME_ZONE)), pk))
        with editor.connection.cursor() as cursor:
            cursor.executemany("UPDATE locations_subscriber SET notes = %s WHERE id = %s", changes)


def note_rejects(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    rejects = rows_of(apps, "DecisionLog", editor).filter(outcome__in=REJECTS, location__isnull=False)
    # Every zone's day begins at a quarter of an hour.
    quarters = Counter(
        (location, at.replace(minute=at.minute // 15 * 15, second=0, microsecond=0))
        for location, at in rejects.values_list("location", "at").iterator()
    )
    uncounted = rows_of(apps, "UncountedReject", editor)
    rows = (uncounted.model(location_id=location, at=at, count=n) for (location, at), n in sorted(quarters.items()))
    uncounted.bulk_create(rows, batch_size=2000)


def note_what_is_lost(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    usage = rows_of(apps, "LocationUsage", editor).aggregate(first=Min("hour"), last=Max("hour"))
    if usage["first"] is None:
        return
    logged_since = rows_of(apps, "DecisionLog", editor).order_by("pk").values_list("at", flat=True).first()
    logged_since = logged_since or usage["last"] + timedelta(hours=1)
    rows_of(apps, "ReportProgress", editor).create(
        pk=1,
        sessions_lost_until=rows_of(apps, "PrunedSession", editor).aggregate(last=Max("opened_at"))["last"],
        decisions_lost_until=logged_since if logged_since >= usage["first"] + timedelta(hours=1) else None,
    )


class Migration(migrations.Migration):
    dependencies = [("locations", "0013_report_totals")]
    operations = [
        migrations.RunPython(step, migrations.RunPython.noop)
        for step in (note_devices, note_rejects, note_what_is_lost)
    ]
