"""Reading vouchers: how many are left, which one a code names, and the codes themselves."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from django.db.models import Count, QuerySet
from django.utils import timezone

from locations.models import AuditRecord, BatchLocation, Location, Voucher, VoucherBatch
from locations.models.fields import zone_named
from locations.services.auditing import tidy_reason


class Tally(NamedTuple):
    total: int = 0
    used: int = 0
    revoked: int = 0

    @property
    def left(self) -> int:
        return self.total - self.used - self.revoked


def tallies(batches: Iterable[VoucherBatch]) -> dict[int, Tally]:
    """By the batch's key, in one query."""
    found = dict.fromkeys((batch.pk for batch in batches), Tally())
    rows = Voucher.objects.filter(batch__in=list(found)).values_list("batch")
    counted = rows.annotate(total=Count("pk"), used=Count("redeemed_at"), revoked=Count("revoked_at"))
    return found | {pk: Tally(*counts) for pk, *counts in counted}


def tally(batch: VoucherBatch) -> Tally:
    return tallies([batch])[batch.pk]


def location_codes(batches: Iterable[VoucherBatch]) -> dict[int, list[str]]:
    """By the batch's key, in one query. An empty list is everywhere."""
    found: dict[int, list[str]] = {batch.pk: [] for batch in batches}
    rows = BatchLocation.objects.filter(batch__in=list(found)).order_by("location__code")
    for pk, code in rows.values_list("batch", "location__code"):
        found[pk].append(code)
    return found


def earliest_today(zones: Collection[str] = ()) -> date:
    """A last day before this one is over in all these time zones, or else in those of all locations."""
    zones = zones or set(Location.objects.order_by().values_list("time_zone", flat=True).distinct()) or {""}
    return min(timezone.localdate(timezone=zone_named(zone)) for zone in zones)


def is_over(batch: VoucherBatch) -> bool:
    """Whether its last day has passed at every location where it is good."""
    if batch.last_day is None:
        return False
    return batch.last_day < earliest_today(set(batch.locations.order_by().values_list("time_zone", flat=True)))


def show_codes(
    batch: VoucherBatch, *, actor: str, how: str, reason: str = "", only: QuerySet[Voucher] | None = None
) -> list[Voucher]:
    """Its vouchers, or `only` those, for somebody who will see the codes. That is put on record."""
    reason = tidy_reason(reason)
    vouchers = list((batch.vouchers.all() if only is None else only).select_related("location").order_by("pk"))
    if vouchers:
        arguments = {"batch": batch.pk, "how": how, "count": len(vouchers)}
        AuditRecord.objects.create(
            action=AuditRecord.Action.CODES, actor=actor[:200], reason=reason, arguments=arguments
        )
    return vouchers
