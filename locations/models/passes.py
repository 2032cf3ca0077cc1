from zoneinfo import ZoneInfo

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from locations.models.fields import MacField, is_mac, zone_named
from locations.models.location import Location
from locations.models.package import Package
from locations.models.voucher import Voucher


class Pass(models.Model):
    """Another package for one device. Change it only through `services.passes`, which holds the MAC's lock."""

    mac = MacField("MAC", db_index=True)
    package = models.ForeignKey(Package, on_delete=models.PROTECT, related_name="+")
    # Null is everywhere.
    location = models.ForeignKey(Location, null=True, blank=True, on_delete=models.PROTECT, related_name="+")
    starts_at = models.DateTimeField("from", default=timezone.now)
    ends_at = models.DateTimeField("until")
    given_by = models.CharField(max_length=200, blank=True)
    voucher = models.OneToOneField(Voucher, null=True, blank=True, on_delete=models.PROTECT, related_name="given")
    # It has ended and its cycles are refilled, so decisions no longer need it: see `policy.passes`.
    settled = models.BooleanField(default=False, editable=False)

    class Meta:
        verbose_name_plural = "passes"
        default_permissions = ("view",)
        permissions = [("give_pass", "Can give and end a pass")]
        indexes = [
            models.Index(name="pass_of_device", fields=["mac"], condition=Q(settled=False)),
            models.Index(name="pass_by_end", fields=["settled", "ends_at"]),
        ]
        constraints = [
            models.CheckConstraint(name="pass_mac_is_normal", condition=is_mac()),
            models.CheckConstraint(name="pass_ends_after_its_start", condition=Q(ends_at__gte=F("starts_at"))),
        ]

    def __str__(self) -> str:
        return f"Pass for {self.mac}"

    @property
    def zone(self) -> ZoneInfo:
        """Its location's, or the server's."""
        return zone_named(self.location.time_zone if self.location else "")
