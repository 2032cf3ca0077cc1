"""What checked rows of subscribers change in a ledger."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import TypeAlias

from django.utils import timezone
from msgspec.structs import replace

from locations.models import BlockedMac, Pass
from locations.policy import balances, kicks
from locations.policy.site import Place, Site
from locations.policy.state import Balance
from locations.policy.units import rough_duration, rough_size
from locations.policy.vocabulary import DisconnectCause
from locations.services.ledger import Ledger
from locations.transfer.cells import UNLIMITED
from locations.transfer.merging_passes import ImportedPasses, is_of_terms
from locations.transfer.report import Report
from locations.transfer.subscriber_rows import SubscriberRow

PREVIEW_COLUMNS = ("Line", "Change", "MAC", "Location", "Time left", "Volume left", "Cycle start")
Devices: TypeAlias = dict[str, list[SubscriberRow]]  # by MAC


@dataclass
class Merged:
    """It is kept apart from the report, since its transaction may yet be undone."""

    fates: Counter[str] = field(default_factory=Counter)
    blocked: int = 0  # devices that the rows block, newly or not
    new_blocks: list[BlockedMac] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)
    changes: list[Callable[[], tuple[str, ...]]] = field(default_factory=list)
    new_passes: list[Pass] = field(default_factory=list)

    def tell(self, report: Report) -> None:
        for line, text in self.notes:
            report.note(line, text)
        for change in self.changes:
            report.show(change)


def merge(ledger: Ledger, devices: Devices, site: Site, actor: str) -> Merged:
    passes = ImportedPasses(ledger, devices, site, actor)
    merged = Merged(new_passes=passes.new)
    for mac, rows in devices.items():
        _block(ledger, mac, rows, site, actor, merged)
        merged.notes += passes.give(rows)
        for row in rows:
            if row.location_id in site.places:
                _merge_row(ledger, row, passes, site, merged)
            elif row.location_id:
                merged.fates["skipped"] += 1
                merged.notes.append((row.line, "A row is skipped, as its location was deleted during the import"))
    return merged


def _block(ledger: Ledger, mac: str, rows: list[SubscriberRow], site: Site, actor: str, merged: Merged) -> None:
    device, block = ledger.device(mac), next((row.block for row in rows if row.block), None)
    merged.blocked += block is not None
    if device.blocked and not block:
        merged.notes.append(
            (rows[0].line, "A device that is blocked here stays blocked, though the file has it active")
        )
    if block and not device.blocked:
        visits = kicks.open_visits(device.sessions.values(), ledger.now)
        ledger.disconnect(kicks.kick(visits, DisconnectCause.BLOCKED, site))
        by, at = block.by or actor[:200], block.at or ledger.now
        merged.new_blocks.append(BlockedMac(mac=mac, reason=block.reason, blocked_by=by, blocked_at=at))


def _merge_row(ledger: Ledger, row: SubscriberRow, passes: ImportedPasses, site: Site, merged: Merged) -> None:
    """A balance is never taken for that of another package."""
    place = passes.place_of(row)
    if is_of_terms(row, place):
        _set_balance(ledger, row, place, site, merged)
    elif place.id not in ledger.device(row.mac).balances:
        _set_balance(ledger, replace(row, given=row.given | balances.refill_values(place.terms)), place, site, merged)
    else:
        merged.fates["skipped"] += 1
        cause = "the device keeps the balance of its pass here" if place.pass_ else "its pass is not in force here"
        merged.notes.append((row.line, f"A row's balance is skipped, as {cause}"))


def _set_balance(ledger: Ledger, row: SubscriberRow, place: Place, site: Site, merged: Merged) -> None:
    device, now = ledger.device(row.mac), ledger.now
    old = device.balances.get(place.id)
    # A stored subscriber keeps the moment when it was first seen.
    if old and all(getattr(old, name) == value for name, value in row.given.items() if name != "created_at"):
        merged.fates["unchanged"] += 1
        return
    balance = _imported(row, old, place, now)
    ledger.put_balance(balance)
    merged.fates["updated" if old else "created"] += 1
    merged.changes.append(partial(_shown, row.line, "update" if old else "create", balance, place))
    if balances.running_until(balance, place, now) is None:
        merged.notes.append((row.line, "A cycle is over or unstarted, so the next login gets a full package"))
    elif device.sessions:
        ledger.disconnect(kicks.emptied(device.sessions.values(), balance, site, now))
    if device.sessions:
        ledger.disconnect(kicks.due_full_speed(device.sessions.values(), balance, site, now, place))


def _imported(row: SubscriberRow, old: Balance | None, place: Place, now: datetime) -> Balance:
    given, terms = row.given, place.terms
    if old is None:
        known = [min(moment, now) for moment in (given.get("last_login_at"), given["cycle_start"]) if moment] or [now]
        old = Balance(row.mac, place.id, created_at=min(known), seen_at=max(known))
    values = balances.refill_values(terms) | {
        "time_quota": _quota(given["time_left"], terms.time),
        "volume_quota": _quota(given["volume_left"], terms.volume),
    }
    return replace(old, **values | given, cycle=balances.cycle_number(now, old.cycle), imported_at=now)


def _quota(left: int | None, full: int | None) -> int | None:
    """The cycle's quota, where the file has only what is left of it."""
    return None if left is None else max(left, full or 0)


def _shown(line: int, change: str, balance: Balance, place: Place) -> tuple[str, ...]:
    time, volume, start = balance.time_left, balance.volume_left, balance.cycle_start
    return (
        *(str(line), change, balance.mac, place.code),
        UNLIMITED if time is None else rough_duration(time),
        UNLIMITED if volume is None else rough_size(volume, like=place.terms.volume),
        f"{timezone.localtime(start):%Y-%m-%d %H:%M:%S %Z}" if start else "not started",
    )
