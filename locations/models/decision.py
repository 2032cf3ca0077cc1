from django.db import models
from django.db.models import Q

from locations.models.fields import MacField
from locations.models.gateway import Gateway
from locations.models.location import Location
from locations.policy.vocabulary import REJECTS, Kind, Outcome, Reason

PROBLEM_OUTCOMES = sorted(outcome.value for outcome in (*REJECTS, Outcome.DROPPED))


class DecisionLog(models.Model):
    """One packet and what came of it, or a session's routine updates of up to an hour: see `services.folding`.

    Ids rise with time, so order and prune by id.
    """

    at = models.DateTimeField()
    mac = MacField("MAC", blank=True)
    # The log outlives gateways and locations.
    gateway = models.ForeignKey(
        Gateway, models.DO_NOTHING, null=True, blank=True, related_name="+", db_constraint=False, db_index=False
    )
    location = models.ForeignKey(
        Location, models.DO_NOTHING, null=True, blank=True, related_name="+", db_constraint=False, db_index=False
    )
    kind = models.TextField(choices=Kind.choices)
    outcome = models.TextField(choices=Outcome.choices)
    reason = models.TextField(choices=Reason.choices)
    source = models.TextField("gateway address")
    detail = models.TextField(blank=True)
    session_id = models.TextField("Acct-Session-Id", blank=True)
    throttled = models.BooleanField(default=False)
    used_time = models.BigIntegerField(default=0)
    used_volume = models.BigIntegerField(default=0)
    charged_time = models.BigIntegerField(default=0)
    charged_volume = models.BigIntegerField(default=0)
    granted_time = models.BigIntegerField(null=True, blank=True)
    granted_volume = models.BigIntegerField(null=True, blank=True)
    # How many routine updates the amounts are the sums of. Null in a row that takes no more packets.
    updates = models.IntegerField(null=True, blank=True)
    last_at = models.DateTimeField(null=True, blank=True)  # null while it holds one packet

    class Meta:
        verbose_name = "decision"
        indexes = [
            models.Index(name="decision_by_mac", fields=["mac", "id"]),
            models.Index(name="decision_by_location", fields=["location", "id"]),
            models.Index(name="decision_problems", fields=["id"], condition=Q(outcome__in=PROBLEM_OUTCOMES)),
            models.Index(name="decision_by_reason", fields=["reason", "id"], condition=Q(outcome__in=PROBLEM_OUTCOMES)),
        ]

    def __str__(self) -> str:
        return f"{self.get_outcome_display()}: {self.mac or self.source}"


class UnknownKey(models.Model):
    """A value that a gateway's location rules found and no location has."""

    gateway = models.ForeignKey(Gateway, on_delete=models.CASCADE, related_name="unknown_keys", db_index=False)
    attribute = models.CharField(max_length=40)
    key = models.TextField()
    folded = models.TextField()
    count = models.BigIntegerField("requests", default=0)
    first_seen_at = models.DateTimeField("first seen")
    seen_at = models.DateTimeField("last seen")

    class Meta:
        verbose_name = "unknown location key"
        constraints = [models.UniqueConstraint(name="one_unknown_key", fields=["gateway", "folded"])]

    def __str__(self) -> str:
        return self.key
