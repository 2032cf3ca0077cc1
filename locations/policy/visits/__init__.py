"""What one packet does to a device's sessions. Each question has a file:

- `identity`: which session does the packet speak of, or does it begin a new one?
- `linking`: which visit is that session part of?
- `moving`: at which gateway is the visit now?
- `naming`: by what names does that gateway know it?
- `addressing`: which addresses has it, and since when?
- `lifecycle`: is it open? One table says when a session opens, moves, closes and reopens.
"""

from locations.policy.visits.closing import (
    ASSUMED_GRANT,
    STALE_AFTER_GRANTS,
    STALE_AFTER_INTERIMS,
    STALE_MARGIN,
    close_restarted,
    close_visit,
    restart_moment,
    stale_deadline,
)
from locations.policy.visits.steps import Visits

__all__ = [
    "ASSUMED_GRANT",
    "STALE_AFTER_GRANTS",
    "STALE_AFTER_INTERIMS",
    "STALE_MARGIN",
    "Visits",
    "close_restarted",
    "close_visit",
    "restart_moment",
    "stale_deadline",
]
