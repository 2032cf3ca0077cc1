"""Which visit a session is part of: a service belongs to an access session, or is a visit by itself."""

from msgspec.structs import replace

from locations.policy import meters
from locations.policy.state import ASKED_AGAIN, SessionState
from locations.policy.visits import counters
from locations.policy.visits.counters import SLACK
from locations.policy.visits.identity import is_known_here
from locations.policy.visits.working import WorkingCopy
from locations.policy.vocabulary import Kind


def named_access(work: WorkingCopy, service: SessionState | None) -> SessionState | None:
    """The session that Acct-Multi-Session-Id names. `service` is the packet's own, if that is known."""
    request = work.request
    if not request.access_id or request.access_id == request.session_id:
        return None
    parent = work.parent(service) if service else None
    if parent and parent.session_id == request.access_id:
        return parent  # even if a later login has taken its id
    namesakes = work.namesakes(request.access_id)
    here = [s for s in namesakes if is_known_here(s, request)]
    if (not here or here[0].is_only_started) and (elsewhere := _taken_over(work, service, namesakes, here)):
        return elsewhere
    if not here:
        return None
    # A late service is part of the access session that had begun by then.
    named = next((s for s in here if not _began_later(work, s)), here[0])
    return None if _awaits_successor(work, service, named) else named


def _taken_over(
    work: WorkingCopy, service: SessionState | None, namesakes: list[SessionState], here: list[SessionState]
) -> SessionState | None:
    """The access session elsewhere, of a service that a standby went on with or started."""
    # If the service's id is in use there too, either this one is another visit or it is too early to tell.
    if any(not (service and s.id == service.id) for s in work.namesakes(work.request.session_id)):
        return None
    return next((s for s in namesakes if s not in here and not s.is_only_started), None if here else _first(namesakes))


def _first(sessions: list[SessionState]) -> SessionState | None:
    return sessions[0] if sessions else None


def _began_later(work: WorkingCopy, access: SessionState) -> bool:
    request = work.request
    if counters.share_a_clock(access, request):
        return counters.began_apart(access, request) < -SLACK
    return work.is_before(access.opened_at, by=1)


def _awaits_successor(work: WorkingCopy, service: SessionState | None, access: SessionState) -> bool:
    """Whether the service began after `access` had ended, and so is part of the next session with that id."""
    request = work.request
    if access.is_open(work.now):
        return False
    if (
        access.is_stopped
        and (request.acct_time or request.kind is Kind.START)
        and counters.began_after(access, request)
    ):
        return True
    if service and access.is_stopped and access.marks & ASKED_AGAIN and service.opened_at >= access.since:
        return True
    restart = work.restart_after(access)
    if restart is None or not counters.is_at_nas(access, request):
        return False
    return service.opened_at > restart if service else not (request.has_usage or work.is_before(restart))


def newest_open_access(work: WorkingCopy, location_id: int | None = None) -> SessionState | None:
    gateway_id = work.request.client.id
    candidates = [
        s
        for s in work.sessions.values()
        if s.is_access
        and (s.gateway_id == gateway_id or any(place[0] == gateway_id for place in s.also_at or ()))
        and location_id in (None, s.location_id)
        and s.is_open(work.now)
    ]
    if len(candidates) < 2:
        return _first(candidates)
    return max(candidates, key=lambda s: (s.opened_at, s.id))


def link(work: WorkingCopy, service: SessionState, known: SessionState | None) -> SessionState:
    """Put the packet's service into its visit. `known` is None if the packet opened it."""
    named_id = work.request.access_id
    if named_id and (named_id != service.access_id or service.parent_id is None):
        access = named_access(work, known)
        service = replace(service, access_id=named_id)
        if access is not None and access.id == service.parent_id:
            return service
        service = leave(work, service)
    elif known is None:
        access = newest_open_access(work, service.location_id)
    elif service.parent_id is None and not service.access_id and not counters.is_at_nas(service, work.request):
        # It began at a standby, and has now come to where its visit is.
        access = newest_open_access(work, service.location_id)
        access = access if access and access.opened_at < service.opened_at else None
    else:
        access = None
    return join(work, access, service)[1] if access is not None and access.is_access else service


def _orphans(work: WorkingCopy, access: SessionState) -> list[SessionState]:
    return [s for s in work.sessions.values() if not s.is_access and s.parent_id is None and s.id != access.id]


def adopt_services(work: WorkingCopy, access: SessionState) -> SessionState:
    """Take in the services that were seen before their access session."""
    return hand_over(work, [s for s in _orphans(work, access) if _belongs(work, s, access)], access)


def adopt_waiting_here(work: WorkingCopy, access: SessionState) -> SessionState:
    """The same when one of its services has moved it: the standby may have started another service first."""
    waiting = [
        s
        for s in _orphans(work, access)
        if s.is_open(work.now)
        and s.access_id in ("", access.session_id)
        and s.opened_at > access.opened_at
        and s.location_id == access.location_id
        and is_known_here(s, work.request)
    ]
    return hand_over(work, waiting, access)


def _belongs(work: WorkingCopy, service: SessionState, access: SessionState) -> bool:
    request, is_open = work.request, service.is_open(work.now)
    is_login, is_here = request.kind is Kind.LOGIN, is_known_here(service, request)
    if not service.access_id:
        # A standby may start a service for a visit that it has not reported yet.
        is_taken_over = service.opened_at > access.opened_at and not counters.is_at_nas(access, request)
        return (is_here or is_taken_over) and is_open and not is_login and service.location_id == access.location_id
    if service.access_id != access.session_id:
        return False
    if not is_here:
        return request.has_usage and request.acct_time + SLACK >= service.own_time
    is_from_before = request.asks_afresh or (request.kind is Kind.START and work.restart_after(service) is not None)
    return is_open or not is_from_before


def join(work: WorkingCopy, access: SessionState, service: SessionState) -> tuple[SessionState, SessionState]:
    joined, service = meters.join(access, service)
    if service.throttled and not access.grant_seconds:
        joined = replace(joined, throttled=True)  # its login went elsewhere, and must have got fair use
    if joined != access:
        work.put(joined)
    return joined, work.put(service)


def leave(work: WorkingCopy, service: SessionState) -> SessionState:
    access = work.parent(service)
    if access is None:
        return service
    access, service = meters.leave(access, service)
    work.put(access)
    return service


def hand_over(work: WorkingCopy, services: list[SessionState], access: SessionState) -> SessionState:
    """Move services to the access session that they turn out to be part of."""
    for service in services:
        access = join(work, access, leave(work, service))[0]
    return access
