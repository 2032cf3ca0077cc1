"""Deleting old rows, without changing a balance or letting usage be charged again."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from locations import models
from locations.services.chunks import CHUNK, change_under_locks, paced, rows_in_chunks, until_none_left
from locations.services.history import keep_remains
from locations.services.sql.deleting import delete_with_dependants
from locations.services.turns import on_free_devices

KEEP_FINGERPRINTS = timedelta(days=365)
KEEP_TALLIES = timedelta(days=400)
KEEP_UNKNOWN_KEYS = timedelta(days=7)
KEEP_HEARTBEATS = timedelta(days=1)
# Each chunk takes a core from the worker, so it must be over in about the time of a batch.
_LOG_CHUNK, _SESSION_CHUNK = 4 * CHUNK, CHUNK // 2
# The log needs far less than the pace of other sweeps, and each deleted row is also work for the vacuum.
_LOG_REST = 12
# Each is called with the MACs, under their locks. The reports add theirs when the app loads.
BEFORE_DELETING_SUBSCRIBERS: set[Callable[[list[str]], object]] = set()


def prune() -> int:
    now = timezone.now()
    decisions_before = now - timedelta(seconds=settings.KEEP_DECISIONS)
    return (
        _prune_decisions(decisions_before)
        + _delete(models.Disconnect.objects.filter(finished_at__lt=decisions_before))
        + _prune_sessions(now - timedelta(seconds=settings.KEEP_SESSIONS), now)
        + _delete(models.Pass.objects.filter(settled=True, ends_at__lt=now - timedelta(seconds=settings.KEEP_SESSIONS)))
        + _prune_subscribers(now - timedelta(seconds=settings.KEEP_IDLE_SUBSCRIBERS))
        + _delete(models.PrunedSession.objects.filter(pruned_at__lt=now - KEEP_FINGERPRINTS))
        + _delete(models.Tally.objects.filter(hour__lt=now - KEEP_TALLIES))
        + _delete(models.UnknownKey.objects.filter(seen_at__lt=now - KEEP_UNKNOWN_KEYS))
        + answered_keys().delete()[0]  # not in chunks, since the assigned key marks the others
        + _delete(models.CodeTries.objects.filter(ends_at__lt=now))
        + _delete(models.Heartbeat.objects.filter(at__lt=now - KEEP_HEARTBEATS))
    )


def answered_keys() -> QuerySet[models.UnknownKey]:
    """Keys that were last seen in one login share their time, and assigning any of them answers that login."""
    assigned = models.UnknownKey.objects.filter(folded__in=models.LocationKey.objects.values("folded"))
    return models.UnknownKey.objects.filter(seen_at__in=assigned.values("seen_at"))


def _delete(query: QuerySet[Any]) -> int:
    return sum(query.filter(pk__in=[pk for (pk,) in chunk]).delete()[0] for chunk in until_none_left(query, "pk"))


def _prune_decisions(before: datetime) -> int:
    # Ids rise with time, so the old rows are the first ones and the log needs no index on its time.
    log = left = models.DecisionLog.objects.order_by("pk")
    deleted = 0
    for _ in paced(_LOG_REST):
        last = left.values_list("pk", "at", named=True)[_LOG_CHUNK - 1 :].first()
        deleted += (left.filter(pk__lte=last.pk) if last else left).filter(at__lt=before).delete()[0]
        # Rows from a time when the clock was far ahead must not shield those after them.
        if last is None or before <= last.at <= timezone.now():
            break
        left = log.filter(pk__gt=last.pk)
    return deleted


def _prune_sessions(before: datetime, now: datetime) -> int:
    # A visit's head holds what was counted for all of it, so it stays while any of its services is recent.
    recent = models.Session.objects.filter(mac=OuterRef("mac"), parent=OuterRef("pk"), seen_at__gte=before)
    old = models.Session.objects.filter(closed_at__lt=before, seen_at__lt=before).exclude(Exists(recent))

    def delete(doomed: QuerySet[models.Session], macs: list[str]) -> int:
        return delete_with_dependants(models.Session, keep_remains(doomed, now))

    return change_under_locks(old, delete, _SESSION_CHUNK)


def _prune_subscribers(before: datetime) -> int:
    # Only those whom the reset sweep has refilled: they would get a full package either way.
    sessions = models.Session.objects.filter(mac=OuterRef("mac"), location=OuterRef("location"))
    idle = models.Subscriber.objects.filter(cycle_start=None, seen_at__lt=before).exclude(Exists(sessions))

    def delete(macs: list[str]) -> int:
        for prepare in BEFORE_DELETING_SUBSCRIBERS:
            prepare(macs)
        return idle.filter(mac__in=macs).delete()[0]

    return sum(deleted for macs in rows_in_chunks(idle, "mac") for deleted in on_free_devices(macs, delete).results)
