"""Which passes are running, and which packages passes and vouchers give. It only reads."""

from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from locations.models import Pass, Voucher, VoucherBatch
from locations.models.voucher import UNUSED


def is_running() -> Q:
    return Q(settled=False, ends_at__gt=timezone.now())


def running_passes(mac: str) -> list[Pass]:
    """The newest first."""
    return list(Pass.objects.filter(is_running(), mac=mac).select_related("package", "location").order_by("-pk"))


def _open_batches() -> QuerySet[VoucherBatch]:
    # A last day is the location's, so it is taken to last until it is over in every time zone.
    earliest_today = (timezone.now() - timedelta(hours=12)).date()
    return VoucherBatch.objects.filter(Q(last_day=None) | Q(last_day__gte=earliest_today), revoked_at=None)


def holders_of(package_id: int) -> tuple[int, int]:
    """How many running passes give the package, and how many vouchers still can."""
    vouchers = Voucher.objects.filter(UNUSED, batch__in=_open_batches().filter(package=package_id))
    return Pass.objects.filter(is_running(), package=package_id).count(), vouchers.count()


def packages_given() -> set[tuple[int, int | None]]:
    """Each package that a pass gives or a voucher still can, with the location. None is everywhere."""
    passes = Pass.objects.filter(is_running()).values_list("package", "location")
    batches = _open_batches().filter(Exists(Voucher.objects.filter(UNUSED, batch=OuterRef("pk"))))
    return set(passes.union(batches.values_list("package", "locations")))
