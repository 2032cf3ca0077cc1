"""Noting on each reported address when its visit ended, so that look-ups for other times pass over it."""

from datetime import timedelta

from django.db.models import OuterRef, Subquery
from django.utils import timezone

from locations.models import ReportedAddress, Session
from locations.services.chunks import rows_in_chunks

EVERY = 600
# A visit that reopens after this reports its addresses afresh.
_CLOSED_FOR = timedelta(minutes=10)


def settle() -> int:
    over = ReportedAddress.objects.filter(visit_until=None, session__closed_at__lt=timezone.now() - _CLOSED_FOR)
    closed_at = Subquery(Session.objects.filter(pk=OuterRef("session")).values("closed_at"))
    return sum(
        ReportedAddress.objects.filter(session__in=sessions, visit_until=None).update(visit_until=closed_at)
        for sessions in rows_in_chunks(over, "session")
    )
