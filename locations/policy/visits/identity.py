"""Which session a packet speaks of. A session is its MAC and its Acct-Session-Id, wherever it is reported from.

Where a packet could mean two things, these rules choose the reading that cannot charge twice.
"""

from itertools import pairwise, takewhile

from locations.policy.messages import RETRANSMISSIONS_KNOWN_FOR, Request
from locations.policy.state import ASKED_AGAIN, DISCONNECTED, STARTED_AGAIN, STOP_HEARD, SessionState
from locations.policy.visits import counters
from locations.policy.visits.counters import SLACK
from locations.policy.visits.working import WorkingCopy
from locations.policy.vocabulary import Kind


def is_known_here(session: SessionState, request: Request) -> bool:
    """Whether the session is at the packet's NAS, or was once reported from there."""
    name = request.nas_identifier
    return counters.is_at_nas(session, request) or any(
        gateway_id == request.client.id and (nas == name or not nas or not name)
        for gateway_id, nas, _ in session.also_at or ()
    )


def newest_here(work: WorkingCopy, session_id: str) -> SessionState | None:
    return next((s for s in work.namesakes(session_id) if is_known_here(s, work.request)), None)


def find(work: WorkingCopy) -> tuple[SessionState | None, bool]:
    """The session that the packet's id names, and whether a newer one has taken that id."""
    request = work.request
    namesakes = work.namesakes(request.session_id)
    if len(namesakes) < 2 and (not namesakes or counters.is_at_nas(namesakes[0], request)):
        return namesakes[0] if namesakes else None, False
    here = [s for s in namesakes if is_known_here(s, request)]
    if not request.nas_identifier and (likeliest := _among_nases(work, here)):
        return likeliest, False
    meant = _meant(work, here) if len(here) > 1 and not request.is_access_request else here[0] if here else None
    if meant is not None and meant is not here[0]:
        # A report from well after its successor began shows that the two run side by side.
        return meant, not (counters.share_a_clock(here[0], request) and request.stamp > here[0].stamp + SLACK)
    if meant is not None and not meant.is_only_started:
        return meant, False
    others = [s for s in namesakes if s is not meant]
    if meant is not None and meant.marks & STARTED_AGAIN:
        others = list(takewhile(lambda s: s not in here, others))
    return _continued(work, others) or meant, False


def _among_nases(work: WorkingCopy, here: list[SessionState]) -> SessionState | None:
    """For a report that names no NAS while several have this id in use: the one whose counter it follows best."""
    request = work.request
    in_use = [s for s in here if s.is_open(work.now) and not s.is_only_started]
    if not request.has_usage or len({s.nas for s in in_use}) < 2:
        return None
    return max(in_use, key=lambda s: (s.source == request.source, not counters.is_lower(request, s), s.own_time))


def _meant(work: WorkingCopy, here: list[SessionState]) -> SessionState:
    """Which of the sessions that have had one id a report belongs to. They come newest first."""
    request = work.request
    if _ends_at_once(work, here[0]):
        return here[0]
    here = [s for s in here if s is here[0] or not _has_outrun_stop(request, s)]
    stamped = [s for s in here if counters.share_a_clock(s, request)]
    if repeated := next((s for s in stamped if s.stamp == request.stamp and _repeats(request, s)), None):
        return repeated
    if running := next((s for s in stamped if _began_with(request, s)), None):
        return running
    if stamped and (request.acct_time or request.kind is Kind.START):
        nearest = min(stamped, key=lambda s: (abs(counters.began_apart(s, request)), not _repeats(request, s)))
        apart = counters.began_apart(nearest, request)
        # A session that lasted only seconds began near its successor too.
        is_no_successor = nearest is here[0] or request.beginning < nearest.stamp or (request.acct_time and apart <= 1)
        if abs(apart) <= SLACK and is_no_successor:
            return nearest
        # It may be one that has sent no timestamp yet, on that side of the nearest.
        at = here.index(nearest)
        here = [s for s in (here[at:] if apart < 0 else here[:at]) if s not in stamped] or [nearest]
    return next((s for s, older in pairwise(here) if not _is_of_older(work, s, older)), here[-1])


def _ends_at_once(work: WorkingCopy, session: SessionState) -> bool:
    """Whether it is the Stop of a session that has only just started, though an earlier one may have had the same."""
    request = work.request
    is_awaited = request.kind is Kind.STOP and not (request.delay or session.has_usage or session.marks & STOP_HEARD)
    is_its_own = counters.share_a_clock(session, request) and request.beginning == request.stamp == session.stamp
    return is_awaited and is_its_own and work.now <= counters.reached(session, RETRANSMISSIONS_KNOWN_FOR)


def _has_outrun_stop(request: Request, session: SessionState) -> bool:
    return _is_after_stop(request, session) and request.acct_time > session.acct_time


def _began_with(request: Request, session: SessionState) -> bool:
    """Whether they began together, but for rounding, and the report is from later on, when older ones had ended."""
    apart = counters.began_apart(session, request)
    return abs(apart) <= 1 and request.acct_time > 0 and request.acct_time + apart > 0


