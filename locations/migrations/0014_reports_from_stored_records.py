"""Leave for the `reports` sweep what workers would have left, going by the stored sessions and decisions.

RADIUS is down meanwhile, so the hourly usage is only marked for the sweep, and only the end of a large log is read.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.apps.registry import Apps
from django.conf import settings
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.models import Count, F, Max, Min, Q
from django.db.models.functions import ExtractMinute, Floor, TruncHour
from django.utils import timezone

from locations.database.functions import UnixTime

ONLINE, OUT_OF_VOLUME, OUT_OF_TIME = 1, 2, 4
RAN_OUT = {"no_volume": OUT_OF_VOLUME, "no_time": OUT_OF_TIME}
REJECTS = ("continuation_reject", "initial_reject", "reject")
DEVICES_AT_ONCE = 2000
DECISIONS_READ = 5_000_000
DAY = 86400
USAGE_GROWS_FOR = timedelta(hours=3)

# A Unix time, the visits that began, and the bits of `policy.notes`.
Event = tuple[int, int, int]
Events = defaultdict[tuple[str, int], list[Event]]


def rows_of(apps: Apps, model: str, editor: BaseDatabaseSchemaEditor) -> Any:
    return apps.get_model("locations", model).objects.using(editor.connection.alias).order_by()


def newest_decisions(apps: Apps, editor: BaseDatabaseSchemaEditor) -> Any:
    log = rows_of(apps, "DecisionLog", editor)
    return log.filter(pk__gt=(log.aggregate(last=Max("pk"))["last"] or 0) - DECISIONS_READ)


def visits(sessions: Any) -> Events:
    events: Events = defaultdict(list)
    granted = Q(grant_seconds__gt=0) & ~Q(session_id="")
    real = sessions.filter(granted | Q(counted_time__gt=0) | Q(counted_volume__gt=0))
    columns = ("mac", "location", "parent", UnixTime("opened_at"), UnixTime("seen_at"), "counted_time")
    for mac, location, parent, opened, seen, seconds in real.exclude(close_cause="merged").values_list(*columns):
        found = events[mac, location]
        found += [(opened, int(parent is None), ONLINE), (seen, 0, ONLINE)]
        if seconds >= DAY:
            found += [(opened + (n + 1) * DAY, 0, ONLINE) for n in range(min(seconds, seen - opened, 366 * DAY) // DAY)]
    return events


def run_outs(decisions: Any) -> defaultdict[tuple[str, int], list[dict[int, int]]]:
    """For each subscriber and cycle, when the log first shows that its volume or time was gone."""
    cycles: defaultdict[tuple[str, int], list[dict[int, int]]] = defaultdict(lambda: [{}])
    # A report that was charged only in part has emptied the balance, even if the device never asked again.
    volume_gone, time_gone = (
        Q((f"charged_{name}__gt", 0), (f"charged_{name}__lt", F(f"used_{name}"))) for name in ("volume", "time")
    )
    told = decisions.filter(Q(reason__in=[*RAN_OUT, "renewed"]) | volume_gone | time_gone).order_by("pk")
    columns = ("mac", "location", "reason", UnixTime("at"), "lost_volume", "lost_time")
    rows = told.annotate(lost_volume=volume_gone, lost_time=time_gone).values_list(*columns)
    for mac, location, reason, at, *gone in rows.iterator():
        for (cause, bit), is_gone in zip(RAN_OUT.items(), gone, strict=True):
            if is_gone or reason == cause:
                cycles[mac, location][-1].setdefault(bit, at)
        if reason == "renewed" and (mac, location) in cycles:
            cycles[mac, location].append({})
    return cycles


def as_notes(events: list[Event], zone: ZoneInfo) -> str:
    days: dict[object, list[int]] = {}
    for at, began, bits in sorted(events):
        if (note := days.get(day := datetime.fromtimestamp(at, zone).date())) is None:
            note = days[day] = [at, 0, ONLINE]
        note[1] += began
        note[2] |= bits
    return " ".join([f"{at} {began} {bits}" for at, began, bits in days.values()])


def store_notes(changes: list[tuple[str, int]], editor: BaseDatabaseSchemaEditor) -> None:
    with editor.connection.cursor() as cursor:
        if editor.connection.vendor == "sqlite":
            cursor.executemany("UPDATE locations_subscriber SET notes = %s WHERE id = %s", changes)
        else:
            new = "unnest(%s::text[], %s::bigint[]) AS new (text, pk)"
            columns: list[Any] = [[notes for notes, _ in changes], [pk for _, pk in changes]]
            cursor.execute(f"UPDATE locations_subscriber SET notes = text FROM {new} WHERE id = pk", columns)


def device_ranges(subscribers: Any) -> Iterator[Q]:
    macs, last = subscribers.order_by("mac").values_list("mac", flat=True), ""
    while chunk := list(macs.filter(mac__gt=last)[:DEVICES_AT_ONCE]):
        yield Q(mac__gt=last, mac__lte=chunk[-1])
        last = chunk[-1]


def note_devices(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    subscribers, sessions = (rows_of(apps, name, editor) for name in ("Subscriber", "Session"))
    cycles = run_outs(newest_decisions(apps, editor))
    zones = dict(rows_of(apps, "Location", editor).values_list("pk", "time_zone"))
    times = ("created_at", "imported_at", "last_login_at", "volume_out_at", "time_out_at")
    columns = ("pk", "mac", "location", *map(UnixTime, times))
    for macs in device_ranges(subscribers):
        events = visits(sessions.filter(macs))
        changes = []
        for pk, mac, location, created, imported, login, *out in subscribers.filter(macs).values_list(*columns):
            # A session is dated back by its time counter, but counts from when it was heard.
            found = [(max(at, created), began, bits) for at, began, bits in events[mac, location]]
            ran_out = cycles.pop((mac, location), [{}])
            # These outlive its sessions. An import may have brought them from the old server.
            found += [(at, 0, ONLINE) for at in (created, login) if at and (imported is None or at > imported)]
            for bit, at in zip((OUT_OF_VOLUME, OUT_OF_TIME), out, strict=True):
                if at and (imported is None or at > imported):
                    ran_out[-1][bit] = at
            found += [(at, 0, bit) for cycle in ran_out for bit, at in cycle.items()]
            if found:
                changes.append((as_notes(found, ZoneInfo(zones[location] or settings.TIME_ZONE)), pk))
        store_notes(changes, editor)


def note_rejects(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    rejects = newest_decisions(apps, editor).filter(outcome__in=REJECTS, location__isnull=False)
    # Every zone's day begins at a quarter of an hour.
    quarters = rejects.values(
        "location", hour=TruncHour("at", tzinfo=UTC), quarter=Floor(ExtractMinute("at", tzinfo=UTC) / 15)
    )
    counted = quarters.annotate(first=Min("at"), count=Count("*")).values_list("location", "first", "count")
    select, values = counted.order_by("location_id").query.get_compiler(connection=editor.connection).as_sql()
    with editor.connection.cursor() as cursor:
        cursor.execute(f"INSERT INTO locations_uncountedreject (location_id, at, count) {select}", values)


def note_progress(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    hours, settled = rows_of(apps, "LocationUsage", editor), timezone.now() - USAGE_GROWS_FOR
    usage = hours.aggregate(first=Min("hour"), last=Max("hour"), last_id=Max("pk"))
    if usage["first"] is None:
        return
    growing = hours.filter(hour__gt=settled).values_list("pk", flat=True)
    old_usage_id = min(growing, default=usage["last_id"] + 1) - 1
    logged_since = newest_decisions(apps, editor).order_by("pk").values_list("at", flat=True).first()
    logged_since = logged_since or usage["last"] + timedelta(hours=1)
    rows_of(apps, "ReportProgress", editor).create(
        pk=1,
        old_usage_id=old_usage_id,
        last_usage_id=old_usage_id,
        settled_through=settled,
        sessions_lost_until=rows_of(apps, "PrunedSession", editor).aggregate(last=Max("opened_at"))["last"],
        decisions_lost_until=logged_since if logged_since >= usage["first"] + timedelta(hours=1) else None,
    )


class Migration(migrations.Migration):
    dependencies = [("locations", "0013_report_totals")]
    operations = [
        migrations.RunPython(step, migrations.RunPython.noop) for step in (note_devices, note_rejects, note_progress)
    ]
