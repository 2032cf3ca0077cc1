from django.db import models
from django.db.models import Q

from locations.models.fields import MacField
from locations.models.gateway import Gateway
from locations.models.location import Location
from locations.policy import state


class Session(models.Model):
    """An access or service session with its meters; docs/developing/architecture.md explains them.

    One without a parent heads a visit, and its `counted_*` are the visit's usage. Closed ones are the usage records.
    """

    session_id = models.TextField("Acct-Session-Id", blank=True)
    mac = MacField("MAC")
    # Django guards these references. A check in the database would lock the gateway's row for every login.
    gateway = models.ForeignKey(
        Gateway, on_delete=models.PROTECT, related_name="sessions", db_constraint=False, db_index=False
    )
    nas = models.TextField("NAS-Identifier", blank=True)
    generation = models.IntegerField(default=0, help_text="How often the gateway has used this id before.")
    location = models.ForeignKey(
        Location, on_delete=models.PROTECT, related_name="sessions", db_constraint=False, db_index=False
    )
    is_access = models.BooleanField(default=True)
    source = models.TextField("gateway address")
    opened_at = models.DateTimeField()
    seen_at = models.DateTimeField("last heard")
    stale_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True)
    close_cause = models.TextField(
        blank=True,
        choices=[
            (state.STOPPED, "Stopped by the gateway"),
            (state.RESTARTED, "The gateway restarted"),
            (state.DISCONNECTED, "Disconnected"),
            (state.STALE, "Silent for too long"),
            (state.REPLACED, "The gateway used its id again"),
            (state.MERGED, "Part of a session that moved here"),
        ],
    )
    ip = models.TextField("IP address", blank=True)
    parent = models.ForeignKey(
        "self",
        null=True,
        blank=True,
        on_delete=models.DO_NOTHING,
        related_name="services",
        db_constraint=False,
        db_index=False,
    )
    access_id = models.TextField("Acct-Multi-Session-Id", blank=True)
    throttled = models.BooleanField(default=False)
    cycle = models.BigIntegerField(default=0)
    grant_cycle = models.BigIntegerField(default=0)
    grant_seconds = models.BigIntegerField(default=0)
    interim_seconds = models.BigIntegerField(default=0)
    quota_base_time = models.BigIntegerField(default=0)
    quota_base_volume = models.BigIntegerField(default=0)
    quota_time = models.BigIntegerField(default=0)
    quota_volume = models.BigIntegerField(default=0)
    acct_time = models.BigIntegerField(default=0)
    acct_volume = models.BigIntegerField(default=0)
    services_time = models.BigIntegerField(default=0)
    services_volume = models.BigIntegerField(default=0)
    counted_time = models.BigIntegerField("time used", default=0)
    counted_volume = models.BigIntegerField("volume used", default=0)
    sent_to = models.TextField("server address", blank=True, db_default="")
    # `policy.state.SessionState` explains these.
    marks = models.SmallIntegerField(db_default=0)
    also_at = models.JSONField(null=True, blank=True)
    up_since = models.DateTimeField(null=True, blank=True)
    stamp = models.BigIntegerField(db_default=0)
    acct_input = models.BigIntegerField(null=True, blank=True)
    names = models.TextField(null=True, blank=True)
    reports = models.JSONField(null=True, blank=True)
    addresses = models.TextField(blank=True, db_default="")
    reported_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [
            # Workers reserve ids in blocks, so only `opened_at` tells which is newest.
            models.Index(name="session_by_time", fields=["opened_at", "id"]),
            models.Index(name="session_by_id", fields=["session_id", "mac", "generation"]),
            models.Index(name="session_by_mac", fields=["mac", "opened_at"]),
            models.Index(name="session_open", fields=["mac"], condition=Q(closed_at=None)),
            # Only open sessions have no cause. Saying it this way keeps the index out of the plans for one device.
            models.Index(name="session_by_nas", fields=["gateway", "nas", "opened_at"], condition=Q(close_cause="")),
            models.Index(name="session_closed", fields=["closed_at"], condition=Q(closed_at__isnull=False)),
            models.Index(name="session_by_ip", fields=["ip", "closed_at", "opened_at"], condition=~Q(ip="")),
            models.Index(
                name="session_awaiting", fields=["mac", "access_id"], condition=Q(parent=None) & ~Q(access_id="")
            ),
            models.Index(
                name="session_throttled", fields=["location", "mac"], condition=Q(closed_at=None, throttled=True)
            ),
        ]
        constraints = [
            models.CheckConstraint(
                name="usage_is_not_negative", condition=Q(counted_time__gte=0, counted_volume__gte=0)
            ),
        ]

    def __str__(self) -> str:
        return self.session_id or f"session {self.pk}"


class PrunedSession(models.Model):
    """All that is kept of a pruned session: enough to tell that a replayed report is not new usage."""

    STOPPED_FOR_GOOD = -1

    fingerprint = models.BigIntegerField(primary_key=True)
    opened_at = models.DateTimeField()
    pruned_at = models.DateTimeField(db_index=True)
    # Its last time counter, or `STOPPED_FOR_GOOD`. Null if a release that kept neither pruned it.
    last_time = models.BigIntegerField(null=True, blank=True)
    # What had been metered of a session that was erased with its device. Null for one that retention pruned.
    erased_time = models.BigIntegerField(null=True, blank=True)
    erased_volume = models.BigIntegerField(null=True, blank=True)

    class Meta:
        indexes = [models.Index(name="pruned_erased", fields=["fingerprint"], condition=Q(erased_time__isnull=False))]

    def __str__(self) -> str:
        return str(self.fingerprint)
