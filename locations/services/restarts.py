"""Recording as closed the sessions that an Accounting-On or -Off has ended.

The packet stores only its own time. While that row is pending, the ledger closes a device's sessions as it loads them.
"""

from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from locations.models import GatewayRestart, Session
from locations.services.chunks import rows_in_chunks
from locations.services.ledger import held_ledger
from locations.services.turns import on_free_devices

# A batch that began before the restart may commit a session this much later.
_SETTLES_AFTER = timedelta(seconds=15)


def close_restarted(most: int | None = None) -> int:
    """Return how many sessions were closed. With `most`, it stops after about that many."""
    pending, now = GatewayRestart.objects.filter(pending=True), timezone.now()
    is_unfinished = Exists(_ended_by(OuterRef("gateway"), OuterRef("nas"), OuterRef("at")))
    # One from the future means that the clock was set back. It would end every new session.
    settled = Q(at__gt=now + _SETTLES_AFTER) | Q(~is_unfinished, at__lt=now - _SETTLES_AFTER)
    if pending.filter(settled).exists():  # on SQLite, even an update of no rows waits for the writer
        pending.filter(settled).update(pending=False)
    closed = 0
    for restart in pending.filter(is_unfinished).values_list("gateway", "nas", "at"):
        for macs in rows_in_chunks(_ended_by(*restart), "mac", most):
            closed += sum(on_free_devices(macs, _close).results)
            if most is not None and closed >= most:
                return closed
    return closed


def _ended_by(gateway: int | OuterRef, nas: str | OuterRef, at: datetime | OuterRef) -> QuerySet[Session]:
    return Session.objects.filter(gateway=gateway, nas=nas, opened_at__lte=at, closed_at=None, close_cause="")


def _close(macs: list[str]) -> int:
    with held_ledger(macs) as ledger:
        return ledger.closed_by_restarts
