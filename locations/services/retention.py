"""Deleting old rows, without changing a balance or letting usage be charged again."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from locations import models
from locations.reports.devices import count_held
from locations.services.chunks import CHUNK, change_under_locks, paced, rows_in_chunks, until_none_left
from locations.services.history import keep_remains
from locations.services.turns import on_free_devices

KEEP_FINGERPRINTS = timedelta(days=365)
KEEP_TALLIES = timedelta(days=400)
KEEP_UNKNOWN_KEYS = timedelta(days=7)
KEEP_HEARTBEATS = timedelta(days=1)
# Each chunk takes a core from the worker, so it must be over in about the time of a batch.
_LOG_CHUNK, _SESSION_CHUNK = 4 * CHUNK, CHUNK // 4
# The log needs far less than the pace of other sweeps, and each deleted row is also work for the vacuum.
_LOG_REST = 5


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
        + _delete(models.UnknownKey.objects.filter(folded__in=models.LocationKey.objects.values("folded")))
        + _delete(models.CodeTries.objects.filter(ends_at__lt=now))
        + _delete(models.Heartbeat.objects.filter(at__lt=now - KEEP_HEARTBEATS))
    )


def _delete(query: QuerySet[Any]) -> int:
    return sum(query.filter(pk__in=[pk for (pk,) in chunk]).delete()[0] for chunk in until_none_left(query, "pk"))


def _prune_decisions(before: datetime) -> int:
    # Ids rise with time, so the old rows are the first ones and the log needs no index on its time.
    log, deleted = models.DecisionLog.objects, 0
    for _ in paced(_LOG_REST):
        first = list(log.order_by("pk").values_list("pk", "at")[:_LOG_CHUNK])
        old = [pk for pk, at in first if at < before]
        if old:
            deleted += log.filter(pk__range=(old[0], old[-1]), at__lt=before).delete()[0]
        if len(old) < _LOG_CHUNK:
            break
    return deleted


def _prune_sessions(before: datetime, now: datetime) -> int:
    # A visit's head holds what was counted for all of it, so it stays while any of its services is recent.
    recent = models.Session.objects.filter(mac=OuterRef("mac"), parent=OuterRef("pk"), seen_at__gte=before)
    old = models.Session.objects.filter(closed_at__lt=before, seen_at__lt=before).exclude(Exists(recent))

    def delete(doomed: QuerySet[models.Session], macs: list[str]) -> int:
        keep_remains(doomed, now)
        return doomed.only("pk").delete()[0]

    return change_under_locks(old, delete, _SESSION_CHUNK)


def _prune_subscribers(before: datetime) -> int:
    # Only those whom the reset sweep has refilled: they would get a full package either way.
    sessions = models.Session.objects.filter(mac=OuterRef("mac"), location=OuterRef("location"))
    idle = models.Subscriber.objects.filter(cycle_start=None, seen_at__lt=before).exclude(Exists(sessions))

    def delete(macs: list[str]) -> int:
        count_held(macs)
        return idle.filter(mac__in=macs).delete()[0]

    return sum(deleted for macs in rows_in_chunks(idle, "mac") for deleted in on_free_devices(macs, delete).results)
