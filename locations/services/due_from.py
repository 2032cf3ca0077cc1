"""Which of the server's addresses have Disconnects to send, so that a host can see whether they are its own."""

from datetime import timedelta

from django.utils import timezone

from locations.models import Disconnect


def addresses_due(overdue_by: float = 0) -> set[str]:
    """An empty one stands for visits whose address is not known."""
    by = timezone.now() - timedelta(seconds=overdue_by)
    due = Disconnect.objects.filter(status=Disconnect.Status.PENDING, next_attempt_at__lte=by)
    return set(due.values_list("session__sent_to", flat=True).distinct())
