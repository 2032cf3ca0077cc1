"""Recording as closed the sessions that an Accounting-On or -Off has ended.

The packet stores only its own time. While that row is pending, the ledger closes a device's sessions as it loads them.
"""

from datetime import datetime, timedelta

from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

from locations.models import GatewayRestart, Session
from locations.services.chunks import in_chunks
from locations.services.ledger import held_ledger
from locations.services.turns import on_free_devices

# A batch that began before the restart may commit a session this much later.
_SETTLES_AFTER = timedelta(seconds=15)
_PAGE = 5000


def close_restarted(most: int | None = None) -> int:
    """Return how many sessions were closed. With `most`, it stops after about that many."""
    pending, now = GatewayRestart.objects.filter(pending=True), timezone.now()
    # One from the future means that the clock was set back. It would end every new session.
    early, late = now - _SETTLES_AFTER, now + _SETTLES_AFTER
    oldest_open = Subquery(_open_at(OuterRef("gateway"), OuterRef("nas"), OuterRef("at")).values("opened_at")[:1])
    settled, unfinished = [], []
    for restart in pending.annotate(oldest_open=oldest_open):
        if restart.at <= late and restart.oldest_open is not None and restart.oldest_open <= restart.at:
            unfinished.append(restart)
        elif not early <= restart.at <= late:
            settled.append(restart.pk)
    for ids in in_chunks(settled):
        pending.filter(~Q(at__range=(early, late)), pk__in=ids).update(pending=False)  # unless it has restarted again
    closed = 0
    for restart in unfinished:
        while count := _close_page(restart.gateway_id, restart.nas, restart.at, most or _PAGE):
            closed += count
            if most is not None and closed >= most:
                return closed
    return closed


def _open_at(gateway: int | OuterRef, nas: str | OuterRef, at: datetime | OuterRef) -> QuerySet[Session]:
    """Oldest first. With a range and this order, only `session_by_nas` will do.

    Given an equality, PostgreSQL expects each NAS to be as large as the BNG, and scans the table for a small one.
    """
    still_open = Session.objects.filter(gateway=gateway, nas__gte=nas, nas__lte=nas, close_cause="")
    return still_open.filter(Q(up_since=None) | Q(up_since__lte=at)).order_by("nas", "opened_at")


def _close_page(gateway_id: int, nas: str, at: datetime, size: int) -> int:
    page = _open_at(gateway_id, nas, at).values_list("mac", "opened_at")[:size]
    ended = list(dict.fromkeys(mac for mac, opened_at in page if opened_at <= at))
    return sum(count for macs in in_chunks(ended) for count in on_free_devices(macs, _close).results)


def _close(macs: list[str]) -> int:
    with held_ledger(macs) as ledger:
        return ledger.closed_by_restarts
