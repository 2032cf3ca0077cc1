"""Which packets share a row of the decision log.

Most packets are interim updates that only move a balance. A row for each would be nearly all of the database, so a
session's routine updates are added up in one row for an hour. Any other packet of the device ends that row. The log
therefore keeps its order, and the rows above a grant or a reject still add up to the balance that it was made from.
"""

from collections.abc import Sequence

from msgspec.structs import astuple

from locations.policy.messages import Request, Result
from locations.policy.vocabulary import Kind
from locations.services.rows import LogRow, UpdateRow


def is_routine(request: Request, result: Result) -> bool:
    """Whether support would never need to see this packet by itself."""
    decision, balance = result.decision, result.balance
    if request.kind is not Kind.INTERIM or balance is None or result.kicks or decision.news:
        return False
    usage = decision.usage
    return not ((usage.charged_time and balance.time_left == 0) or (usage.charged_volume and balance.volume_left == 0))


def split(log: Sequence[LogRow]) -> tuple[list[LogRow], list[UpdateRow]]:
    """A batch's rows to store as they are, and those to fold afterwards.

    Only a device's last packets are folded, and one for each session, or the rows would change their order.
    """
    if UpdateRow not in map(type, log):
        return list(log), []
    whole: list[LogRow] = []
    folded: dict[tuple[str, str], UpdateRow] = {}
    followed: set[str] = set()
    for row in reversed(log):
        if isinstance(row, UpdateRow) and row.mac not in followed and (row.mac, row.session_id) not in folded:
            folded[row.mac, row.session_id] = row
        else:
            followed.add(row.mac)
            whole.append(LogRow(*astuple(row)[:-1]) if isinstance(row, UpdateRow) else row)
    return whole[::-1], list(folded.values())[::-1]