def _is_of_older(work: WorkingCopy, session: SessionState, older: SessionState) -> bool:
    """By our clock: whether the report is from before `session` began, or has a counter that only `older` can have."""
    request, began = work.request, session.opened_at
    if work.is_before(began, by=1):
        return True
    if request.acct_time and counters.reached(session, request.acct_time - SLACK) <= work.moment:
        return False
    if _repeats(request, older) and not _is_stamped_after_stop(request, older):
        return not _repeats(request, session)
    was_seen_to_begin = older.up_since is None or older.grant_seconds > 0
    return was_seen_to_begin and request.acct_time > 0 and counters.reached(older, request.acct_time - SLACK) <= began


def _repeats(request: Request, session: SessionState) -> bool:
    return 0 < request.acct_volume == session.acct_volume and request.acct_time == session.acct_time


def _is_stamped_after_stop(request: Request, session: SessionState) -> bool:
    """Sessions of under a second may all have the same counters. Then only their timestamps tell them apart."""
    return not request.acct_time and _is_after_stop(request, session)


def _is_after_stop(request: Request, session: SessionState) -> bool:
    return session.marks & STOP_HEARD > 0 and counters.share_a_clock(session, request) and request.stamp > session.stamp


def _continued(work: WorkingCopy, elsewhere: list[SessionState]) -> SessionState | None:
    """The session at another gateway or NAS that a standby took over, or that a proxy used to report."""
    request = work.request
    if not request.has_usage:
        # A Start cannot tell yet, unless nothing was metered: logins and accounting may take different paths.
        unused = (s for s in elsewhere if not s.has_usage and s.is_open(work.now))
        return next(unused, None) if request.kind is Kind.START else None
    if not request.from_service and request.session_id and unnamed_login(work):
        return None
    # The newest, but not one that only another standby's Start opened.
    candidates = (s for s in elsewhere if _may_continue(work, s))
    return min(candidates, key=lambda s: s.is_only_started and not s.marks & STARTED_AGAIN, default=None)


def _may_continue(work: WorkingCopy, session: SessionState) -> bool:
    request = work.request
    if not counters.is_lower(request, session):
        return True
    # Two gateways may count a second or two apart, and a delay explains as much again.
    leeway = request.delay + min(SLACK, session.own_time // 100)
    if counters.reported_time(request, session) + leeway >= session.own_time:
        return True
    is_same_nas = request.nas_identifier and request.nas == session.nas and request.stamp and session.stamp
    if is_same_nas and abs(counters.began_apart(session, request)) <= 1:
        return True  # retried over another path
    access = work.parent(session)
    return access is not None and is_known_here(access, request)


def unnamed_login(work: WorkingCopy) -> SessionState | None:
    """Some gateways pick the id only after the login."""
    unnamed = newest_here(work, "")
    return unnamed if unnamed and unnamed.is_access and unnamed.is_open(work.now) else None


def begins_again(work: WorkingCopy, session: SessionState) -> bool:
    """Whether a report shows that the gateway has begun a new session under this one's id, counting from zero."""
    request = work.request
    if request.kind is Kind.START:
        return _is_fresh_start(work, session)
    if request.kind is Kind.QUOTA:
        # The gateway asked afresh for the whole visit, and has ended the old one since.
        access = work.parent(session)
        return access is not None and access.is_stopped and access.marks & session.marks & ASKED_AGAIN > 0
    # The new session's Start is lost or late.
    if not (request.acct_time and counters.share_a_clock(session, request)):
        return False
    if session.marks & STOP_HEARD:
        is_repeat = (request.acct_time, request.acct_volume) == (session.acct_time, session.acct_volume)
        return request.beginning >= session.stamp and not is_repeat
    has_asked = session.marks & ASKED_AGAIN > 0
    return has_asked and counters.began_after(session, request) and request.acct_time < session.acct_time


def _is_dropped_reentry(session: SessionState) -> bool:
    """Whether it began under a used id, and a Disconnect ended it before anything was metered."""
    return session.marks & STARTED_AGAIN > 0 and session.close_cause == DISCONNECTED and not session.has_usage


def _is_fresh_start(work: WorkingCopy, session: SessionState) -> bool:
    request = work.request
    if counters.share_a_clock(session, request):
        if session.marks & STOP_HEARD and request.beginning >= session.stamp:
            # A session of under a second has one timestamp throughout, which a retry of its Start has too.
            return not (request.delay and counters.began_apart(session, request) == 0)
        if work.has_ended(session) and counters.began_after(session, request):
            return True
        if _is_dropped_reentry(session) and not request.delay and request.beginning >= session.stamp:
            # However soon it follows: nothing can be charged twice, and a line taken for closed gets no Disconnect.
            return True
        if request.beginning < session.stamp and abs(counters.began_apart(session, request)) <= SLACK:
            return False  # its own Start once more
    if session.marks & ASKED_AGAIN:
        return not work.is_before(session.since, by=1)
    restart = None if session.is_open(work.now) else work.restart_after(session)
    return restart is not None and counters.is_at_nas(session, request) and not work.is_before(restart)
