from django.db import models
from django.db.models import Q

from locations.models.gateway import Gateway
from locations.models.location import Location
from locations.models.session import Session


class ReportedAddress(models.Model):
    """That a visit had an address at a moment. `policy.visits.addressing` says when one is written."""

    session = models.ForeignKey(Session, on_delete=models.CASCADE, related_name="+", db_constraint=False)
    kind = models.TextField()
    network = models.TextField()
    first_port = models.IntegerField()
    last_port = models.IntegerField()
    at = models.DateTimeField()
    # Where the visit was then. It may have moved since, and these may be gone.
    location = models.ForeignKey(
        Location, on_delete=models.DO_NOTHING, related_name="+", db_constraint=False, db_index=False
    )
    gateway = models.ForeignKey(
        Gateway, on_delete=models.DO_NOTHING, related_name="+", db_constraint=False, db_index=False
    )
    # These let a look-up pass over the other visits that have had the address, without reading their sessions.
    key = models.TextField()
    visit_from = models.DateTimeField()
    visit_until = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name_plural = "reported addresses"
        default_permissions = ()
        permissions = [("look_up_address", "Can look up who had an address")]
        indexes = [
            models.Index(name="address_by_key", fields=["key", "visit_until", "visit_from"]),
            models.Index(name="address_unsettled", fields=["session"], condition=Q(visit_until=None)),
        ]

    def __str__(self) -> str:
        return self.network
