"""Which of a gateway's two secrets each of its addresses has used. A gateway with one secret has no rows."""

from functools import lru_cache
from hashlib import sha256

from django.db import models
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

# The source of the row that stands for every address not heard since the gateway got its second secret.
NOT_HEARD = ""


@lru_cache(maxsize=4096)
def mark_of(secret: bytes) -> str:
    """Tells two secrets apart even after they have traded places, which "current" and "previous" would not."""
    return sha256(secret).hexdigest()[:16]


class SecretUse(models.Model):
    # No constraint, so that a worker's write never waits for an edit of the gateway.
    gateway = models.ForeignKey(
        "locations.Gateway", models.CASCADE, related_name="secret_uses", db_constraint=False, db_index=False
    )
    source = models.TextField(blank=True)
    mark = models.CharField(max_length=16)
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_secret_use", fields=["gateway", "source", "mark"])]

    def __str__(self) -> str:
        return f"{self.source} at {self.at}"


@sensitive_variables()
def follow_secrets(gateway_id: int, before: str, secret: str, previous: str) -> None:
    """After an edit: forget the secrets that are gone, and take silent addresses to have the one from `before`."""
    uses = SecretUse.objects.filter(gateway_id=gateway_id)
    kept = {secret, previous} if previous else set()
    uses.exclude(mark__in=[mark_of(each.encode()) for each in kept]).delete()
    if before in kept and not uses.filter(source=NOT_HEARD).exists():
        uses.create(gateway_id=gateway_id, source=NOT_HEARD, mark=mark_of(before.encode()), at=timezone.now())
