"""Lists as CSV, in pieces, so that an export of any length takes the same memory."""

import csv
import io
from collections import Counter
from collections.abc import Generator
from datetime import datetime
from itertools import groupby

from django.db.models import QuerySet
from django.utils import timezone

from locations.database.limits import long_job
from locations.models import CapUsage, Location, LocationUsage, Session
from locations.models.package import REPLY_FIELDS, SPEED_FIELDS
from locations.policy import cycles
from locations.policy.speeds import format_speed
from locations.policy.units import MAX_COUNTER
from locations.reply_attributes import stored_lines
from locations.transfer import cells
from locations.transfer.layouts import LOCATIONS
from locations.transfer.pieces import PIECE as PIECE
from locations.transfer.pieces import Rows as Rows
from locations.transfer.pieces import pieces
from locations.transfer.subscriber_exports import legacy_subscribers as legacy_subscribers
from locations.transfer.subscriber_exports import subscribers as subscribers

_SESSION_COLUMNS = {
    **{name: name for name in ("id", "parent_id", "mac")},
    "location": "location__code",
    "gateway": "gateway__name",
    **{name: name for name in ("nas", "session_id", "is_access", "ip", "throttled")},
    **{name: name for name in ("opened_at", "seen_at", "closed_at", "close_cause")},
    "time_used": "counted_time",
    "volume_used": "counted_volume",
}


def as_csv(rows: Rows, *, marked: bool = False) -> Generator[str, None, None]:
    """`marked` puts a byte-order mark first, without which Excel does not read a file as UTF-8."""
    zone = timezone.get_default_timezone()

    def written(value: object) -> object:
        if isinstance(value, str):
            return cells.guard(value)
        if isinstance(value, datetime):
            return value.astimezone(zone).isoformat()
        return ("yes" if value else "no") if isinstance(value, bool) else value

    if marked:
        yield "\ufeff"
    with long_job():
        for piece in pieces(rows):
            text = io.StringIO()
            csv.writer(text).writerows(map(written, row) for row in piece)
            yield text.getvalue()


def locations(query: QuerySet[Location], *, logos: bool = False) -> Rows:
    """Each with its package's terms, so that the file stands alone."""
    now, used = timezone.now(), Counter[tuple[int, datetime]]()
    for pk, end, volume in CapUsage.objects.filter(period_end__gt=now).values_list("location", "period_end", "volume"):
        used[pk, end] += volume
    yield (header := [name for name in LOCATIONS.columns if logos or name != "portal_logo"])
    query = query.defer(None) if logos else query
    for location in query.select_related("package").order_by("code").iterator(PIECE):
        package, place = location.package, location.place()
        row = vars(package) | vars(location)
        row |= {"package": package.name, "time": cells.amount(package.time), "volume": cells.amount(package.volume)}
        row |= {"keys": cells.write_keys(location.keys), "access_lists": cells.write_lists(package.access_lists)}
        row |= {name: format_speed(row[name]) for name in SPEED_FIELDS if row[name]}
        row |= {name: ", ".join(stored_lines(row[name])) for name in REPLY_FIELDS}
        if place.cap:
            _, end = cycles.cap_period(place.cap.reset, place.zone, place.cap.anchor, now)
            row |= {"cap_used": min(used[location.pk, end], MAX_COUNTER), "cap_period_end": end}
        yield list(map(row.get, header))


def sessions(query: QuerySet[Session]) -> Rows:
    yield list(_SESSION_COLUMNS)
    yield from query.order_by("id").values_list(*_SESSION_COLUMNS.values()).iterator(PIECE)


def usage(query: QuerySet[LocationUsage]) -> Rows:
    """One row for each location and hour, whichever worker processes counted it."""
    yield "hour", "location", "time", "volume", "fair_use_volume"
    shards = query.order_by("hour", "location__code").values_list(
        "hour", "location__code", "time", "volume", "fair_use_volume"
    )
    for hour_and_code, rows in groupby(shards.iterator(PIECE), lambda row: row[:2]):
        yield *hour_and_code, *map(sum, zip(*(row[2:] for row in rows), strict=True))
