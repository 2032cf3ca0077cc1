"""Changing one device under its lock, once, and with an audit record."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeAlias

from django.db import IntegrityError

from locations.errors import Busy, KeyReused, Refused
from locations.models import AuditRecord, Location, Voucher
from locations.models.audit import MAX_REASON
from locations.policy.mac import parse_mac
from locations.policy.passes import place_for
from locations.policy.rules import printable
from locations.policy.site import Place, Site
from locations.policy.state import Device
from locations.policy.voucher_codes import IN_TEXT, read_code
from locations.services.ledger import Ledger, held_ledger
from locations.services.snapshot import current_site
from locations.services.turns import on_every_device


@dataclass(frozen=True)
class Done:
    record: AuditRecord
    repeated: bool = False  # its request key was used before, so nothing more was done

    @property
    def disconnects(self) -> int:
        """Lines that their gateway is asked to drop."""
        return int(self.record.after.get("disconnects", 0))

    @property
    def unreachable(self) -> int:
        """Lines that should drop but cannot, as their gateway has no `disconnect_port`."""
        return int(self.record.after.get("unreachable", 0))

    @property
    def left_busy(self) -> list[str]:
        """Devices that a location's reset had to leave out, as another transaction held them throughout."""
        return list(self.record.after.get("left_busy", ()))


# Changes the device in the ledger, and returns more facts for the audit record.
Change: TypeAlias = Callable[[Ledger, Site, str], dict[str, Any]]


def device_mac(text: str) -> str:
    try:
        return parse_mac(text.strip())
    except ValueError as error:
        raise Refused(str(error)) from None


def tidy_reason(reason: str) -> str:
    reason = printable(" ".join(reason.split()))
    if len(reason) > MAX_REASON:
        raise Refused(f"A reason has at most {MAX_REASON} characters.")
    # Every role reads reasons, and few may see codes.
    return IN_TEXT.sub(lambda found: _voucher_named(found[0]), reason)


def _voucher_named(text: str) -> str:
    voucher = Voucher.objects.filter(code=read_code(text)).first()
    return f"#{voucher.pk}" if voucher else text


def place_of(site: Site, location_id: int, device: Device | None = None, now: datetime | None = None) -> Place:
    """As `device` finds it then, if they are given."""
    if location_id not in site.places:
        raise Refused("The location's settings cannot be read: open it and save it again.")
    place = site.places[location_id]
    return place_for(device, place, site, now) if device and now else place


def _state(device: Device, site: Site, location: Location | None) -> dict[str, Any]:
    passes = [
        {
            "package": site.packages[one.package_id].name,
            "location": one.location_id and place_of(site, one.location_id).code,
            "until": one.ends_at.isoformat(),
        }
        for one in device.passes
        if one.package_id in site.packages
    ]
    return {
        **({"passes": passes} if passes else {}),
        "blocked": device.blocked,
        "balances": {
            place_of(site, balance.location_id).code: {
                "time_left": balance.time_left,
                "volume_left": balance.volume_left,
                "access_lists": balance.lists or {},
                "cycle_start": balance.cycle_start.isoformat() if balance.cycle_start else None,
            }
            for balance in device.balances.values()
            if location is None or balance.location_id == location.pk
        },
    }


def audited(
    action: str,
    change: Change,
    mac: str,
    actor: str,
    reason: str,
    location: Location | None,
    request_key: str,
    arguments: dict[str, Any] | None = None,
) -> Done:
    mac, site = device_mac(mac), current_site()
    asked = {"action": action, "mac": mac, "location": location, "arguments": arguments or {}}
    reason = tidy_reason(reason)
    reused = KeyReused("This request key was already used for a different action.")

    def act(macs: list[str]) -> Done:
        # Under the device's lock, so that the second of two clicks sees the first.
        if request_key and (earlier := AuditRecord.objects.filter(request_key=request_key).first()):
            if any(getattr(earlier, name) != value for name, value in asked.items()):
                raise reused
            return Done(earlier, repeated=True)
        record = AuditRecord(actor=actor[:200], reason=reason, request_key=request_key or None, **asked)
        with held_ledger(macs) as ledger:
            record.at, record.before = ledger.now, _state(ledger.device(mac), site, location)
            facts = change(ledger, site, mac)
            record.after = _state(ledger.device(mac), site, location) | facts
        record.save()
        return Done(record)

    try:
        turn = on_every_device([mac], act)
    except IntegrityError:
        if request_key and AuditRecord.objects.filter(request_key=request_key).exists():
            raise reused from None
        raise
    if turn.busy:
        raise Busy(f"Another transaction is holding {mac}, so nothing was changed. Try again in a moment.")
    return turn.results[0]
