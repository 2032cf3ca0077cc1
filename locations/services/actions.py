"""What staff do to a device or a location. Each action is stored with its audit record, and erases no usage."""

from collections.abc import Callable
from typing import Any

from django.contrib.auth.models import AnonymousUser, PermissionsMixin
from django.db.models import Count, Q

from locations.errors import Refused
from locations.models import AuditRecord, BlockedMac, Location
from locations.policy import balances, kicks
from locations.policy.site import Place, Site
from locations.policy.state import Balance, Device
from locations.policy.units import KIB, MAX_COUNTER, MAX_DURATION
from locations.policy.vocabulary import DisconnectCause
from locations.services.auditing import Done as Done  # these three were released here
from locations.services.auditing import audited, place_of
from locations.services.auditing import device_mac as device_mac
from locations.services.auditing import tidy_reason as tidy_reason
from locations.services.chunks import in_chunks, rows_in_chunks
from locations.services.ledger import Ledger, held_ledger
from locations.services.snapshot import current_site
from locations.services.top_up_limit import limit_for
from locations.services.turns import on_every_device, on_free_devices

Action = AuditRecord.Action


def find_location(code: str) -> Location:
    """The location with this code or key, in any case."""
    if code.isprintable() and (found := Location.objects.filter(lookup_keys__folded=code.strip().casefold()).first()):
        return found
    raise Refused(f"No location has the code {code!r}.")


def reset(*, mac: str, actor: str, reason: str = "", location: Location | None = None, request_key: str = "") -> Done:
    """Refill the device and start a cycle now."""

    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, int]:
        return _refill(ledger, site, mac, location, lambda old, place: balances.renew(old, place.terms, ledger.now))

    return audited(Action.RESET, change, mac, actor, reason, location, request_key)


def top_up(
    *,
    mac: str,
    actor: str,
    time: int = 0,
    volume: int = 0,
    reason: str = "",
    location: Location | None = None,
    request_key: str = "",
    by: PermissionsMixin | AnonymousUser | None = None,
) -> Done:
    """Add seconds and bytes to the current cycle; if that is over, refill and start one first.

    `by` is the user whose limit applies.
    """
    if not (0 <= time <= MAX_DURATION and 0 <= volume <= MAX_COUNTER):
        raise Refused("A top-up cannot be negative, or more than 3650 days or 2^63 - 1 bytes.")
    if not (time or volume):
        raise Refused("A top-up needs some time, some volume or both.")
    limit = limit_for(by)

    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, int]:
        # Only here, so that a retry still gets its first answer after the limit was lowered.
        limit.check(time=time, volume=volume)

        def topped_up(old: Balance, place: Place) -> Balance:
            return balances.top_up(old, place, ledger.now, time=time, volume=volume)

        return _refill(ledger, site, mac, location, topped_up)

    return audited(Action.TOP_UP, change, mac, actor, reason, location, request_key, {"time": time, "volume": volume})


def block(*, mac: str, actor: str, reason: str = "", request_key: str = "") -> Done:
    """Reject the device everywhere, and drop its lines. It need not have been seen."""

    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, int]:
        BlockedMac.objects.get_or_create(mac=mac, defaults={"reason": tidy_reason(reason), "blocked_by": actor[:200]})
        return _drop_lines(ledger, site, mac, None, DisconnectCause.BLOCKED) | {"blocked": True}

    return audited(Action.BLOCK, change, mac, actor, reason, None, request_key)


def unblock(*, mac: str, actor: str, reason: str = "", request_key: str = "") -> Done:
    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, int]:
        BlockedMac.objects.filter(mac=mac).delete()
        return {"blocked": False}

    return audited(Action.UNBLOCK, change, mac, actor, reason, None, request_key)


def disconnect(
    *, mac: str, actor: str, reason: str = "", location: Location | None = None, request_key: str = ""
) -> Done:
    def change(ledger: Ledger, site: Site, mac: str) -> dict[str, int]:
        _balances_at(ledger.device(mac), mac, location)
        return _drop_lines(ledger, site, mac, location, DisconnectCause.STAFF)

    return audited(Action.DISCONNECT, change, mac, actor, reason, location, request_key)


def reset_location(*, location: Location, actor: str, reason: str = "", request_key: str = "") -> Done:
    """Reset every subscriber there, which applies an edited package now. It goes in chunks, so RADIUS goes on."""
    empty = Q(time_left=0) | Q(volume_left__lt=KIB)
    before = location.subscribers.aggregate(subscribers=Count("pk"), used_up=Count("pk", filter=empty))
    # Stored first, so that a reset which is cut short still shows how far it got.
    begun = record_location_reset(actor, reason, request_key, location=location, before=before)
    if begun.repeated:
        return begun
    record, site = begun.record, current_site()
    terms = place_of(site, location.pk).terms
    record.after = {"subscribers": 0, "disconnects": 0, "time_left": terms.time, "volume_left": terms.volume}

    def reset_free(macs: list[str]) -> None:
        record.refresh_from_db(fields=["after"])  # the last call may have been undone
        with held_ledger(macs) as ledger:
            for mac in macs:
                if location.pk in ledger.device(mac).balances:
                    done = _refill(
                        ledger, site, mac, location, lambda old, at: balances.renew(old, at.terms, ledger.now)
                    )
                    record.after["subscribers"] += 1
                    record.after["disconnects"] += done["disconnects"]
        record.save(update_fields=["after"])

    record.save(update_fields=["after"])
    chunks = rows_in_chunks(location.subscribers.all(), "mac")
    skipped = [mac for macs in chunks for mac in on_free_devices(macs, reset_free).busy]
    busy = [mac for macs in in_chunks(skipped) for mac in on_every_device(macs, reset_free).busy]
    record.refresh_from_db(fields=["after"])
    if busy:
        record.after["left_busy"] = busy
        record.save(update_fields=["after"])
    return Done(record)


def record_location_reset(actor: str, reason: str, request_key: str, **facts: Any) -> Done:
    """Store its audit record, unless there is one with that key."""
    facts |= {"action": Action.RESET_LOCATION, "actor": actor[:200], "reason": tidy_reason(reason)}
    if not request_key:
        return Done(AuditRecord.objects.create(**facts))
    record, is_new = AuditRecord.objects.get_or_create(request_key=request_key, defaults=facts)
    return Done(record, repeated=not is_new)


def _balances_at(device: Device, mac: str, location: Location | None) -> list[Balance]:
    found = [balance for balance in device.balances.values() if location is None or balance.location_id == location.pk]
    if not found:
        raise Refused(f"{mac} has not been seen" + (f" at location {location.code}." if location else " anywhere."))
    return found


def _refill(
    ledger: Ledger, site: Site, mac: str, location: Location | None, refilled: Callable[[Balance, Place], Balance]
) -> dict[str, int]:
    device, disconnects = ledger.device(mac), 0
    for old in _balances_at(device, mac, location):
        place = place_of(site, old.location_id, device, ledger.now)
        balance = refilled(old, place)
        ledger.put_balance(balance)
        due = kicks.due_full_speed(device.sessions.values(), balance, site, ledger.now, place)
        ledger.disconnect(due)
        disconnects += len(due)
    return {"disconnects": disconnects}


def _drop_lines(
    ledger: Ledger, site: Site, mac: str, location: Location | None, cause: DisconnectCause
) -> dict[str, int]:
    visits = kicks.open_visits(ledger.device(mac).sessions.values(), ledger.now, location.pk if location else None)
    reachable = kicks.kick(visits, cause, site)
    ledger.disconnect(reachable)
    return {"disconnects": len(reachable), "unreachable": len(visits) - len(reachable)}
