"""Periodic work. No answer depends on it, and each sweep is safe to run twice or beside itself."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from django.db.models import F, QuerySet
from django.utils import timezone

from locations.models import CapUsage, Session, Subscriber, SweepRun
from locations.policy import balances, kicks, passes
from locations.policy.site import Place, Site
from locations.policy.state import STALE
from locations.services import disabling, retention
from locations.services.chunks import change_under_locks, in_chunks, rows_in_chunks
from locations.services.ledger import held_ledger
from locations.services.passes import UNDER_A_PASS, sweep_passes
from locations.services.restarts import close_restarted
from locations.services.snapshot import current_site
from locations.services.turns import on_free_devices

_LOCATIONS_PER_QUERY = 100
# A chunk takes a core from the worker, so it must be over in about the time of a batch.
_REFILLED_AT_ONCE = 100
# A worker learns of a lifted cap a moment late, and may throttle a login after the first look.
_CAP_LOOKS_FOR = timedelta(seconds=5)


def refill_expired() -> int:
    """Refill subscribers whose cycle is over, and leave the new cycle unstarted."""
    site, now = current_site(), timezone.now()
    alike: defaultdict[tuple[str, datetime], list[Place]] = defaultdict(list)
    for place in site.places.values():
        alike[place.terms.name, balances.expired_through(place, now)].append(place)
    refilled = 0
    for (_, over), places in alike.items():
        for start in range(0, len(places), _LOCATIONS_PER_QUERY):
            refilled += _refill_at(places[start : start + _LOCATIONS_PER_QUERY], over, site)
    return refilled


def _refill_at(places: list[Place], over: datetime, site: Site) -> int:
    values, location_ids = balances.refill_values(places[0].terms), {place.id for place in places}

    def refill(expired: QuerySet[Subscriber], macs: list[str]) -> int:
        refilled = expired.update(**values)
        throttled = Session.objects.filter(mac__in=macs, closed_at=None, throttled=True)
        _restore_full_speed(list(set(throttled.values_list("mac", flat=True))), location_ids, site)
        return refilled

    expired = Subscriber.objects.filter(~UNDER_A_PASS, cycle_start__lte=over, location__in=location_ids)
    return change_under_locks(expired, refill, _REFILLED_AT_ONCE)


def _restore_full_speed(macs: list[str], location_ids: set[int], site: Site) -> int:
    if not macs:
        return 0
    count = 0
    with held_ledger(macs) as ledger:
        for mac in macs:
            device = ledger.device(mac)
            for pk in location_ids & device.balances.keys() & site.places.keys():
                place = passes.place_for(device, site.places[pk], site, ledger.now)
                due = kicks.due_full_speed(device.sessions.values(), device.balances[pk], site, ledger.now, place)
                ledger.disconnect(due)
                count += len(due)
    return count


def lift_caps() -> int:
    """Bring visits back to full speed where a cap's period has ended or the cap was edited."""
    now = timezone.now()
    ended = CapUsage.objects.filter(period_end__lte=now)
    location_ids = set(ended.values_list("location", flat=True))
    if not location_ids:
        return 0
    site, count, unfinished = current_site(), 0, set()
    for location_id in location_ids:
        throttled = Session.objects.filter(location=location_id, closed_at=None, throttled=True)
        for macs in rows_in_chunks(throttled, "mac"):
            turn = on_free_devices(macs, partial(_restore_full_speed, location_ids={location_id}, site=site))
            count += sum(turn.results)
            if turn.busy:
                unfinished.add(location_id)
    for finished in in_chunks(list(location_ids - unfinished)):
        ended.filter(location__in=finished, period_end__lte=now - _CAP_LOOKS_FOR).delete()
    return count


def close_stale() -> int:
    """Record as closed the sessions that the policy already takes for stale."""
    stale = Session.objects.filter(closed_at=None, stale_at__lte=timezone.now())

    def close(macs: list[str]) -> int:
        return stale.filter(mac__in=macs).update(closed_at=F("stale_at"), close_cause=STALE)

    return sum(closed for macs in rows_in_chunks(stale, "mac") for closed in on_free_devices(macs, close).results)


class Sweep(NamedTuple):
    run: Callable[[], int]  # returns how many rows it changed
    every: float  # seconds
    overlaps: bool = False  # the next run starts on time even if this one is still waiting


# Other apps add theirs when they load.
SWEEPS: dict[str, Sweep] = {
    "passes": Sweep(sweep_passes, 5),
    "reset": Sweep(refill_expired, 10),
    "caps": Sweep(lift_caps, 1),
    "restarts": Sweep(close_restarted, 1),
    "disabled": Sweep(disabling.drop_disabled, disabling.EVERY),
    "stale": Sweep(close_stale, 60),
    "retention": Sweep(retention.prune, 600),
}


def run_sweep(name: str) -> int:
    """Run one sweep here and now, and record that it ran."""
    started_at = timezone.now()
    changed = SWEEPS[name].run()
    SweepRun.objects.bulk_create(
        [SweepRun(name=name, started_at=started_at, finished_at=timezone.now(), changed=changed)],
        update_conflicts=True,
        update_fields=["started_at", "finished_at", "changed"],
        unique_fields=["name"],
    )
    return changed
