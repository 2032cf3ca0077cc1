"""Checked rows of subscribers on their way in. `transfer.staging` describes the steps."""

from django.db import models

from locations.models.audit import AuditRecord


class PendingImport(models.Model):
    # Set once every row is staged. From then on the import can only be finished.
    record = models.OneToOneField(AuditRecord, null=True, blank=True, on_delete=models.PROTECT, related_name="+")
    rows = models.BigIntegerField(default=0)
    rows_applied = models.BigIntegerField(default=0)
    touched_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Import of {self.rows} rows"


class ImportChunk(models.Model):
    pending = models.ForeignKey(PendingImport, on_delete=models.CASCADE, related_name="chunks", db_index=False)
    body = models.BinaryField()

    class Meta:
        indexes = [models.Index(name="chunk_in_order", fields=["pending", "id"])]

    def __str__(self) -> str:
        return f"Chunk {self.pk}"
