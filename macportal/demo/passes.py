"""The sample site's vouchers and passes."""

from locations.models import Location, Package, Subscriber, VoucherBatch
from locations.services.passes import give_pass
from locations.services.redeeming import redeem
from locations.services.vouchers import create_batch
from macportal.demo.history import MARK

PAID_PACKAGE, SOLD_AT = "Day pass", "900000001"
_DAY = 86400


def add_passes() -> None:
    """A batch with one voucher used, and a pass from support. Call it once the sample week is stored."""
    package, location = Package.objects.get(name=PAID_PACKAGE), Location.objects.get(code=SOLD_AT)
    if VoucherBatch.objects.exists():
        return
    batch = create_batch(package=package, duration=_DAY, count=24, actor="sample", name="Station kiosk (sample)").batch
    # Devices that have left, so that no Disconnect waits for a gateway which is not running yet.
    earlier = Subscriber.objects.filter(location=location).order_by("seen_at").values_list("mac", flat=True)
    if len(macs := list(earlier[2:4])) == 2:
        redeem(code=batch.vouchers.earliest("pk").code, mac=macs[0], location=location, actor="sample", reason=MARK)
        give_pass(mac=macs[1], package=package, duration=7 * _DAY, actor="sample", reason=f"{MARK}: a week of outages")
