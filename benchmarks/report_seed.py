"""Fills the report benchmark's database. It runs inside that installation, through `macportal shell`."""

import time
from datetime import date
from random import Random

from django.db import connection, transaction
from django.utils import timezone

from benchmarks.traffic import mac_of
from locations.models import Location, ReportTotal
from locations.models.reports import Scope, Span
from locations.policy.notes import ONLINE, write_notes
from locations.policy.state import Balance
from locations.reports.counts import Counts, Figures
from locations.reports.periods import DAY, start_of
from locations.services import sql
from locations.services.overview import whole_hour
from locations.services.rows import UsageRow
from locations.services.sweeps import run_sweep

# Devices a day. The locations take turns at these, so that the mean is about 300.
SIZES = (20, 40, 60, 80, 100, 150, 200, 300, 500, 1500)


def _day(day: date, devices: int, random: Random) -> Counts:
    """A third are new. The rest were last seen up to a year before, most of them lately."""
    counts = Counts(day)
    counts.hours = [devices * random.randrange(10**6, 10**7) for _ in counts.hours]
    counts.figures = Figures(visits=2 * devices, time=3000 * devices, volume=sum(counts.hours), rejects=devices // 4)
    for number in range(devices):
        last_seen = None if number % 3 == 0 else day.toordinal() - int(365 ** random.random())
        counts.figures.new_devices += last_seen is None
        for kind, one_in in enumerate((1, 5, 10)):
            if number % one_in == 0:
                counts.add_devices(kind, 1, last_seen)
    return counts


def _spans(since: date, until: date, devices: int) -> list[tuple[object, ...]]:
    random, totals = Random(devices), {}
    for day in (since + number * DAY for number in range((until - since).days + 1)):
        counts = _day(day, devices, random)
        for span in Span:
            totals.setdefault((span.value, start_of(span, day)), Counts(start_of(span, day))).add(counts)
    return [(span, *map(str, total.stored()), total.seen_lately()) for (span, _), total in totals.items()]


@transaction.atomic
def totals(since: str, until: str) -> None:
    by_size = [_spans(date.fromisoformat(since), date.fromisoformat(until), size) for size in SIZES]
    places = list(Location.objects.values_list("pk", "package"))
    subjects = [(Scope.LOCATION.value, pk, by_size[pk % len(SIZES)]) for pk, _ in places]
    subjects += [(Scope.PACKAGE.value, places[0][1], by_size[-1]), (Scope.TOTAL.value, 0, by_size[-1])]
    columns = "scope, subject, span, first_day, figures, hours, last_seen, seen_lately"
    statement = f"INSERT INTO {ReportTotal._meta.db_table} ({columns}) VALUES (%s, %s, %s, %s, %s, %s, %s, %s)"
    with connection.cursor() as cursor:
        # Day by day, as the sweep stores them.
        for number in range(len(by_size[0])):
            cursor.executemany(statement, [(scope, pk, *rows[number]) for scope, pk, rows in subjects])


def sweep_after_visits(each: int) -> None:
    """Print the seconds and CPU seconds of a sweep, after so many devices came to every location."""
    now, ids = timezone.now(), list(Location.objects.values_list("pk", flat=True))
    notes = write_notes([(int(now.timestamp()), 1, ONLINE)])
    balances = [Balance(mac_of(n), pk, now, now, notes=notes) for n, pk in enumerate(ids * each)]
    sql.write({Balance: balances, UsageRow: [UsageRow(pk, whole_hour(now), 0, 600, 10**8) for pk in ids]})
    began, cpu = time.perf_counter(), time.process_time()
    run_sweep("reports")
    print(time.perf_counter() - began, time.process_time() - cpu)
