"""Holding macportal's answer against the old server's.

Where they differ, the request is decided again from each balance that could explain the old server's answer: first
from those that the capture has not ruled out, which is no difference, then from those of the known departures.
"""

from collections.abc import Iterator, Set
from datetime import datetime, timedelta

from msgspec import Struct, field
from msgspec.structs import replace

from locations.policy import balances
from locations.policy.clues import Use
from locations.policy.messages import Decision, Request, Result
from locations.policy.state import Balance
from locations.policy.vocabulary import Kind, Reason
from radiusworker.attributes import name_of
from radiusworker.dialects.base import Dialect
from radiusworker.replay import causes, departures, seeding
from radiusworker.replay.answers import Answer, our_answer
from radiusworker.replay.causes import Cause
from radiusworker.replay.departures import Drift
from radiusworker.replay.memory import Memory, Step
from radiusworker.replay.seeding import Shown

# Seconds by which a grant that follows the clock may differ between two servers.
_CLOCKS_DIFFER = 3
_TOO_SOON_FOR_A_REFILL = timedelta(seconds=10)
_DEDUCTED = (Reason.CHARGED, Reason.THROTTLED_USE)


class Comparison(Struct):
    ours: Answer
    cause: Cause | None = None
    # This answer shows that the subscriber had a balance when the old server last rejected it.
    belies_reject: bool = False


class _Subscriber(Struct):
    shown: Shown = field(default_factory=Shown)
    drift: Drift = field(default_factory=Drift)
    is_rounded: bool = False  # its volume was taken from a grant in KB
    # After a difference, what the old server holds if that was more than a slip. One wrong balance is one difference.
    shadows: tuple[Balance, ...] = ()
    refused_at: datetime | None = None
    is_joined: bool = False  # its visit was first heard in the middle


class Comparer:
    def __init__(self, memory: Memory, blocked: Set[str]) -> None:
        self._memory, self._blocked = memory, blocked
        self._subscribers: dict[tuple[str, int], _Subscriber] = {}

    def follow(self, step: Step) -> None:
        """Call it for every step, before `compare`."""
        if (balance := step.balance) is None:
            return
        key, usage = (balance.mac, balance.location_id), step.decision.usage
        subscriber = self._subscribers.get(key) or self._subscribers.setdefault(key, _Subscriber())
        if step.request.has_usage:
            subscriber.drift.follow(step)
        has_used = bool(usage.time or usage.volume)
        if step.request.kind is Kind.LOGIN:
            subscriber.is_joined = False
        elif step.opened and has_used:
            subscriber.is_joined = True
        if (step.opened and has_used) or (subscriber.is_joined and _lacks_totals(step.request)):
            # The capture lacks this visit's beginning, and so how much of it the old server has charged.
            subscriber.shown.time = subscriber.shown.volume = False
        if subscriber.shadows and usage.reason in _DEDUCTED:
            charged = Use(usage.time, 0 if usage.throttled else usage.volume)
            subscriber.shadows = tuple(departures.less(shadow, charged) for shadow in subscriber.shadows)

    def compare(self, step: Step, dialect: Dialect, theirs: Answer) -> Comparison:
        ours, balance = our_answer(dialect, step.request, step.decision), step.balance
        if not theirs.accepted and (step.request.mac in self._blocked or "blocked" in theirs.message.lower()):
            return Comparison(ours)
        if step.decision.reason is Reason.NO_PASS:
            return Comparison(ours, causes.NEEDS_A_PASS if theirs.accepted else None)
        if balance is None:
            return Comparison(ours, _we_reject(step.decision) if ours.code != theirs.code else None)
        return _Case(self._memory, self._subscribers[balance.mac, balance.location_id], step, dialect, theirs).judge(
            ours
        )


