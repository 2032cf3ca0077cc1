"""Turning a voucher's code into a pass. No message or record here holds the code."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from locations.errors import Refused
from locations.models import AuditRecord, BatchLocation, Location, Pass, Voucher
from locations.policy import passes
from locations.policy.site import Place, Site
from locations.policy.voucher_codes import ALPHABET, LENGTH, read_code
from locations.services.auditing import Done, audited, place_of
from locations.services.gateway_kinds import abilities_at, last_gateways
from locations.services.ledger import Ledger
from locations.services.passes import begin


class Refusal(StrEnum):
    MALFORMED = f"That is not a voucher's code. A code has {LENGTH} letters and digits, all from {ALPHABET}."
    UNKNOWN = "No voucher has that code."
    USED = "That voucher has been used."
    USED_HERE = "This device has used that voucher, and its pass is still running."
    REVOKED = "That voucher was revoked."
    EXPIRED = "That voucher's last day is over."
    ELSEWHERE = "That voucher is not for this location. It stays valid."
    DISABLED = "This location is disabled. The voucher stays valid."
    NO_SERVICE = "The voucher's package names no service, and this location's gateway needs one. It stays valid."
    BLOCKED = "This device is blocked. The voucher stays valid."
    HAS_PASS = "This device has a pass with time and volume left. The voucher stays valid. To use it now, end the pass."


class VoucherRefused(Refused):
    def __init__(self, cause: Refusal) -> None:
        super().__init__(cause.value)
        self.cause = cause


def find_voucher(code: str) -> Voucher:
    """The one with this code, as somebody typed it."""
    if (stored := read_code(code)) is None:
        raise VoucherRefused(Refusal.MALFORMED)
    if (found := Voucher.objects.select_related("batch__package", "location").filter(code=stored).first()) is None:
        raise VoucherRefused(Refusal.UNKNOWN)
    return found


def redeem(*, code: str, mac: str, location: Location, actor: str, reason: str = "", request_key: str = "") -> Done:
    """Give the device the voucher's pass, at this location alone. It raises `VoucherRefused`, or `Busy`."""
    found = find_voucher(code)
    batch = found.batch

    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, Any]:
        # The row's lock decides between devices, since each holds only its own.
        voucher = Voucher.objects.select_for_update(no_key=True).get(pk=found.pk)
        place = place_of(site, location.pk, ledger.device(mac), ledger.now)
        if (
            cause := _spent(voucher, place)
            or _unfit(found, mac, place, site, ledger.now)
            or _unwanted(ledger, mac, place)
        ):
            raise VoucherRefused(cause)
        voucher.redeemed_at, voucher.location = ledger.now, location
        voucher.save(update_fields=["redeemed_at", "location"])
        return begin(ledger, site, mac, batch.package_id, batch.duration, location.pk, given_by=actor, voucher=voucher)

    arguments = {"package": batch.package.name, "duration": batch.duration, "batch": batch.pk, "voucher": found.pk}
    return audited(AuditRecord.Action.REDEEM, change, mac, actor, reason, location, request_key, arguments)


def _spent(voucher: Voucher, place: Place) -> Refusal | None:
    if voucher.redeemed_at:
        is_own = place.pass_ is not None and Pass.objects.filter(pk=place.pass_.id, voucher=voucher).exists()
        return Refusal.USED_HERE if is_own else Refusal.USED
    return Refusal.REVOKED if voucher.revoked_at else None


def _unfit(voucher: Voucher, mac: str, place: Place, site: Site, now: datetime) -> Refusal | None:
    batch = voucher.batch
    if batch.last_day and batch.last_day < now.astimezone(place.zone).date():
        return Refusal.EXPIRED
    only_at = BatchLocation.objects.filter(batch=batch)
    if only_at.exists() and not only_at.filter(location=place.id).exists():
        return Refusal.ELSEWHERE
    if not place.enabled:
        return Refusal.DISABLED
    if not batch.package.service:
        gateway_id = last_gateways([mac], site).get((mac, place.id))
        if site.clients and abilities_at(site.places[place.id], site, gateway_id).look_up_services:
            return Refusal.NO_SERVICE
    return None


def _unwanted(ledger: Ledger, mac: str, place: Place) -> Refusal | None:
    device = ledger.device(mac)
    if device.blocked:
        return Refusal.BLOCKED
    return Refusal.HAS_PASS if passes.has_quota(place, device.balances.get(place.id), ledger.now) else None
