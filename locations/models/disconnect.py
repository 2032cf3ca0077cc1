from django.db import models
from django.db.models import Q

from locations.models.fields import MacField
from locations.models.gateway import Gateway
from locations.models.session import Session
from locations.policy.vocabulary import DisconnectCause


class Disconnect(models.Model):
    """A Disconnect-Request, stored with the change that causes it and kept until it has a result."""

    class Status(models.TextChoices):
        PENDING = "pending", "Waiting for the gateway"
        ACKED = "acked", "Line dropped"
        GONE = "gone", "Line was already down"
        REFUSED = "refused", "Refused by the gateway"
        GIVEN_UP = "given_up", "Given up: no answer"
        CANCELLED = "cancelled", "No longer needed"

    session = models.ForeignKey(Session, on_delete=models.CASCADE, related_name="disconnects")
    gateway = models.ForeignKey(Gateway, on_delete=models.PROTECT, related_name="+", db_index=False)
    mac = MacField("MAC", db_index=True)
    cause = models.CharField(max_length=20, choices=DisconnectCause.choices)
    created_at = models.DateTimeField()
    next_attempt_at = models.DateTimeField()
    status = models.CharField(max_length=20, choices=Status, default=Status.PENDING)
    attempts = models.IntegerField(default=0)
    finished_at = models.DateTimeField(null=True, blank=True)
    answer = models.TextField("gateway's answer", blank=True)

    class Meta:
        indexes = [
            models.Index(name="disconnect_due", fields=["gateway", "next_attempt_at"], condition=Q(status="pending"))
        ]
        constraints = [
            models.UniqueConstraint(name="one_pending_disconnect", fields=["session"], condition=Q(status="pending"))
        ]

    def __str__(self) -> str:
        return f"Disconnect of {self.mac}"
