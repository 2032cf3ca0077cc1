"""What the running parts report of themselves. It is in the database, so it adds up across processes and hosts."""

from django.db import models

from locations.models.gateway import Gateway
from locations.policy.vocabulary import Outcome, Reason


class Tally(models.Model):
    """Packets in one UTC hour. Unlike the decision log, it is not rate-limited."""

    hour = models.DateTimeField()
    # 0 for packets from no known gateway.
    gateway = models.ForeignKey(Gateway, models.DO_NOTHING, related_name="+", db_constraint=False, db_index=False)
    outcome = models.CharField(max_length=20, choices=Outcome.choices)
    reason = models.CharField(max_length=20, choices=Reason.choices)
    count = models.BigIntegerField(default=0)

    class Meta:
        verbose_name_plural = "tallies"
        constraints = [models.UniqueConstraint(name="one_tally", fields=["hour", "gateway", "outcome", "reason"])]

    def __str__(self) -> str:
        return f"{self.count} {self.outcome}"


class Counter(models.Model):
    """A total that only rises; `services.telemetry` lists the names."""

    name = models.CharField(max_length=40)
    gateway = models.CharField(max_length=100, blank=True)
    label = models.CharField(max_length=40, blank=True)
    value = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_counter", fields=["name", "gateway", "label"])]

    def __str__(self) -> str:
        return f"{self.name} {self.gateway} {self.label}"


class Heartbeat(models.Model):
    """One RADIUS worker process, named `host:port/number`."""

    name = models.CharField(max_length=300, primary_key=True)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name


class SweepRun(models.Model):
    """The last finished run of one sweep."""

    name = models.CharField(max_length=20, primary_key=True)
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField()
    changed = models.BigIntegerField("rows changed", default=0)

    def __str__(self) -> str:
        return self.name
