from django.db import models
from django.db.models import Q
from django.utils import timezone

from locations.models.fields import MacField, is_mac
from locations.models.location import Location
from locations.policy.state import Balance
from locations.policy.vocabulary import Outcome


class Subscriber(models.Model):
    """One MAC at one location. Change it only through `services.ledger`, which holds the MAC's lock."""

    mac = MacField("MAC")
    location = models.ForeignKey(Location, on_delete=models.PROTECT, related_name="subscribers", db_index=False)
    created_at = models.DateTimeField("first seen", default=timezone.now)
    seen_at = models.DateTimeField("last seen", default=timezone.now)
    # Null is unlimited. The quotas are this cycle's, with its top-ups.
    time_left = models.BigIntegerField(null=True, blank=True)
    volume_left = models.BigIntegerField(null=True, blank=True)
    time_quota = models.BigIntegerField(null=True, blank=True)
    volume_quota = models.BigIntegerField(null=True, blank=True)
    lists = models.JSONField("access list balances", null=True, blank=True)
    # Sessions remember this number to tell whether a refill came between two reports.
    cycle = models.BigIntegerField(default=0)
    cycle_start = models.DateTimeField(null=True, blank=True)
    time_out_at = models.DateTimeField("time used up at", null=True, blank=True)
    volume_out_at = models.DateTimeField("volume used up at", null=True, blank=True)
    last_login_at = models.DateTimeField(null=True, blank=True)
    last_outcome = models.CharField(max_length=20, blank=True, choices=Outcome.choices)
    imported_at = models.DateTimeField(null=True, blank=True)
    # For reports. `policy.notes` explains the first two, and `reports.devices` the last, which workers leave alone.
    online_on = models.IntegerField("last day online", null=True, blank=True)
    notes = models.TextField("not yet in reports", null=True, blank=True)
    counted_days = models.JSONField("last days in reports", null=True, blank=True)

    class Meta:
        permissions = [
            ("reset_subscriber", "Can reset a device"),
            ("topup_subscriber", "Can top up a device"),
            ("block_subscriber", "Can block and unblock a device"),
            ("disconnect_subscriber", "Can disconnect a device"),
            ("import_subscriber", "Can import subscribers"),
            ("erase_subscriber", "Can erase all data of a device"),
            ("download_subscriber", "Can download all data of a device"),
        ]
        # No index holds a column that an ordinary packet changes, so PostgreSQL updates the row in place.
        indexes = [
            models.Index(name="subscriber_by_cycle", fields=["location", "cycle_start"]),
            models.Index(name="subscriber_noted", fields=["location"], condition=Q(notes__isnull=False)),
        ]
        constraints = [
            models.UniqueConstraint(name="one_subscriber_per_location", fields=["mac", "location"]),
            models.CheckConstraint(name="balance_is_not_negative", condition=Q(time_left__gte=0, volume_left__gte=0)),
            models.CheckConstraint(name="subscriber_mac_is_normal", condition=is_mac()),
        ]

    def __str__(self) -> str:
        return self.mac

    def balance(self) -> Balance:
        return Balance(*(getattr(self, name) for name in Balance.__struct_fields__))


class BlockedMac(models.Model):
    mac = MacField("MAC", unique=True)
    reason = models.CharField(max_length=500, blank=True)
    blocked_by = models.CharField(max_length=200, blank=True)
    blocked_at = models.DateTimeField(default=timezone.now)

    class Meta:
        verbose_name = "blocked MAC"
        constraints = [models.CheckConstraint(name="blocked_mac_is_normal", condition=is_mac())]

    def __str__(self) -> str:
        return self.mac
