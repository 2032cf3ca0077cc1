"""The names by which the gateway knows a visit, and which a Disconnect must give."""

from msgspec.structs import replace

from locations.policy.state import SessionState
from locations.policy.visits import counters, moving
from locations.policy.visits.working import WorkingCopy
from locations.policy.vocabulary import Kind


def read_names(text: str | None) -> dict[int, str]:
    """Words like `1=6162`, each an attribute's number and its value in hex. JSON would cost every packet 3%."""
    return {int(number): value for number, _, value in (word.partition("=") for word in (text or "").split())}


def _merged(names: str | None, preferred: str | None) -> str | None:
    if not (names and preferred):
        return names or preferred
    both = read_names(names) | read_names(preferred)
    return " ".join(f"{number}={value}" for number, value in sorted(both.items()))


def note_names(work: WorkingCopy, session: SessionState) -> SessionState:
    """A name that the packet leaves out stays. A late packet only fills gaps: its address may be another's by now."""
    request = work.request
    # `addressing` keeps the address of the session that heads the visit.
    is_new_ip = request.ip and request.ip != session.ip and work.parent(session)
    if is_new_ip and not (session.ip and is_late(work, session)):
        session = replace(session, ip=request.ip)
    if request.names and request.names != session.names and session.parent_id is None and not session.is_stopped:
        if not is_late(work, session):
            return replace(session, names=_merged(session.names, request.names))
        if moving.is_at_sender(session, request):
            return replace(session, names=_merged(request.names, session.names))
    return session


def is_late(work: WorkingCopy, session: SessionState) -> bool:
    request = work.request
    is_old_start = request.kind is Kind.START and session.own_time > 0
    return is_old_start or counters.is_lower(request, session) or not moving.is_at_sender(session, request)
