"""What a packet's time counter and Event-Timestamp say, beside a session's."""

from datetime import datetime, timedelta

from locations.policy.messages import Request
from locations.policy.state import SessionState
from locations.policy.units import MAX_DURATION
from locations.policy.vocabulary import Kind

# Seconds by which two readings of one moment may differ.
SLACK = 5
# Seconds by which a session's quota requests and its accounting may disagree.
_WITNESSES_DIFFER = 60


def reported_time(request: Request, session: SessionState) -> int:
    """The packet's time counter in the session's terms, or 0 if it has none."""
    return session.quota_base_time + request.quota_time if request.quota_time else request.acct_time


def is_higher(request: Request, session: SessionState) -> bool:
    """Whether the packet's time counter is above the session's. Without one, its volume decides."""
    if request.quota_time or request.acct_time:
        return reported_time(request, session) > session.own_time
    quota_volume = request.quota_volume and session.quota_base_volume + request.quota_volume
    return quota_volume > session.quota_volume or request.acct_volume > session.acct_volume


def is_lower(request: Request, session: SessionState) -> bool:
    """Whether the packet has a time counter, and that is below the session's."""
    same_witness = session.quota_time if request.kind is Kind.QUOTA else session.acct_time
    return 0 < reported_time(request, session) < max(same_witness, session.own_time - _WITNESSES_DIFFER)


def reached(session: SessionState, seconds: int) -> datetime:
    """When, by our clock, the session's time counter stood at `seconds`. It orders the reports of a visit."""
    return session.opened_at + timedelta(0, min(seconds, MAX_DURATION))


def is_at_nas(session: SessionState, request: Request) -> bool:
    """Whether the session is at the packet's NAS. One side may leave out NAS-Identifier."""
    return session.gateway_id == request.client.id and (
        session.nas == request.nas or not session.nas_identifier or not request.nas_identifier
    )


def has_clock_of(session: SessionState, request: Request) -> bool:
    """Whether it is surely at the packet's NAS, and not only at one that a packet without a name could come from."""
    return is_at_nas(session, request) and (session.nas == request.nas or session.source == request.source)


def share_a_clock(session: SessionState, request: Request) -> bool:
    """Whether their Event-Timestamps can be compared."""
    return request.stamp > 0 and session.stamp > 0 and has_clock_of(session, request)


def began_apart(session: SessionState, request: Request) -> int:
    """Seconds from the session's beginning to the one that the packet implies, by the gateway's clock."""
    return request.beginning - (session.stamp - session.acct_time)


def began_after(session: SessionState, request: Request) -> bool:
    """Whether the packet's session began once this one had made its last report, by the gateway's clock."""
    return share_a_clock(session, request) and request.beginning >= session.stamp and began_apart(session, request) > 1
