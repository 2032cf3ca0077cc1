"""Traffic by location. Each worker process adds to a shard of its own, so a busy location is no queue."""

from django.db import models

# Workers count in the shards from 0 up. This one holds the use of a cap that an import brought.
IMPORTED_SHARD = -1
# This one holds what a recount adds to the workers' shards of a cap. It can be negative.
CORRECTING_SHARD = -2


class LocationUsage(models.Model):
    location = models.ForeignKey("Location", on_delete=models.PROTECT, related_name="usage", db_index=False)
    hour = models.DateTimeField(db_index=True)
    shard = models.SmallIntegerField(default=0)
    time = models.BigIntegerField(default=0)
    volume = models.BigIntegerField("full-speed volume", default=0)
    fair_use_volume = models.BigIntegerField(default=0)
    # When it was last added to. The log cannot tell cheaply, since it adds routine updates to older rows.
    heard_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "hour of usage"
        verbose_name_plural = "usage by hour"
        constraints = [models.UniqueConstraint(name="one_usage_per_hour", fields=["location", "hour", "shard"])]

    def __str__(self) -> str:
        return f"{self.location} at {self.hour:%Y-%m-%d %H:%M %Z}"


class PassUsage(models.Model):
    """The part of a `LocationUsage` that was on passes of one package. Reports delete it once the hour is counted."""

    location_id = models.BigIntegerField()
    hour = models.DateTimeField()
    shard = models.SmallIntegerField()
    package_id = models.BigIntegerField()
    time = models.BigIntegerField()
    volume = models.BigIntegerField()
    fair_use_volume = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(name="one_pass_usage", fields=["location_id", "hour", "shard", "package_id"])
        ]

    def __str__(self) -> str:
        return f"Package {self.package_id} at location {self.location_id}"


class CapUsage(models.Model):
    """A capped location's running total of full-speed volume in the period that ends at `period_end`.

    A row whose period has ended tells the cap sweep to look for throttled visits there.
    """

    location = models.ForeignKey("Location", on_delete=models.CASCADE, related_name="cap_usage", db_index=False)
    period_end = models.DateTimeField(db_index=True)
    shard = models.SmallIntegerField(default=0)
    volume = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_cap_per_period", fields=["location", "period_end", "shard"])]

    def __str__(self) -> str:
        return f"{self.location} until {self.period_end:%Y-%m-%d %H:%M %Z}"
