"""The totals behind reports, and what is on its way into them. None of it names a device, or derives from a MAC.

Locations and packages are plain numbers here: the totals outlive them, and no row of theirs is locked.
"""

from django.db import models


class Scope(models.TextChoices):
    LOCATION = "location"
    PACKAGE = "package"
    TOTAL = "total"


class Span(models.TextChoices):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"


class StoredCounts(models.Model):
    scope = models.CharField(max_length=10, choices=Scope.choices)
    subject = models.BigIntegerField(help_text="The location's or package's id, or 0.")
    first_day = models.DateField()
    # JSON, since sums can pass 2^63. `reports.counts` reads and writes it.
    figures = models.TextField()
    hours = models.TextField()
    last_seen = models.TextField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.scope} {self.subject} from {self.first_day}"


class ReportTotal(StoredCounts):
    """A day, week or month. The longer ones only save reading their days."""

    span = models.CharField(max_length=10, choices=Span.choices)
    # The near end of `last_seen` again, in a form that is quick to read.
    seen_lately = models.TextField()

    class Meta:
        default_permissions = ()
        permissions = [("view_report", "Can view reports")]
        indexes = [models.Index(name="total_by_subject", fields=["scope", "subject", "span", "first_day"])]
        constraints = [models.UniqueConstraint(name="one_total", fields=["scope", "span", "first_day", "subject"])]


class ReportEntry(StoredCounts):
    """Something to add to a day's totals. Whoever holds devices stores these, and so never waits for the totals."""

    class Meta:
        default_permissions = ()
        indexes = [models.Index(name="entry_by_subject", fields=["scope", "subject", "first_day"])]


class UncountedReject(models.Model):
    location_id = models.BigIntegerField()
    at = models.DateTimeField()
    count = models.BigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.count} at location {self.location_id}"


class UncountedPassEvent(models.Model):
    """It is stored with what it tells of, so a pass may be pruned or erased before it is counted."""

    class Figure(models.TextChoices):
        """Which one it adds to, by its name in `reports.counts.Figures`."""

        PASSES_GIVEN = "passes_given"
        VOUCHERS_REDEEMED = "vouchers_redeemed"
        REJECTS = "rejects"

    figure = models.CharField(max_length=20, choices=Figure.choices)
    location_id = models.BigIntegerField(null=True)  # null is everywhere
    package_id = models.BigIntegerField()
    at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.figure} of package {self.package_id}"


class CountedUsage(models.Model):
    """How much the totals have of an hour that may still grow. The workers' own row must not be locked for this."""

    usage = models.OneToOneField(
        "LocationUsage", models.DO_NOTHING, primary_key=True, related_name="counted", db_constraint=False
    )
    time = models.BigIntegerField()
    volume = models.BigIntegerField()
    fair_use_volume = models.BigIntegerField()
    # The parts of those that were on passes, each as a package's id and the three amounts.
    passes = models.JSONField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.pk)


class ReportProgress(models.Model):
    """One row. Its lock makes sweeps take turns at the totals."""

    last_usage_id = models.BigIntegerField(default=0)
    # Hours up to this one have lost their `CountedUsage`.
    settled_through = models.DateTimeField(null=True)
    # Usage up to this id is from before an upgrade, and is counted location by location. It is 0 once that is done.
    old_usage_id = models.BigIntegerField(default=0)
    last_old_location_id = models.BigIntegerField(default=0)
    # Records up to these moments had been pruned when an upgrade first filled the totals.
    sessions_lost_until = models.DateTimeField(null=True)
    decisions_lost_until = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return "report progress"

    @classmethod
    def current(cls) -> "ReportProgress":
        return cls.objects.filter(pk=1).first() or cls(pk=1)

    @classmethod
    def hold(cls) -> "ReportProgress":
        """Keep other sweeps out until the transaction ends."""
        return cls.objects.select_for_update().get_or_create(pk=1)[0]
