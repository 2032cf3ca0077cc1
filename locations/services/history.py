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


def _anywhere(session_id: str, mac: str) -> int:
    """A session's fingerprint names no gateway, since its reports may come through any."""
    return fingerprint((session_id, mac, 0, ""))


def remains_of(session: SessionState, now: datetime) -> PrunedSession:
    last_time = PrunedSession.STOPPED_FOR_GOOD if session.is_stopped else session.own_time
    return PrunedSession(_anywhere(session.session_id, session.mac), session.opened_at, now, last_time)


def history_of(requests: Iterable[Request], nases: Set[tuple[int, str]]) -> History:
    """The pruned sessions that these requests may name, and the last restart of each gateway id and NAS."""
    restarts = GatewayRestart.objects.filter(
        gateway__in={gateway_id for gateway_id, _ in nases}, nas__in={nas for _, nas in nases}
    )
    keys: dict[int, set[SessionKey]] = {}
    for request in requests:
        # Version 1.0 kept the gateway and NAS-Identifier too.
        by_place = [fingerprint((*request.key[:3], nas)) for nas in (request.nas_identifier, "")]
        for number in (_anywhere(request.session_id, request.mac), *by_place):
            keys.setdefault(number, set()).add(request.key)
    opened: dict[SessionKey, datetime] = {}
    unstopped: dict[SessionKey, int] = {}
    for pruned in PrunedSession.objects.filter(pk__in=keys).order_by("pruned_at"):
        # With no counter on record, only one that has run past the pruning is surely no replay.
        age = int((pruned.pruned_at - pruned.opened_at).total_seconds())
        for key in keys[pruned.pk]:
            opened[key] = pruned.opened_at
            unstopped.pop(key, None)
            if pruned.last_time != PrunedSession.STOPPED_FOR_GOOD:
                unstopped[key] = age if pruned.last_time is None else pruned.last_time
    return History(
        restarts={(restart.gateway_id, restart.nas): restart.at for restart in restarts},
        pruned=opened,
        pruned_unstopped=unstopped,
        restart_stamps={(restart.gateway_id, restart.nas): restart.stamp for restart in restarts},
    )
