from django.db import models
from django.db.models import Q

from locations.models.location import Location


class Disabling(models.Model):
    """A disabled location that `services.disabling` has noticed. It goes when the location is enabled again."""

    # No check in the database, which would make the sweep wait for an edit of the location.
    location = models.OneToOneField(Location, on_delete=models.CASCADE, related_name="+", db_constraint=False)
    noticed_at = models.DateTimeField()
    # The newest entry in any location's history by then.
    last_edit = models.BigIntegerField()
    # Some of its visits may still lack their Disconnect.
    pending = models.BooleanField(default=True)

    class Meta:
        indexes = [models.Index(name="disabling_pending", fields=["noticed_at"], condition=Q(pending=True))]

    def __str__(self) -> str:
        return f"Disabling of {self.location}"
