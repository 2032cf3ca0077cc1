"""Dropping the lines of a location that was disabled.

The sweep finds such locations by itself, so no way of editing can forget to tell it, and a crash loses nothing.
"""

from datetime import timedelta
from functools import partial

from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from locations.models import Disabling, Disconnect, Location, Session, SiteVersion
from locations.policy import kicks
from locations.policy.site import Site
from locations.policy.vocabulary import DisconnectCause
from locations.services.chunks import change_under_locks, in_chunks, rows_in_chunks
from locations.services.ledger import held_ledger
from locations.services.snapshot import current_site
from locations.services.turns import on_free_devices

EVERY = 1
# A worker that has not yet learnt of the edit may commit a login this much later.
_SETTLES_AFTER = timedelta(seconds=15)
_CAUSE, _PENDING = DisconnectCause.DISABLED, Disconnect.Status.PENDING
_noticed_version: int | None = None


def drop_disabled(most: int | None = None) -> int:
    """Return how many Disconnects were queued. With `most`, it stops after about that many."""
    _notice_edits()
    now = timezone.now()
    pending = list(Disabling.objects.filter(pending=True).values_list("pk", "noticed_at"))
    if not pending:
        return 0
    site, queued, is_complete = current_site(), 0, True
    gateways = [client.id for client in site.clients.values() if client.disconnect_port]
    # Sessions have no index by location. Asked this way, `session_by_nas` serves, which holds only the open ones.
    for macs in rows_in_chunks(_undropped().filter(gateway__in=gateways, close_cause="", stale_at__gt=now), "mac"):
        if most is not None and queued >= most:
            return queued
        turn = on_free_devices(macs, partial(_drop, site))
        queued += sum(turn.results)
        is_complete &= not turn.busy
    if is_complete:
        # One from the future means that the clock was set back.
        for ids in in_chunks([pk for pk, noticed_at in pending if abs(now - noticed_at) > _SETTLES_AFTER]):
            Disabling.objects.filter(pk__in=ids).update(pending=False)
    return queued


def _notice_edits() -> None:
    """Bring the rows in step with the locations. While nobody edits the site, it reads one number."""
    global _noticed_version
    # Read first: an edit that lands meanwhile changes it again.
    version = SiteVersion.current()
    if version == _noticed_version:
        return
    disabled = Location.objects.filter(enabled=False).order_by()
    # Only the history shows that a location was enabled and disabled again between two looks.
    reopened = Location.history.filter(id=OuterRef("location"), history_id__gt=OuterRef("last_edit"), enabled=True)
    for ids in rows_in_chunks(Disabling.objects.filter(~Q(location__in=disabled) | Exists(reopened)), "pk"):
        Disabling.objects.filter(pk__in=ids).delete()
    last_edit, now = Location.history.aggregate(last=Max("history_id"))["last"] or 0, timezone.now()
    for ids in rows_in_chunks(disabled.exclude(Exists(Disabling.objects.filter(location=OuterRef("pk")))), "pk"):
        rows = [Disabling(location_id=pk, noticed_at=now, last_edit=last_edit) for pk in ids]
        Disabling.objects.bulk_create(rows, ignore_conflicts=True)
    if _call_off():
        _noticed_version = version


def _call_off() -> bool:
    """Cancel the Disconnects that still wait at locations that are enabled again. Return whether that was all."""
    unneeded = Disconnect.objects.filter(status=_PENDING, cause=_CAUSE, session__location__enabled=True)
    result = {"status": Disconnect.Status.CANCELLED, "answer": "The location was enabled again"}
    change_under_locks(unneeded, lambda rows, _: rows.update(**result, finished_at=timezone.now()))
    return not unneeded.exists()


def _undropped() -> QuerySet[Session]:
    """The visits at newly disabled locations that have had no Disconnect for it."""
    pending = Disabling.objects.filter(pending=True, location__enabled=False)
    noticed_at = pending.filter(location=OuterRef(OuterRef("location"))).values("noticed_at")
    told = Disconnect.objects.filter(
        Q(status=_PENDING) | Q(cause=_CAUSE, created_at__gte=noticed_at), session=OuterRef("pk")
    )
    return Session.objects.filter(~Exists(told), location__in=pending.values("location"), parent=None)


def _drop(site: Site, macs: list[str]) -> int:
    # Asked again under the locks: another sweep may have been quicker, or the location is enabled again.
    wanted = set(_undropped().filter(mac__in=macs, closed_at=None).values_list("pk", flat=True))
    with held_ledger(macs) as ledger:
        visits = (
            visit for mac in macs for visit in kicks.open_visits(ledger.device(mac).sessions.values(), ledger.now)
        )
        due = kicks.kick([visit for visit in visits if visit.id in wanted], _CAUSE, site)
        ledger.disconnect(due)
    # They have waited for this sweep already, so the RADIUS worker need not leave them to Celery for another second.
    queued = Disconnect.objects.filter(session__in=[kick.visit.id for kick in due], status=_PENDING)
    return queued.update(next_attempt_at=ledger.now - timedelta(seconds=EVERY))
