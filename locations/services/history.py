"""What is kept of restarts and of pruned sessions. Only packets for closed or unknown sessions need it."""

from collections.abc import Iterable, Set
from datetime import datetime
from hashlib import blake2b

from locations.models import GatewayRestart, PrunedSession
from locations.policy.messages import Request
from locations.policy.state import History, SessionKey, SessionState


def fingerprint(key: SessionKey) -> int:
    """What `PrunedSession` stores for a session's key. Stored values depend on it, so it must never change."""
    return int.from_bytes(blake2b("\n".join(map(str, key)).encode(), digest_size=8).digest(), signed=True)


def remains_of(session: SessionState, now: datetime) -> list[PrunedSession]:
    """A row for each place that the session was reported from. One that gave no NAS-Identifier is kept without."""
    places = {(session.gateway_id, session.nas_identifier)}
    places |= {(int(gateway_id), str(nas)) for gateway_id, nas, _ in session.also_at or ()}
    last_time = PrunedSession.STOPPED_FOR_GOOD if session.is_stopped else session.own_time
    return [
        PrunedSession(fingerprint((session.session_id, session.mac, *place)), session.opened_at, now, last_time)
        for place in places
    ]


def history_of(requests: Iterable[Request], nases: Set[tuple[int, str]]) -> History:
    """The pruned sessions that these requests may name, and the last restart of each gateway id and NAS."""
    restarts = GatewayRestart.objects.filter(
        gateway__in={gateway_id for gateway_id, _ in nases}, nas__in={nas for _, nas in nases}
    )
    keys: dict[int, set[SessionKey]] = {}
    for request in requests:
        for nas in {request.nas_identifier, ""}:
            keys.setdefault(fingerprint((*request.key[:3], nas)), set()).add(request.key)
    opened, unstopped = {}, {}
    for pruned in PrunedSession.objects.filter(pk__in=keys):
        # With no counter on record, only one that has run past the pruning is surely no replay.
        age = int((pruned.pruned_at - pruned.opened_at).total_seconds())
        for key in keys[pruned.pk]:
            opened[key] = pruned.opened_at
            if pruned.last_time != PrunedSession.STOPPED_FOR_GOOD:
                unstopped[key] = age if pruned.last_time is None else pruned.last_time
    return History(
        restarts={(restart.gateway_id, restart.nas): restart.at for restart in restarts},
        pruned=opened,
        pruned_unstopped=unstopped,
        restart_stamps={(restart.gateway_id, restart.nas): restart.stamp for restart in restarts},
    )