class _Case:
    def __init__(self, memory: Memory, subscriber: _Subscriber, step: Step, dialect: Dialect, theirs: Answer) -> None:
        assert step.balance is not None and step.decision.place is not None
        self.memory, self.subscriber, self.step, self.dialect, self.theirs = memory, subscriber, step, dialect, theirs
        self.balance, self.place = step.balance, step.decision.place

    def judge(self, ours: Answer) -> Comparison:
        theirs, best = self.theirs, Result(self.step.decision, self.balance)
        gap, is_capped = self._gap(ours, best), False
        for balance, capped in self._possible(ours) if gap != 0 else ():
            result, answer = self._suppose(balance, capped=capped)
            if (new_gap := self._gap(answer, result)) is not None and (gap is None or new_gap < gap):
                best, ours, gap, is_capped = result, answer, new_gap, capped
                if not gap:
                    break
        if gap is None:
            return Comparison(ours, self._explain(ours))
        belies_reject = self._agree(best, is_capped)
        if not gap:
            return Comparison(ours, None, belies_reject)
        if departures.adds_only_the_usual(ours, theirs):
            return Comparison(ours, causes.MORE_ATTRIBUTES, belies_reject)
        names = ", ".join(sorted({name_of(key) for key, _ in ours.rest ^ theirs.rest})[:4])
        return Comparison(ours, causes.unexplained(f"Other attributes differ: {names}"), belies_reject)

    def _suppose(self, balance: Balance, *, capped: bool = False) -> tuple[Result, Answer]:
        result = self.memory.suppose(self.step, balance, capped=capped)
        return result, our_answer(self.dialect, self.step.request, result.decision)

    def _gap(self, ours: Answer, result: Result) -> int | None:
        """How many other attributes differ, or None if the verdict or the grant does."""
        theirs = self.theirs
        if ours.code != theirs.code or (ours.accepted and self._grant_differs(ours, result)):
            return None
        return len(ours.rest ^ theirs.rest)

    def _grant_differs(self, ours: Answer, result: Result) -> Cause | None:
        mine, other, can = ours.offer, self.theirs.offer, self.step.request.can
        if mine == other:
            return None
        if mine.service.casefold() != other.service.casefold():
            return causes.OTHER_SERVICE
        is_balance = result.balance is not None and mine.seconds == result.balance.time_left
        by_clock = seeding.is_grant(self.step) and (not is_balance or (can.ask_again and not can.report_time))
        time = _apart(mine.seconds, other.seconds, _CLOCKS_DIFFER if by_clock else 0)
        if _apart(mine.volume, other.volume, self.step.request.client.kilobyte if self.subscriber.is_rounded else 0):
            return causes.OTHER_TIME_AND_VOLUME if time else causes.OTHER_VOLUME
        return causes.OTHER_TIME if time else causes.OTHER_LISTS if mine.lists != other.lists else None

    def _possible(self, ours: Answer) -> Iterator[tuple[Balance, bool]]:
        """What the old server may hold for all that the capture has shown, and whether the site is at its cap."""
        subscriber, balance, theirs, shown = self.subscriber, self.balance, self.theirs, self.subscriber.shown
        found = [replace(shadow, cycle=balance.cycle) for shadow in subscriber.shadows]
        if not theirs.accepted:
            found += seeding.emptied(balance, shown, theirs.message)
        elif not (shown.time and shown.volume and shown.cycle):
            found += seeding.granted(self.step, ours.offer, theirs.offer, shown)
        found += self._either_side_of_a_refill()
        seconds = theirs.offer.seconds or 0
        if self.step.request.is_timed_by_us and not _apart(balance.time_left, seconds, _CLOCKS_DIFFER):
            found.append(replace(balance, time_left=seconds))  # its last seconds, by the old server's clock
        if self.place.cap and self.step.request.kind is Kind.LOGIN:
            yield from ((one, True) for one in (balance, *found))
        yield from ((one, False) for one in found if one != balance or self.step.request.fair_use)

    def _either_side_of_a_refill(self) -> Iterator[Balance]:
        """The old server's cycle may end at any time until it has shown when, and then within moments of ours."""
        step, leeway = self.step, timedelta(0, _CLOCKS_DIFFER)
        is_over = balances.running_until(self.balance, self.place, step.now + leeway) is None
        if self.theirs.accepted and (is_over or not self.subscriber.shown.cycle):
            yield replace(self.balance, cycle_start=None)
        before = step.before if step.decision.reason is Reason.RENEWED else None
        if before and before.cycle_start and balances.running_until(before, self.place, step.now - leeway):
            yield replace(before, cycle_start=before.cycle_start + leeway)

    def _agree(self, result: Result, is_capped: bool) -> bool:
        """Go on from this state, and note what the answer has shown. Return whether it belies an earlier Reject."""
        subscriber, step, theirs, shown = self.subscriber, self.step, self.theirs, self.subscriber.shown
        balance, decision, grant = result.balance, result.decision, result.decision.grant
        assert balance is not None
        if decision is not step.decision:
            subscriber.shadows = ()
            subscriber.is_rounded |= step.request.can.run_services and balance.volume_left != self.balance.volume_left
            shown.cycle |= balance.cycle_start != self.balance.cycle_start
            self.memory.keep(result, step.now)
        if not isinstance(self.place.terms.reset, timedelta):
            shown.cycle = True
        if decision.reason is Reason.NO_TIME:
            shown.time = True
        elif decision.reason is Reason.NO_VOLUME:
            shown.volume |= not (self.place.cap or is_capped)
        if grant is None or not seeding.is_grant(step):
            return False
        is_fresh = seeding.is_fresh(balance, theirs, step)
        has_time = grant.seconds == balance.time_left
        has_volume = theirs.offer.volume is not None and grant.volume == balance.volume_left and not decision.throttled
        if has_time and theirs.offer.seconds != grant.seconds:  # or the seconds between two clocks would add up
            self.memory.keep(Result(decision, replace(balance, time_left=theirs.offer.seconds)), step.now)
        shown.time |= has_time or is_fresh or balance.time_left is None
        shown.volume |= has_volume or is_fresh or balance.volume_left is None
        shown.cycle |= is_fresh
        if has_volume:
            subscriber.shadows = ()
            subscriber.drift.settle()
        if decision.throttled:
            return False
        refused_at, subscriber.refused_at = subscriber.refused_at, None
        is_full = (balance.time_left, balance.volume_left) == (balance.time_quota, balance.volume_quota)
        return refused_at is not None and (not is_full or step.now - refused_at < _TOO_SOON_FOR_A_REFILL)

    def _explain(self, ours: Answer) -> Cause:
        subscriber, step, theirs = self.subscriber, self.step, self.theirs
        may_be_empty = not theirs.accepted and any(map(self._explains, seeding.emptied(self.balance, subscriber.shown)))
        for cause, balance in () if may_be_empty else departures.old_balances(step, subscriber.drift):
            if self._explains(balance):
                subscriber.shadows, subscriber.drift = (balance,), Drift()
                return cause
        if departure := departures.of_the_table(step, theirs):
            return departure
        if not theirs.accepted:
            subscriber.shadows = tuple(seeding.emptied(self.balance, Shown()))
            if not ours.accepted:
                return _we_reject(step.decision)
            if not may_be_empty:
                return causes.THEY_REJECT
            subscriber.refused_at = step.now
            return causes.REFUSED_UNSEEN
        possible = seeding.granted(step, ours.offer, theirs.offer, Shown(cycle=True), topped_up=True)
        subscriber.shadows = tuple(filter(self._explains, possible))
        if subscriber.shadows and not seeding.is_grant(step) and (step.decision.throttled or not ours.accepted):
            subscriber.shown.time = subscriber.shown.volume = False  # it has more than we know, and will say how much
        elif subscriber.shadows and not ours.accepted and seeding.is_portion(step, theirs.offer, self.place.terms):
            subscriber.shown.volume = False
        differs = ours.accepted and self._grant_differs(ours, Result(step.decision, self.balance))
        return differs or _we_reject(step.decision)

    def _explains(self, balance: Balance) -> bool:
        result, answer = self._suppose(balance)
        return self._gap(answer, result) is not None


def _lacks_totals(request: Request) -> bool:
    """Whether the gateway's quota requests leave out what the session used before the capture began."""
    return request.client.per_grant or (request.can.ask_again and not request.can.report_time)


def _apart(ours: int | None, theirs: int | None, leeway: int) -> bool:
    return ours != theirs if ours is None or theirs is None else abs(ours - theirs) > leeway


def _we_reject(decision: Decision) -> Cause:
    return causes.unexplained(f"macportal would reject what the old server did not. {decision.reason.words}")
