"""Batches of vouchers for tests."""

from locations.models import Package
from locations.policy.voucher_codes import show_code
from locations.services.vouchers import create_batch

MAC = "02:00:00:00:bb:01"


def make_batch(count=3, package="Free 300", duration=7200, **options):
    package = Package.objects.get(name=package)
    return create_batch(package=package, duration=duration, count=count, actor="test", **options).batch


def codes_of(batch):
    return [show_code(voucher.code) for voucher in batch.vouchers.order_by("pk")]
