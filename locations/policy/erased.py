"""A session that comes back after its device was erased, because it was still up or its packets are replayed.

Its counters hold use that the totals have already. So its reports are starting points, up to and including the one that
reaches what had been metered.
"""

from msgspec.structs import replace

from locations.policy.messages import Request
from locations.policy.state import CATCHING_UP, History, SessionState


def mark(session: SessionState, request: Request, history: History) -> SessionState:
    """Say whether the session is still catching up, before the packet is metered."""
    # Only the first to take the id, or a gateway that always uses one id for a device would never be charged again.
    time, volume = (0, 0) if session.generation else history.erased.get(request.key, (0, 0))
    is_behind = max(session.acct_volume, session.quota_volume) < volume or (
        request.can.report_time and session.own_time < time
    )
    return replace(session, marks=session.marks | CATCHING_UP if is_behind else session.marks & ~CATCHING_UP)
