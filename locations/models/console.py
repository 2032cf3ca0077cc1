"""Work that is too long for a page, and so is left to a sweep."""

from django.db import models
from django.utils import timezone

from locations.models.audit import MAX_REASON
from locations.models.location import Location


class Overview(models.Model):
    """The dashboard's figures, in one row. `services.overview` describes them."""

    figures = models.TextField()

    def __str__(self) -> str:
        return "overview"


class PendingReset(models.Model):
    """A location whose subscribers are all to be reset."""

    location = models.OneToOneField(Location, on_delete=models.CASCADE, related_name="+")
    actor = models.CharField(max_length=200)
    reason = models.CharField(max_length=MAX_REASON, blank=True)
    due_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Reset of {self.location}"
