"""The `reports` sweep: what has happened becomes entries, and entries are added to the totals."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from typing import TypeAlias

from django.db import transaction

from locations.models import ReportEntry, ReportProgress, ReportTotal, UncountedReject
from locations.models.reports import Span
from locations.reports.counts import Counts
from locations.reports.devices import count_noted
from locations.reports.entries import Entries
from locations.reports.passes import count_pass_events
from locations.reports.periods import start_of
from locations.reports.timeline import Timeline
from locations.reports.usage import count_usage
from locations.services import sql
from locations.services.chunks import CHUNK, paced
from locations.services.rows import ReportTotalRow

EVERY = 300  # seconds
_TEXTS = ("figures", "hours", "last_seen")
# Each changes three rows.
_ENTRIES_AT_ONCE = CHUNK // 2

# A total's scope, span, first day and subject.
_Key: TypeAlias = tuple[str, str, date, int]


def update_totals() -> int:
    counted = count_noted() + count_usage() + _in_turns(_count_rejects, CHUNK) + _in_turns(count_pass_events, CHUNK)
    _in_turns(_add_entries, _ENTRIES_AT_ONCE)
    return counted


def _in_turns(use_up: Callable[[int], int], size: int) -> int:
    done = 0
    for _ in paced():
        with transaction.atomic():
            ReportProgress.hold()
            done += (used := use_up(size))
        if used < size:
            break
    return done


def _count_rejects(most: int) -> int:
    rejects = list(UncountedReject.objects.order_by("pk")[:most])
    timeline, entries = Timeline({reject.location_id for reject in rejects}), Entries()
    for reject in rejects:
        if timeline.knows(reject.location_id):
            for counts in entries.at(timeline.at(reject.location_id, reject.at), reject.at):
                counts.figures.rejects += reject.count
    entries.store()
    UncountedReject.objects.filter(pk__in=[reject.pk for reject in rejects]).delete()
    return len(rejects)


def _add_entries(most: int) -> int:
    # In this order a total is seldom written twice.
    order = ("scope", "subject", "first_day")
    entries = list(ReportEntry.objects.order_by(*order).values_list("pk", *order, *_TEXTS)[:most])
    if not entries:
        return 0
    days: dict[tuple[str, int, date], Counts] = {}
    for _, scope, subject, day, *texts in entries:
        part = Counts.from_stored(day, *texts)
        if (first := days.setdefault((scope, subject, day), part)) is not part:
            first.add(part)
    parts: defaultdict[_Key, list[Counts]] = defaultdict(list)
    for (scope, subject, day), part in days.items():
        for span in Span:
            parts[scope, span.value, start_of(span, day), subject].append(part)
    stored, rows = _stored_totals(parts), []
    for key, additions in parts.items():
        scope, span_name, first_day, subject = key
        total = stored.get(key) or Counts(first_day)
        for part in additions:
            total.add(part)
        rows.append(ReportTotalRow(scope, subject, *total.stored(), span_name, total.seen_lately()))
    sql.write({ReportTotalRow: rows})
    ReportEntry.objects.filter(pk__in=[entry[0] for entry in entries]).delete()
    return len(entries)


def _stored_totals(keys: Collection[_Key]) -> dict[_Key, Counts]:
    # A condition for each key would take longer to build than the few rows too many take to read.
    scopes, spans, days, subjects = map(set, zip(*keys, strict=True))
    found = ReportTotal.objects.filter(scope__in=scopes, span__in=spans, first_day__in=days, subject__in=subjects)
    rows = found.values_list("scope", "span", "first_day", "subject", *_TEXTS)
    return {row[:4]: Counts.from_stored(row[2], *row[4:]) for row in rows if row[:4] in keys}
