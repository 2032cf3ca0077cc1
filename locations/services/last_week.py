"""How many of last week's devices ran out under a package's terms, and would have under others. It only reads."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone
from msgspec.structs import replace

from locations.models import Package, Pass, Session, Subscriber
from locations.policy import balances, cycles
from locations.policy.running_out import Stretch, play
from locations.policy.site import Place, Terms
from locations.policy.state import MERGED, Balance
from locations.policy.units import MAX_DURATION
from locations.services.finding import MAC_TAIL
from locations.services.snapshot import current_site

WEEK = timedelta(days=7)
# The fields of a package that say when a device runs out.
DECISIVE = ("time", "volume", "reset_every", "fair_use")
MAX_DEVICES = 2000
# Visits read, and parts of visits played. A package whose cycle is seconds long has very many of those.
MAX_STEPS = 150_000
_LONGEST_RUN_UP = timedelta(days=62)
_DEVICES_AT_ONCE = 100


@dataclass
class RanOut:
    """Devices. One may have run out of both."""

    either: int = 0
    volume: int = 0
    time: int = 0

    def add(self, of_volume: bool, of_time: bool) -> None:
        self.either += of_volume or of_time
        self.volume += of_volume
        self.time += of_time


@dataclass
class Comparison:
    devices: int = 0
    is_sample: bool = False
    terms_are_newer: bool = False  # than the week, so `did` is as if they had held throughout
    did: RanOut = field(default_factory=RanOut)
    would: RanOut = field(default_factory=RanOut)


class _OutOfSteps(Exception):
    pass


def compare(package: Package, edited: Terms) -> Comparison:
    """Both counts come from playing the same visits, so they differ only as the terms do."""
    now, stored = timezone.now(), package.terms()
    since = now - WEEK
    # Cycles that ran into the week began before it, and where one begins depends on the one before.
    run_up = min(2 * max(_cycle_length(terms, now) for terms in (stored, edited)), _LONGEST_RUN_UP)
    macs, player = _devices(package, since), _Player(since)
    found, places = Comparison(is_sample=len(macs) > MAX_DEVICES), current_site().places
    found.terms_are_newer = _had_other_terms(package, since)
    try:
        for by_location in _visits(package, macs[:MAX_DEVICES], since - run_up):
            visits = [(places[pk], made) for pk, made in by_location.items() if pk in places]
            player.spend(sum(len(made) for _, made in visits))
            if any(visit.end >= since for _, made in visits for visit in made):
                visits = [(place, player.as_wanted(made, place)) for place, made in visits]
                did, would = (player.runs_out(visits, terms) for terms in (stored, edited))
                found.devices += 1
                found.did.add(*did)
                found.would.add(*would)
    except _OutOfSteps:
        found.is_sample = True
    return found


def _had_other_terms(package: Package, since: datetime) -> bool:
    versions = package.history.order_by("-history_id").values_list(*DECISIVE)
    held = {*versions.filter(history_date__gte=since), *versions.filter(history_date__lt=since)[:1]}
    return len(held) > 1


def _cycle_length(terms: Terms, now: datetime) -> timedelta:
    start, end = cycles.cap_period(terms.reset, timezone.get_default_timezone(), now, now)
    return end - start


def _devices(package: Package, since: datetime) -> list[str]:
    """In the order of their last digits, which say nothing of a device's make or habits."""
    seen = Subscriber.objects.filter(location__package=package, seen_at__gte=since)
    # An import makes subscribers that have no visits.
    seen = seen.filter(Exists(Session.objects.filter(mac=OuterRef("mac"), seen_at__gte=since)))
    macs = seen.order_by(MAC_TAIL, "mac").values_list("mac", flat=True).distinct()
    return list(macs[: MAX_DEVICES + 1])


def _visits(package: Package, macs: list[str], since: datetime) -> Iterator[dict[int, list[Stretch]]]:
    """Each device's, by location. A visit's head has its usage once, however many services reported it too."""
    heads = Session.objects.filter(parent=None, location__package=package, seen_at__gte=since)
    # A visit that began under a pass drew on that, and not on the location's package.
    passes = Pass.objects.filter(Q(location=None) | Q(location=OuterRef("location")), mac=OuterRef("mac"))
    passes = passes.filter(starts_at__lte=OuterRef("opened_at"), ends_at__gt=OuterRef("opened_at"))
    heads = heads.exclude(Exists(passes))
    used = heads.exclude(close_cause=MERGED).exclude(counted_time=0, counted_volume=0).order_by("opened_at")
    columns = ("mac", "location", "opened_at", "seen_at", "counted_time", "counted_volume", "throttled")
    for start in range(0, len(macs), _DEVICES_AT_ONCE):
        devices = {mac: defaultdict[int, list[Stretch]](list) for mac in macs[start : start + _DEVICES_AT_ONCE]}
        rows = used.filter(mac__in=list(devices)).values_list(*columns)
        for mac, location_id, opened_at, seen_at, time, volume, throttled in rows:
            # A late Stop moves `seen_at`, and parallel services can count more time than has passed.
            end = min(seen_at, opened_at + timedelta(seconds=min(time, MAX_DURATION))) if time else seen_at
            devices[mac][location_id].append(Stretch(opened_at, max(end, opened_at), time, volume, throttled))
        yield from devices.values()


class _Player:
    def __init__(self, since: datetime) -> None:
        self._since, self._steps_left = since, MAX_STEPS

    def spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise _OutOfSteps

    def _play(self, visits: Sequence[Stretch], place: Place) -> list[tuple[Stretch, Balance]]:
        played = list(islice(play(visits, place), self._steps_left + 1))
        self.spend(len(played))
        return played

    def as_wanted(self, visits: list[Stretch], place: Place) -> list[Stretch]:
        """Without the volume of those that the location's cap throttled, which no package deducts."""
        if not (place.cap and any(visit.throttled for visit in visits)):
            return visits
        free = [visit._replace(volume=0) if visit.throttled else visit for visit in visits]
        # The device's own quota was gone, so these were throttled for that.
        spent = {part.start for part, balance in self._play(free, place) if not balances.has_volume(balance)}
        return [visit if visit.start in spent else other for visit, other in zip(visits, free, strict=True)]

    def runs_out(self, visits: Sequence[tuple[Place, list[Stretch]]], terms: Terms) -> tuple[bool, bool]:
        """Of volume and of time, at any location. A device has a balance of its own at each."""
        played = (step for place, made in visits for step in self._play(made, replace(place, terms=terms)))
        in_week = [balance for part, balance in played if part.end >= self._since]
        return not all(map(balances.has_volume, in_week)), not all(map(balances.has_time, in_week))
