from django.db import models
from django.utils import timezone

from locations.models.fields import MacField
from locations.models.location import Location

MAX_REASON = 500


class AuditRecord(models.Model):
    """A staff action: who, when, why, before and after. Never pruned."""

    class Action(models.TextChoices):
        RESET = "reset", "Reset"
        TOP_UP = "topup", "Top-up"
        BLOCK = "block", "Block"
        UNBLOCK = "unblock", "Unblock"
        DISCONNECT = "disconnect", "Disconnect"
        RESET_LOCATION = "reset_location", "Reset of a location"
        IMPORT = "import", "Import"
        ERASE = "erase", "Erasure of a device"
        DOWNLOAD = "download", "Download of a device's data"
        WHOIS = "whois", "Address look-up"
        PASS = "pass", "Pass"
        END_PASS = "end_pass", "End of a pass"
        REDEEM = "redeem", "Voucher redeemed"
        VOUCHERS = "vouchers", "Vouchers made"
        CODES = "codes", "Voucher codes shown"
        REVOKE = "revoke", "Vouchers revoked"

    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField("who", max_length=200)
    action = models.CharField(max_length=20, choices=Action)
    reason = models.CharField("why", max_length=MAX_REASON, blank=True)
    mac = MacField("MAC", blank=True, db_index=True)
    location = models.ForeignKey(Location, null=True, blank=True, on_delete=models.PROTECT, related_name="+")
    arguments = models.JSONField(default=dict, blank=True)
    before = models.JSONField(default=dict, blank=True)
    after = models.JSONField(default=dict, blank=True)
    # An action that is sent again under the same key happens once.
    request_key = models.CharField(max_length=300, null=True, blank=True, unique=True, editable=False)

    class Meta:
        verbose_name = "staff action"
        indexes = [models.Index(name="erasure_by_time", fields=["at"], condition=models.Q(action="erase"))]

    def __str__(self) -> str:
        return f"{self.get_action_display()} by {self.actor}"
