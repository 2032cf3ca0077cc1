"""Resetting whole locations: a few subscribers at once, and many through a sweep."""

from collections.abc import Sequence
from datetime import timedelta

from django.utils import timezone

from locations.models import Location, PendingReset, Subscriber
from locations.services import actions

# About a second's work each.
AT_ONCE_SUBSCRIBERS, AT_ONCE_LOCATIONS = 1000, 50
# A reset that a crash cut short starts again after this.
_CLAIM = timedelta(minutes=30)


def reset_locations(locations: Sequence[Location], *, actor: str, reason: str) -> int | None:
    """Return how many subscribers were reset, or None if there are so many that the sweep will do it."""
    subscribers = Subscriber.objects.filter(location__in=locations)
    if len(locations) <= AT_ONCE_LOCATIONS and not subscribers[AT_ONCE_SUBSCRIBERS:].exists():
        return sum(_reset(location, actor, reason) for location in locations)
    PendingReset.objects.bulk_create(
        [PendingReset(location=location, actor=actor, reason=reason) for location in locations],
        update_conflicts=True,
        update_fields=["actor", "reason", "due_at"],
        unique_fields=["location"],
    )
    return None


def run_pending() -> int:
    count = 0
    while job := PendingReset.objects.filter(due_at__lte=timezone.now()).select_related("location").first():
        again_at = timezone.now() + _CLAIM
        if PendingReset.objects.filter(pk=job.pk, due_at=job.due_at).update(due_at=again_at):
            count += _reset(job.location, job.actor, job.reason)
            # One that was asked for again meanwhile has a new time, and stays.
            PendingReset.objects.filter(pk=job.pk, due_at=again_at).delete()
    return count


def _reset(location: Location, actor: str, reason: str) -> int:
    return int(actions.reset_location(location=location, actor=actor, reason=reason).record.after["subscribers"])
