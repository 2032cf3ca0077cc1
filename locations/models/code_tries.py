from django.db import models


class CodeTries(models.Model):
    """How many wrong codes one device or address has sent to the visitor's page. `portal.tries` has the rules."""

    key = models.CharField(primary_key=True, max_length=64)  # a keyed hash, so that it names no device
    count = models.IntegerField(default=0)
    ends_at = models.DateTimeField(db_index=True)

    class Meta:
        verbose_name_plural = "code tries"
        default_permissions = ()

    def __str__(self) -> str:
        return self.key
