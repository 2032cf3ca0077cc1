"""Resetting whole locations: a few subscribers at once, and many through a sweep."""

from collections.abc import Sequence
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from locations.errors import AlreadyDone
from locations.models import Location, PendingReset, Subscriber
from locations.services import actions

# About a second's work each.
AT_ONCE_SUBSCRIBERS, AT_ONCE_LOCATIONS = 1000, 50
# A reset that a crash cut short starts again after this.
_CLAIM = timedelta(minutes=30)
_SENT_TWICE = "This reset was asked for already. The form was sent twice, and counted once."


def reset_locations(locations: Sequence[Location], *, actor: str, reason: str, request_key: str = "") -> int | None:
    """Return how many subscribers were reset, or None if there are so many that the sweep will do it.

    Asked again under the same `request_key`, it raises `AlreadyDone`.
    """
    subscribers = Subscriber.objects.filter(location__in=locations)
    if len(locations) > AT_ONCE_LOCATIONS or subscribers[AT_ONCE_SUBSCRIBERS:].exists():
        _leave_to_sweep(locations, actor, reason, request_key)
        return None
    results = [
        actions.reset_location(
            location=location, actor=actor, reason=reason, request_key=request_key and f"{request_key}:{location.pk}"
        )
        for location in locations
    ]
    if results and all(done.repeated for done in results):
        raise AlreadyDone(_SENT_TWICE)
    return sum(int(done.record.after["subscribers"]) for done in results if not done.repeated)


@transaction.atomic
def _leave_to_sweep(locations: Sequence[Location], actor: str, reason: str, request_key: str) -> None:
    # The locations get their records only when their turn comes, so the request needs one to keep its key.
    queued = {"locations_left_to_the_sweep": len(locations)}
    if request_key and actions.record_location_reset(actor, reason, request_key, after=queued).repeated:
        raise AlreadyDone(_SENT_TWICE)
    PendingReset.objects.bulk_create(
        [PendingReset(location=location, actor=actor, reason=reason) for location in locations],
        update_conflicts=True,
        update_fields=["actor", "reason", "due_at"],
        unique_fields=["location"],
    )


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
