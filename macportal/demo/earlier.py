"""The months before the sample week, for reports. Playing them too would take a minute, so they repeat that week."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import cache
from random import Random

from locations.models import LocationUsage, Subscriber, UncountedReject
from locations.policy import cycles
from locations.policy.notes import read_notes, write_notes
from locations.policy.site import Place
from locations.reports.devices import BITS
from locations.reports.entries import Entries
from locations.reports.timeline import Timeline
from locations.services import sql
from locations.services.rows import UsageRow
from locations.services.sql.updating import update_each

_DAY = timedelta(days=1)
# The share of the week's visitors that a day had falls by this much for each day back.
_GROWTH = 0.003


class _Repeats:
    """Where a moment of the week falls in the weeks before, back to the start of the month before last."""

    def __init__(self, place: Place, start: datetime, end: datetime) -> None:
        self._place, self._length = place, end - start
        last_month = end.astimezone(place.zone).date().replace(day=1) - _DAY
        self._first_day = (last_month.replace(day=1) - _DAY).replace(day=1)
        self._first_hour, self._last_day = cycles.local_hour(place.zone, start), end.date()
        self._share = cache(self._share_of)

    def of(self, moment: datetime) -> Iterator[tuple[datetime, float]]:
        """The latest first, each with its day's share. They go by the local clock, as opening hours do."""
        local = moment.astimezone(self._place.zone)
        while (day := (local := local - self._length).date()) >= self._first_day:
            if local < self._first_hour:
                yield local, self._share(day)

    def _share_of(self, day: date) -> float:
        return (1 - _GROWTH * (self._last_day - day).days) * Random(f"{self._place.code} {day}").uniform(0.85, 1)


def add_months(places: list[Place], start: datetime, end: datetime) -> None:
    """Call it once the week from `start` to `end` is stored, and before reports have counted it."""
    repeats = {place.id: _Repeats(place, start, end) for place in places}
    timeline, entries, random = Timeline(list(repeats)), Entries(), Random(0)
    _add_usage(repeats)
    regulars = {}
    for pk, location_id, text in Subscriber.objects.values_list("pk", "location", "notes"):
        notes = read_notes(text)
        earlier = [
            (at, visits, bits)
            for seconds, visits, bits in notes
            for at, share in repeats[location_id].of(datetime.fromtimestamp(seconds, UTC))
            if random.random() < share
        ]
        if len(notes) > 1:
            regulars[pk] = [write_notes(sorted((int(at.timestamp()), n, bits) for at, n, bits in earlier) + notes)]
            continue
        # It came once, and so did another like it in each earlier week.
        for at, visits, bits in earlier:
            for counts in entries.at(timeline.at(location_id, at), at):
                counts.figures.visits += visits
                counts.figures.new_devices += 1
                for kind, bit in enumerate(BITS):
                    counts.add_devices(kind, bool(bits & bit))
    update_each(Subscriber, ["notes"], regulars)
    for reject in UncountedReject.objects.all():
        for at, share in repeats[reject.location_id].of(reject.at):
            for counts in entries.at(timeline.at(reject.location_id, at), at) if random.random() < share else ():
                counts.figures.rejects += reject.count
    entries.store()


def _add_usage(repeats: dict[int, _Repeats]) -> None:
    rows: dict[tuple[int, datetime], UsageRow] = {}
    for used in LocationUsage.objects.all():
        for local, share in repeats[used.location_id].of(used.hour):
            key = used.location_id, local.astimezone(UTC)
            row = rows.setdefault(key, UsageRow(*key, shard=0))
            row.time += int(used.time * share)
            row.volume += int(used.volume * share)
            row.fair_use_volume += int(used.fair_use_volume * share)
    sql.write({UsageRow: [rows[key] for key in sorted(rows)]})
