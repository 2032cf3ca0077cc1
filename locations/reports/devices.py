"""Counting the notes that packets leave on subscribers: see `policy.notes`."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

from django.db.models.functions import Length

from locations.database.limits import long_job
from locations.models import Subscriber
from locations.models.reports import Scope
from locations.policy.notes import ONLINE, OUT_OF_TIME, OUT_OF_VOLUME, PACKAGE_SHIFT, read_notes
from locations.reports.entries import Entries
from locations.reports.timeline import Timeline
from locations.services.chunks import CHUNK, in_chunks, paced
from locations.services.sql.updating import update_each
from locations.services.turns import on_every_device, on_free_devices

# In the order of `counts.KINDS`.
BITS = (ONLINE, OUT_OF_VOLUME, OUT_OF_TIME)
_ONLINE = 0
# Stands for the days that an imported subscriber had on the old server.
_LONG_AGO = 0
# Zones are up to two dates apart, so a day can come before the last two, and then needs the one before those.
_DAYS_KEPT = 4
# About 1,000 notes.
_CHARACTERS_AT_ONCE = 15_000

# A kind, a package's id and a day's ordinal.
CountedDay: TypeAlias = tuple[int, int, int]


class Noted(NamedTuple):
    """One subscriber."""

    location_id: int
    notes: str | None
    counted_days: Sequence[Sequence[int]] | None
    imported_at: datetime | None


def count_noted() -> int:
    counted, busy = 0, []
    for macs, _ in zip(_noted_in_chunks(), paced(), strict=False):
        turn = on_free_devices(macs, count_held)
        counted += sum(turn.results)
        busy += turn.busy
    return counted + sum(sum(on_every_device(macs, count_held).results) for macs in in_chunks(busy))


def _noted() -> Iterator[tuple[str, int]]:
    """MACs with the length of their notes. After an upgrade that is everybody, so they are read in parts."""
    noted = Subscriber.objects.filter(notes__isnull=False).order_by("location_id")
    with long_job():
        ids = list(noted.values_list("location", flat=True).distinct())
    for start in range(0, len(ids), CHUNK):
        with long_job():
            found = list(noted.filter(location__in=ids[start : start + CHUNK]).values_list("mac", Length("notes")))
        yield from found


def _noted_in_chunks() -> Iterator[list[str]]:
    """Fewer at a time where they have the notes of many days, as after an upgrade."""
    chunk, characters = [], 0
    for mac, length in _noted():
        chunk.append(mac)
        characters += length
        if len(chunk) >= CHUNK or characters >= _CHARACTERS_AT_ONCE:
            yield chunk
            chunk, characters = [], 0
    if chunk:
        yield chunk


def count_held(macs: Collection[str]) -> int:
    """Count devices that this transaction has locked. Call it before deleting any of their subscribers."""
    found = list(Subscriber.objects.filter(mac__in=macs).order_by("mac").values_list("mac", "pk", *Noted._fields))
    location_ids = {location_id for _, _, location_id, notes, _, _ in found if notes}
    if not location_ids:
        return 0
    timeline, entries = Timeline(location_ids), Entries()
    changes: dict[int, tuple[None, list[CountedDay]]] = {}
    for _, rows in groupby(found, lambda row: row[0]):
        subscribers = {pk: Noted(*values) for _, pk, *values in rows}
        counted = _count_device(list(subscribers.values()), timeline, entries)
        changes |= {pk: (None, counted[one.location_id]) for pk, one in subscribers.items() if one.notes}
    update_each(Subscriber, ("notes", "counted_days"), changes)
    entries.store()
    return len(changes)


def _count_device(subscribers: Sequence[Noted], timeline: Timeline, entries: Entries) -> dict[int, list[CountedDay]]:
    """Given all of a device's subscribers, return their new `counted_days` by location."""
    before = {one.location_id: {(k, p, d) for k, p, d in one.counted_days or ()} for one in subscribers}
    after = {one.location_id: before[one.location_id] | _count_visits(one, timeline, entries) for one in subscribers}
    had = _by_subject(before)
    for key, days in _by_subject(after).items():
        if had[key] and _LONG_AGO not in had[key]:
            days.discard(_LONG_AGO)  # an import at another location does not undo that it was new
        # A day that comes between two others also changes the later one's last sight.
        old, new = _sightings(had[key]), _sightings(days)
        for count, sightings in ((1, new - old), (-1, old - new)):
            for last_seen, day in sightings:
                scope, subject, kind = key
                counts = entries.of(scope, subject, date.fromordinal(day))
                counts.add_devices(kind, count, None if last_seen == _LONG_AGO else last_seen)
                if last_seen is None and kind == _ONLINE:
                    counts.figures.new_devices += count
    return {location_id: _latest(days) for location_id, days in after.items()}


def _count_visits(subscriber: Noted, timeline: Timeline, entries: Entries) -> set[CountedDay]:
    """Return the days of its notes."""
    days: set[CountedDay] = set()
    for seconds, visits, bits in read_notes(subscriber.notes):
        # The end of that second, so that it is not before an edit that the packet followed.
        moment = datetime.fromtimestamp(seconds, UTC).replace(microsecond=999_999)
        setting = timeline.at(subscriber.location_id, moment)
        if not (days or subscriber.counted_days) and subscriber.imported_at and subscriber.imported_at <= moment:
            days.add((_ONLINE, setting.package_id, _LONG_AGO))
        setting = setting.under_pass(bits >> PACKAGE_SHIFT)
        day = setting.day_of(moment).toordinal()
        days.update((kind, setting.package_id, day) for kind, bit in enumerate(BITS) if bits & bit)
        for counts in entries.at(setting, moment):
            counts.figures.visits += visits
    return days


def _by_subject(by_location: dict[int, set[CountedDay]]) -> defaultdict[tuple[Scope, int, int], set[int]]:
    days: defaultdict[tuple[Scope, int, int], set[int]] = defaultdict(set)
    for location_id, counted in by_location.items():
        for kind, package_id, day in counted:
            days[Scope.LOCATION, location_id, kind].add(day)
            days[Scope.PACKAGE, package_id, kind].add(day)
            days[Scope.TOTAL, 0, kind].add(day)
    return days


def _sightings(days: Iterable[int]) -> set[tuple[int | None, int]]:
    """Each day, after the one before it."""
    return {(last_seen, day) for last_seen, day in pairwise([None, *sorted(days)]) if day}


def _latest(days: set[CountedDay]) -> list[CountedDay]:
    return [day for _, alike in groupby(sorted(days), lambda day: day[:2]) for day in list(alike)[-_DAYS_KEPT:]]
