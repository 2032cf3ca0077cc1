"""Giving and ending passes. `policy.passes` has their rules."""

from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from typing import Any

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from locations.errors import Refused
from locations.models import AuditRecord, Location, Package, Pass, Session, UncountedPassEvent, Voucher
from locations.policy import balances, kicks, passes
from locations.policy.site import PassState, Place, Site
from locations.policy.state import Balance
from locations.policy.units import MAX_DURATION
from locations.services.auditing import Done, audited, place_of
from locations.services.chunks import rows_in_chunks
from locations.services.ledger import Ledger, held_ledger
from locations.services.rows import PassEventRow
from locations.services.snapshot import current_site
from locations.services.turns import on_free_devices

Action, Figure = AuditRecord.Action, UncountedPassEvent.Figure
# For a query of subscribers: a pass has a say in its cycle, so the location's package alone does not tell.
UNDER_A_PASS = Exists(
    Pass.objects.filter(Q(location=None) | Q(location=OuterRef("location")), mac=OuterRef("mac"), settled=False)
)


def find_package(name: str) -> Package:
    """The package with this name, in any case if that leaves no doubt."""
    wanted, packages = name.strip(), list(Package.objects.all())
    found = [one for one in packages if one.name == wanted]
    found = found or [one for one in packages if one.name.casefold() == wanted.casefold()]
    if len(found) != 1:
        raise Refused(f"No package has the name {name!r}.")
    return found[0]


def check_duration(seconds: int) -> None:
    if not 1 <= seconds <= MAX_DURATION:
        raise Refused("A pass lasts from 1 second to 3650 days.")


def give_pass(
    *,
    mac: str,
    package: Package,
    duration: int,
    actor: str,
    reason: str = "",
    location: Location | None = None,
    request_key: str = "",
) -> Done:
    """Give the device that package for so many seconds, there or everywhere. It need not have been seen."""
    check_duration(duration)

    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, Any]:
        return begin(ledger, site, mac, package.pk, duration, location.pk if location else None, given_by=actor)

    arguments = {"package": package.name, "duration": duration}
    return audited(Action.PASS, change, mac, actor, reason, location, request_key, arguments)


def end_pass(
    *, mac: str, actor: str, reason: str = "", location: Location | None = None, request_key: str = ""
) -> Done:
    """End the device's pass for that location, or all its passes."""

    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, Any]:
        running = [one for one in ledger.device(mac).passes if ledger.now < one.ends_at]
        ending = passes.replaced_by(running, location.pk if location else None)
        if not ending:
            if location and any(one.location_id is None for one in running):
                raise Refused(f"The pass of {mac} is for every location, so end it without naming one.")
            raise Refused(f"{mac} has no pass" + (f" at location {location.code}." if location else "."))
        _cut_short(ledger, mac, ending)
        return _settle(ledger, site, mac)

    return audited(Action.END_PASS, change, mac, actor, reason, location, request_key)


def begin(
    ledger: Ledger,
    site: Site,
    mac: str,
    package_id: int,
    duration: int,
    location_id: int | None,
    *,
    given_by: str,
    voucher: Voucher | None = None,
) -> dict[str, Any]:
    """Begin a pass in a ledger that holds the device, and return facts for the audit record."""
    if package_id not in site.packages:
        raise Refused("The package was deleted, or its settings cannot be read: open it and save it again.")
    now, device = ledger.now, ledger.device(mac)
    ends_at, replaced = now + timedelta(seconds=duration), passes.replaced_by(device.passes, location_id)
    if voucher and location_id:
        place = place_of(site, location_id, device, now)
        replaced = passes.replaced_by_voucher(place, device.balances.get(location_id), ends_at, now)
    _cut_short(ledger, mac, [one for one in replaced if now < one.ends_at])
    row = Pass(mac=mac, package_id=package_id, location_id=location_id, starts_at=now, ends_at=ends_at)
    row.given_by, row.voucher = given_by[:200], voucher
    row.save()
    figure = Figure.VOUCHERS_REDEEMED if voucher else Figure.PASSES_GIVEN
    ledger.pass_events.append(PassEventRow(figure, location_id, package_id, now))
    ledger.put_passes(mac, [*ledger.device(mac).passes, PassState(row.pk, mac, package_id, location_id, now, ends_at)])
    for pk in list(device.balances) if location_id is None else [location_id]:
        terms = place_of(site, pk, ledger.device(mac), now).terms
        ledger.put_balance(balances.renew(device.balances.get(pk) or Balance(mac, pk, now, now), terms, now))
    return _settle(ledger, site, mac) | {"until": ends_at.isoformat()}


