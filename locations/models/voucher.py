from django.db import models
from django.db.models import Q
from django.utils import timezone

from locations.models.fields import SecondsField, check_plain_text
from locations.models.location import Location
from locations.models.package import Package
from locations.policy.units import MAX_DURATION
from locations.policy.voucher_codes import LENGTH

UNUSED = Q(redeemed_at=None, revoked_at=None)  # for a query of vouchers


class VoucherBatch(models.Model):
    """Make and revoke it through `services.vouchers`."""

    name = models.CharField(max_length=100, blank=True, validators=[check_plain_text])
    package = models.ForeignKey(Package, on_delete=models.PROTECT, related_name="+")
    duration: SecondsField[int | str, int] = SecondsField()
    # None is everywhere.
    locations = models.ManyToManyField(Location, through="BatchLocation", blank=True, related_name="+")
    # In the time zone of the location where a code is redeemed.
    last_day = models.DateField(null=True, blank=True)
    created_at = models.DateTimeField("made", default=timezone.now)
    created_by = models.CharField("made by", max_length=200, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name_plural = "voucher batches"
        default_permissions = ("add", "view")
        permissions = [
            ("print_voucherbatch", "Can see, print and download the codes of vouchers"),
            ("revoke_voucherbatch", "Can revoke vouchers"),
        ]
        constraints = [models.CheckConstraint(name="batch_lasts", condition=Q(duration__range=(1, MAX_DURATION)))]

    def __str__(self) -> str:
        return self.name or f"Batch {self.pk}"


class BatchLocation(models.Model):
    batch = models.ForeignKey(VoucherBatch, on_delete=models.CASCADE, related_name="+")
    # Without its last location, a batch would be good everywhere.
    location = models.ForeignKey(Location, on_delete=models.PROTECT, related_name="+")

    class Meta:
        verbose_name_plural = "voucher batches"  # as a refused deletion names them
        default_permissions = ()
        constraints = [models.UniqueConstraint(name="batch_names_a_location_once", fields=["batch", "location"])]

    def __str__(self) -> str:
        return f"{self.batch} at {self.location}"


class Voucher(models.Model):
    """It names no device, so that it stays used when its pass is pruned or erased."""

    batch = models.ForeignKey(VoucherBatch, on_delete=models.PROTECT, related_name="vouchers")
    # Not a hash, since a sheet can be printed again.
    code = models.CharField(max_length=LENGTH, unique=True, editable=False)
    redeemed_at = models.DateTimeField(null=True, blank=True)
    location = models.ForeignKey(Location, null=True, blank=True, on_delete=models.PROTECT, related_name="+")
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        default_permissions = ()
        constraints = [
            models.CheckConstraint(name="voucher_used_or_revoked", condition=Q(redeemed_at=None) | Q(revoked_at=None))
        ]

    def __str__(self) -> str:
        return f"Voucher {self.pk}"  # never the code, as this reaches logs

    @property
    def state(self) -> str:
        return "used" if self.redeemed_at else "revoked" if self.revoked_at else "unused"
