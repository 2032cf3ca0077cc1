"""How far an import of subscribers has come."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from locations.admin import words
from locations.admin.pages import page, show
from locations.models import AuditRecord, PendingImport, Subscriber


def progress_url(record: AuditRecord) -> str:
    return reverse("admin:import_progress", args=[record.pk])


def rows_in_words(pending: PendingImport) -> str:
    return f"{pending.rows_applied:,} of {words.counted(pending.rows, 'row')}"


@page("imports/<int:number>/", "import_progress", "view_subscriber")
def import_progress(request: HttpRequest, number: int) -> HttpResponse:
    # Read first: if the import ends in between, the record's counts are still the final ones.
    pending = PendingImport.objects.filter(record=number).first()
    record = get_object_or_404(AuditRecord, pk=number, action=AuditRecord.Action.IMPORT, arguments__table="subscribers")
    return show(
        request,
        "import_progress",
        f"Import of {record.arguments['file']}",
        bar=pending and words.bar(pending.rows_applied / max(pending.rows, 1), rows_in_words(pending)),
        counts=", ".join(f"{count:,} {fate}" for fate, count in sorted(record.after["subscribers"].items())),
        back=words.admin_url(Subscriber),
        refresh=2,
    )
