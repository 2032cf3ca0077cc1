"""Passes: another package for one device, at one location or at all, until a set time.

A balance does not say whose cycle it is in. It need not: every cycle that began before the pass in force last changed
is over. So an ended pass stays with its device until those cycles are refilled, and no answer waits for that.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from math import ceil

from msgspec.structs import replace

from locations.policy import balances
from locations.policy.site import PassState, Place, Site
from locations.policy.state import Balance, Device, SessionState

_TICK = timedelta(microseconds=1)


def place_for(device: Device, place: Place, site: Site, now: datetime) -> Place:
    """The location as this device finds it. Of several passes there, the newest counts."""
    if not device.passes:
        return place
    here = [one for one in device.passes if one.location_id in (None, place.id) and one.package_id in site.packages]
    changes: list[datetime] = []
    for one in sorted(here, key=lambda one: one.id, reverse=True):
        if now < one.ends_at:
            changed_at = max([one.starts_at, *changes])
            terms = site.packages[one.package_id]
            return replace(place, terms=terms, expired_through=changed_at - _TICK, pass_=one, changed_at=changed_at)
        changes.append(one.ends_at)
    if not changes:
        return place
    changed_at, by_edit = max(changes), place.expired_through
    over = by_edit if by_edit is not None and changed_at <= by_edit <= now else changed_at - _TICK
    return replace(place, expired_through=over, changed_at=changed_at)


def knows_packages(device: Device, site: Site) -> bool:
    """False for a moment after a pass is given with a package that is newer than this copy of the site."""
    return all(one.package_id in site.packages for one in device.passes)


def is_needed(place: Place) -> bool:
    """Whether the device is turned away for want of a pass."""
    return place.voucher_only and place.pass_ is None


def within(place: Place, seconds: int, now: datetime) -> int:
    """No grant runs past the end of a pass."""
    return seconds if place.pass_ is None else min(seconds, ceil((place.pass_.ends_at - now).total_seconds()))


def has_quota(place: Place, balance: Balance | None, now: datetime) -> bool:
    """Whether a pass is in force with time and volume left, which a voucher would throw away."""
    if place.pass_ is None:
        return False
    if balance is None or balances.running_until(balance, place, now) is None:
        return True
    return balances.has_time(balance) and balances.has_volume(balance)


def replaced_by(passes: Iterable[PassState], location_id: int | None) -> list[PassState]:
    """Those that a new pass there takes the place of. One for everywhere outlasts one for a single location."""
    return [one for one in passes if location_id in (None, one.location_id)]


def replaced_by_voucher(place: Place, balance: Balance | None, ends_at: datetime, now: datetime) -> list[PassState]:
    """A voucher must not cost a pass its later cycles. One that has none goes, or it would come back refilled."""
    held = place.pass_
    if held is None or held.location_id is None:
        return []
    is_last_cycle = balance is not None and balances.running_until(balance, place, now) == held.ends_at
    return [held] if is_last_cycle or held.ends_at <= ends_at else []


def is_on_old_terms(visit: SessionState, place: Place) -> bool:
    """Whether a visit got its last answer before a pass began or ended."""
    at = place.changed_at
    return at is not None and visit.opened_at < at and visit.grant_cycle < balances.cycle_number(at)
