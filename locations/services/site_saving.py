"""Storing edits of the site in few statements, and without locking a row that a packet needs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple, Protocol, TypeVar

from django.db import models, transaction
from django.db.models.functions import Cast
from simple_history.utils import bulk_create_with_history

from locations.models import Gateway, Location, LocationKey, Package, SiteVersion
from locations.models.cap_totals import CapEdit, store_totals, totals_after
from locations.services.chunks import in_chunks

_BATCH = 500
# PostgreSQL takes naming the unique `code` for a change of key, and then keeps new subscribers out until the commit.
_UPDATED = [f.name for f in Location._meta.concrete_fields if f.name not in ("id", "code", "created_at", "portal_logo")]


class Plan(Protocol):
    @property
    def is_empty(self) -> bool: ...

    def store(self) -> None: ...


_Plan = TypeVar("_Plan", bound=Plan)


def plan_and_store(make_plan: Callable[[], _Plan]) -> _Plan:
    """Checking takes most of an edit's time, so it happens before the transaction. That matters most on SQLite."""
    version, plan = SiteVersion.current(), make_plan()
    if not plan.is_empty:
        with transaction.atomic():
            if not SiteVersion.bump_from(version):
                plan = make_plan()  # another edit came between, and now none can
            plan.store()
    return plan


class Edited(NamedTuple):
    stored: Location | None  # with its package, as both were before the edit; None for a new one
    location: Location


def cap_edits(edits: Sequence[Edited]) -> list[CapEdit]:
    return [location.carry_over(stored) for stored, location in edits if stored]


def save_locations(edits: Sequence[Edited], why: str) -> None:
    """Together, since there may be thousands and their keys may trade places. Call it in a transaction."""
    caps = cap_edits(edits)
    for edit in edits:
        edit.location.summarise_logo()
    old = [location for stored, location in edits if stored]
    rekeyed = [at for stored, at in edits if stored is None or stored.folded_keys() != at.folded_keys()]
    for batch in _batches([location for location in rekeyed if location.pk]):
        LocationKey.objects.filter(location__in=batch).delete()
    for batch in _batches(old):
        rows = map(_without_logo, batch)
        Location.objects.bulk_create(rows, update_conflicts=True, unique_fields=["id"], update_fields=_UPDATED)
        Location.history.bulk_history_create(batch, update=True, default_change_reason=why)
    _replace_logos(edits)
    for batch in _batches([location for stored, location in edits if stored is None]):
        bulk_create_with_history(batch, Location, default_change_reason=why)
    for batch in _batches(rekeyed):
        keys = (LocationKey(location=location, folded=key) for location in batch for key in location.folded_keys())
        LocationKey.objects.bulk_create(keys, _BATCH)
    # Last, so that little use falls between the recount and the commit.
    store_totals(totals_after(caps))
    for stored, location in edits:
        if stored and stored.code != location.code:
            Location.objects.filter(pk=location.pk).update(code=location.code)


def _without_logo(location: Location) -> Location:
    """For an upsert, which would read and send every logo though it updates none."""
    row = copy(location)
    row.portal_logo = ""
    return row


def _replace_logos(edits: Sequence[Edited]) -> None:
    by_logo = defaultdict(list)
    for stored, location in edits:
        if stored and stored.logo_summary != location.logo_summary:
            by_logo[location.portal_logo].append(location)
    for logo, locations in by_logo.items():
        for batch in _batches(locations):
            Location.objects.filter(pk__in=[location.pk for location in batch]).update(portal_logo=logo)


def _batches(locations: list[Location]) -> list[list[Location]]:
    return [locations[start : start + _BATCH] for start in range(0, len(locations), _BATCH)]


def save_gateways(gateways: Sequence[Gateway]) -> None:
    """Addresses that change are freed first, since they may trade places. Call it in a transaction."""
    stored = dict(Gateway.objects.values_list("pk", "address"))
    moved = [gateway.pk for gateway in gateways if stored.get(gateway.pk, gateway.address) != gateway.address]
    Gateway.objects.filter(pk__in=moved).update(address=Cast("pk", models.CharField()))
    # The disabled ones first, since their replacements may take their addresses.
    for gateway in sorted(gateways, key=lambda gateway: gateway.enabled):
        gateway.save()


def last_location_edit() -> int:
    return int(Location.history.aggregate(last=models.Max("history_id"))["last"] or 0)


def repackaged_since(edit: int, **where: Any) -> dict[int, Any]:
    """By location, its newest historical record after `edit` that changed its package from `earlier_package`."""
    earlier = Location.history.filter(id=models.OuterRef("id"), history_id__lt=models.OuterRef("history_id"))
    records = Location.history.filter(history_id__gt=edit, **where).annotate(
        earlier_package=models.Subquery(earlier.order_by("-history_id").values("package")[:1])
    )
    return {r.id: r for r in records.order_by("history_id") if r.earlier_package not in (None, r.package_id)}


def assign_package(location_ids: Sequence[int], package: Package, why: str, since: int | None = None) -> set[int]:
    """In short transactions, so that thousands of locations do not keep SQLite's one writer.

    Locations that got another package after the edit `since` keep it, and their ids are returned.
    """
    spared: set[int] = set()
    for ids in in_chunks(location_ids):
        with transaction.atomic():
            SiteVersion.bump()
            found = list(Location.objects.filter(pk__in=ids).exclude(package=package).select_related("package"))
            if since is not None:
                spared.update(repackaged_since(since, id__in=[location.pk for location in found]))
            edits = [Edited(copy(location), location) for location in found if location.pk not in spared]
            for edit in edits:
                edit.location.package = package
            save_locations(edits, why)
    return spared