def _cut_short(ledger: Ledger, mac: str, ending: Iterable[PassState]) -> None:
    ended = {one.id: one._replace(ends_at=max(ledger.now, one.starts_at)) for one in ending}
    for one in ended.values():
        Pass.objects.filter(pk=one.id).update(ends_at=one.ends_at)
    ledger.put_passes(mac, [ended.get(one.id, one) for one in ledger.device(mac).passes])


def _places(ledger: Ledger, site: Site, mac: str) -> list[tuple[Balance, Place]]:
    device = ledger.device(mac)
    return [
        (balance, passes.place_for(device, place, site, ledger.now))
        for balance in device.balances.values()
        if (place := site.places.get(balance.location_id))
    ]


def _settle(ledger: Ledger, site: Site, mac: str) -> dict[str, Any]:
    """Refill the cycles that a pass's end has ended, and drop the visits that are still on other terms."""
    device, now = ledger.device(mac), ledger.now
    outdated = reachable = 0
    for balance, place in _places(ledger, site, mac):
        if place.changed_at is None:
            continue
        if balance.cycle_start is not None and balance.cycle_start < place.changed_at:
            ledger.put_balance(balances.refill(balance, place.terms))
        visits = kicks.on_old_terms(device.sessions.values(), place, now)
        dropped = kicks.kick(visits, kicks.change_of_terms(place), site)
        ledger.disconnect(dropped)
        outdated, reachable = outdated + len(visits), reachable + len(dropped)
    Pass.objects.filter(pk__in=[one.id for one in device.passes if one.ends_at <= now]).update(settled=True)
    ledger.put_passes(mac, [one for one in device.passes if now < one.ends_at])
    return {"disconnects": reachable, "unreachable": outdated - reachable}


def sweep_passes() -> int:
    """Settle the passes that have ended, and bring back to full speed the visits whose pass has a new cycle."""
    unsettled = Pass.objects.filter(settled=False)
    ended = unsettled.filter(ends_at__lte=timezone.now())
    throttled = unsettled.filter(Exists(Session.objects.filter(mac=OuterRef("mac"), closed_at=None, throttled=True)))
    return sum(
        sum(on_free_devices(macs, partial(work, site=current_site())).results)
        for query, work in ((ended, _settle_held), (throttled, _restore_full_speed))
        for macs in rows_in_chunks(query, "mac")
    )


def _settle_held(macs: list[str], site: Site) -> int:
    with held_ledger(macs) as ledger:
        known = [mac for mac in macs if passes.knows_packages(ledger.device(mac), site)]
        for mac in known:
            _settle(ledger, site, mac)
    return len(known)


def _restore_full_speed(macs: list[str], site: Site) -> int:
    count = 0
    with held_ledger(macs) as ledger:
        for mac in macs:
            for balance, place in _places(ledger, site, mac):
                # Refilling it keeps the next run from dropping the same visit again.
                if place.pass_ and balance.cycle_start and not balances.running_until(balance, place, ledger.now):
                    ledger.put_balance(balances.refill(balance, place.terms))
                    due = kicks.due_full_speed(ledger.device(mac).sessions.values(), balance, site, ledger.now, place)
                    ledger.disconnect(due)
                    count += len(due)
    return count
