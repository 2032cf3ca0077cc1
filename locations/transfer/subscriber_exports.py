"""Subscribers with their blocks and passes, as rows for `exports.as_csv`."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from locations.models import BlockedMac, Pass, Subscriber
from locations.policy import balances, passes
from locations.policy.site import PassState, Place, Site
from locations.policy.state import Balance, Device
from locations.services.passes import UNDER_A_PASS
from locations.services.snapshot import current_site
from locations.transfer import cells
from locations.transfer.layouts import SUBSCRIBERS
from locations.transfer.pieces import PIECE, Rows, pieces

# The old server refills a subscriber whose cycle began long ago, but not one with no start.
_LONG_AGO = "2000-01-01 00:00:00"


class _Found(NamedTuple):
    row: dict[str, Any]
    block: BlockedMac | None
    place: Place | None  # as the device finds it, if a pass has a say
    passes: tuple[PassState, ...]


def _found(query: QuerySet[Subscriber], site: Site, now: datetime) -> Iterator[_Found]:
    fields = [field.name for field in Subscriber._meta.concrete_fields]
    found = query.order_by("mac", "location_id").values(
        *fields, "location__code", "location__expired_through", "location__package__service", has_pass=UNDER_A_PASS
    )
    for piece in pieces(found.iterator(PIECE)):
        blocks = {block.mac: block for block in BlockedMac.objects.filter(mac__in=[row["mac"] for row in piece])}
        held = defaultdict(list)
        # Settled ones too: a pass may have ended since these rows were read, and they still hold its balance.
        for values in Pass.objects.filter(mac__in=[row["mac"] for row in piece if row["has_pass"]]).values_list(
            *PassState._fields
        ):
            held[values[1]].append(PassState(*values))
        for row in piece:
            own, place = tuple(held[row["mac"]]) if row["has_pass"] else (), None
            if own and row["location"] in site.places:
                place = passes.place_for(Device(False, {}, {}, own), site.places[row["location"]], site, now)
            # Only this installation knows that an edit, or a pass's start or end, has ended the cycle.
            over = place.expired_through if place else row["location__expired_through"]
            if over and row["cycle_start"] and row["cycle_start"] <= over:
                row["cycle_start"] = None
            yield _Found(row, blocks.get(row["mac"]), place, own)


def _block_cells(block: BlockedMac | None) -> dict[str, object]:
    if block is None:
        return {"blocked": False}
    return {
        "blocked": True,
        "block_reason": block.reason,
        "blocked_by": block.blocked_by,
        "blocked_at": block.blocked_at,
    }


def _pass_cells(given: PassState | None, site: Site) -> dict[str, object]:
    if given is None or given.package_id not in site.packages:
        return {}
    return {
        "pass_package": site.packages[given.package_id].name,
        "pass_from": given.starts_at,
        "pass_until": given.ends_at,
        "pass_everywhere": given.location_id is None,
    }


def subscribers(query: QuerySet[Subscriber], *, unseen_blocks: bool = False) -> Rows:
    """With `unseen_blocks`, the blocks and passes of MACs that have no balance for them get rows too."""
    site, now = current_site(), timezone.now()
    yield (header := list(SUBSCRIBERS.columns))
    for row in _with_balances(query, site, now):
        yield list(map(row.get, header))
    for row in _without_balances(site, now) if unseen_blocks else ():
        yield list(map(row.get, header))


def _with_balances(query: QuerySet[Subscriber], site: Site, now: datetime) -> Iterator[dict[str, Any]]:
    for mac, of_device in groupby(_found(query, site, now), lambda found: found.row["mac"]):
        shown: set[PassState | None] = set()
        everywhere: set[PassState] = set()
        for row, block, place, own in of_device:
            row |= {
                name: cells.amount(row[name]) for name in ("time_left", "volume_left", "time_quota", "volume_quota")
            }
            row |= {"location": row["location__code"], "access_lists": cells.write_lists(row["lists"])}
            row |= _block_cells(block)
            if place:
                row |= _pass_cells(place.pass_, site)
                shown.add(place.pass_)
                everywhere.update(one for one in own if one.location_id is None and now < one.ends_at)
            yield row
        for hidden in everywhere - shown:  # beneath a pass for one location
            yield {"mac": mac} | _block_cells(block) | _pass_cells(hidden, site)


def _without_balances(site: Site, now: datetime) -> Iterator[dict[str, Any]]:
    seen = Subscriber.objects.filter(mac=OuterRef("mac"))
    running = Pass.objects.filter(settled=False, ends_at__gt=now)
    is_shown = Q(Exists(seen), location=None) | Q(Exists(seen.filter(location=OuterRef("location"))))
    unshown = running.exclude(is_shown).order_by("mac", "pk").values_list(*PassState._fields, "location__code")
    for piece in pieces(unshown.iterator(PIECE)):
        blocks = {block.mac: block for block in BlockedMac.objects.filter(mac__in=[values[1] for values in piece])}
        for *values, code in piece:
            given = PassState(*values)
            if named := _pass_cells(given, site):
                yield {"mac": given.mac, "location": code} | _block_cells(blocks.get(given.mac)) | named
    has_row = Exists(seen) | Exists(running.filter(mac=OuterRef("mac"), package__in=list(site.packages)))
    for block in BlockedMac.objects.exclude(has_row).order_by("mac").iterator(PIECE):
        yield {"mac": block.mac} | _block_cells(block)


def legacy_subscribers(query: QuerySet[Subscriber]) -> Rows:
    """As MACL2USERS, for the way back."""

    def local(moment: datetime | None) -> str | None:
        return f"{timezone.localtime(moment):%Y-%m-%d %H:%M:%S}" if moment else None

    site, now = current_site(), timezone.now()
    yield "USERNAME", "LocId", "TimeQuota", "VolumeQuota", "STATUS", "PKGID", "LASTLOGINTIME", "LASTRSTTIME"
    for row, block, place, _ in _found(query, site, now):
        if place and place.pass_:
            row |= _without_its_pass(row, place, site, now)
        yield (
            bytes.fromhex(row["mac"].replace(":", "")).hex(".", 2),
            *(row["location__code"], row["time_left"], row["volume_left"], 0 if block else 1),
            *(row["location__package__service"], local(row["last_login_at"]), local(row["cycle_start"]) or _LONG_AGO),
        )


def _without_its_pass(row: dict[str, Any], place: Place, site: Site, now: datetime) -> dict[str, Any]:
    """The old server knows only the location's package, under which no amount is unlimited that it limits."""
    usual = site.places[place.id].terms
    balance = Balance(row["mac"], place.id, now, now, cycle_start=row["cycle_start"])
    return {
        "time_left": usual.time if row["time_left"] is None else row["time_left"],
        "volume_left": usual.volume if row["volume_left"] is None else row["volume_left"],
        "cycle_start": row["cycle_start"] if balances.running_until(balance, place, now) else None,
    }
