"""What is kept of restarts and of pruned and erased sessions. Only packets for closed or unknown sessions need it."""

from collections.abc import Iterable, Set
from datetime import datetime
from hashlib import blake2b
from itertools import starmap

from django.db.models import QuerySet

from locations.models import GatewayRestart, PrunedSession, Session
from locations.policy.messages import Request
from locations.policy.state import MERGED, History, SessionKey, SessionState
from locations.services import sql
from locations.services.rows import PrunedRow


def fingerprint(key: SessionKey) -> int:
    """What `PrunedSession` stores for a session's key. Stored values depend on it, so it must never change."""
    return int.from_bytes(blake2b("\n".join(map(str, key)).encode(), digest_size=8).digest(), signed=True)


def fingerprint_of(session_id: str, mac: str) -> int:
    """A session's fingerprint names no gateway, since its reports may come through any."""
    return fingerprint((session_id, mac, 0, ""))


def remains_of(session: SessionState, now: datetime) -> PrunedRow:
    last_time = PrunedSession.STOPPED_FOR_GOOD if session.is_stopped else session.own_time
    return PrunedRow(fingerprint_of(session.session_id, session.mac), session.opened_at, now, last_time)


def keep_remains(sessions: QuerySet[Session], now: datetime, *, erased: bool = False) -> list[int]:
    """Store the fingerprints of sessions that are about to be deleted, and return the sessions' ids."""
    rows = sessions.order_by("generation", "opened_at").values_list(*SessionState.__struct_fields__)
    found = list(starmap(SessionState, rows))
    states = [state for state in found if state.close_cause != MERGED]
    if erased:
        # The fingerprint of a session with no id is of the MAC alone, so it is kept only where it guards some usage.
        states = [state for state in states if state.session_id or state.has_usage]
    # The newest session with an id speaks for it.
    remains = {row.fingerprint: row for row in (remains_of(state, now) for state in states)}
    if erased:
        _note_metered(remains, states, now)
    sql.write({PrunedRow: list(remains.values())})
    return [state.id for state in found]


def _note_metered(remains: dict[int, PrunedRow], sessions: list[SessionState], now: datetime) -> None:
    metered = [(fingerprint_of(s.session_id, s.mac), s.counted_time, s.counted_volume) for s in sessions]
    # A device that is erased again may not have caught up since the first time.
    earlier = PrunedSession.objects.filter(pk__in=remains, erased_time__isnull=False)
    for number, time, volume in (*metered, *earlier.values_list("pk", "erased_time", "erased_volume")):
        row = remains[number]
        row.opened_at = now  # when the device came is not kept
        row.erased_time = max(row.erased_time or 0, time or 0)
        row.erased_volume = max(row.erased_volume or 0, volume or 0)


def erased_fingerprints() -> frozenset[int]:
    return frozenset(PrunedSession.objects.filter(erased_time__isnull=False).values_list("pk", flat=True))


def history_of(requests: Iterable[Request], nases: Set[tuple[int, str]]) -> History:
    """The pruned sessions that these requests may name, and the last restart of each gateway id and NAS."""
    restarts = GatewayRestart.objects.filter(
        gateway__in={gateway_id for gateway_id, _ in nases}, nas__in={nas for _, nas in nases}
    )
    keys: dict[int, set[SessionKey]] = {}
    for request in requests:
        # Version 1.0 kept the gateway and NAS-Identifier too.
        by_place = [fingerprint((*request.key[:3], nas)) for nas in (request.nas_identifier, "")]
        for number in (fingerprint_of(request.session_id, request.mac), *by_place):
            keys.setdefault(number, set()).add(request.key)
    opened: dict[SessionKey, datetime] = {}
    unstopped: dict[SessionKey, int] = {}
    erased: dict[SessionKey, tuple[int, int]] = {}
    for pruned in PrunedSession.objects.filter(pk__in=keys).order_by("pruned_at"):
        # With no counter on record, only one that has run past the pruning is surely no replay.
        age = int((pruned.pruned_at - pruned.opened_at).total_seconds())
        for key in keys[pruned.pk]:
            opened[key] = pruned.opened_at
            unstopped.pop(key, None)
            if pruned.last_time != PrunedSession.STOPPED_FOR_GOOD:
                unstopped[key] = age if pruned.last_time is None else pruned.last_time
            if pruned.erased_time is not None:
                erased[key] = pruned.erased_time, pruned.erased_volume or 0
    return History(
        restarts={(restart.gateway_id, restart.nas): restart.at for restart in restarts},
        pruned=opened,
        pruned_unstopped=unstopped,
        restart_stamps={(restart.gateway_id, restart.nas): restart.stamp for restart in restarts},
        erased=erased,
    )
