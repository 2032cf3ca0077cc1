"""What is going on with a device, in one sentence."""

from collections.abc import Sequence
from typing import NamedTuple

from django.utils import timezone

from locations.admin import words
from locations.models import BlockedMac, DecisionLog, Pass
from locations.policy.passes import is_needed, is_on_old_terms
from locations.policy.vocabulary import REJECTS, Outcome, Reason
from locations.services.standing import Standing

# These come before any balance is read, so no balance can explain them.
_TURNED_AWAY = frozenset(
    {Reason.BAD_PASSWORD, Reason.UNKNOWN_LOCATION, Reason.DISABLED, Reason.CLOSED, Reason.NO_SERVICE, Reason.NO_PASS}
)


class Story(NamedTuple):
    tone: str
    sentence: str


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def _left(standing: Standing) -> str:
    balance = standing.balance
    left = [words.duration(balance.time_left)] if balance.time_left is not None else []
    if balance.volume_left is not None:
        left.append(words.size(balance.volume_left, standing.place.terms.volume))
    return f"{' and '.join(left)} left" if left else "no limit on time or volume"


def _renewal(standing: Standing, joint: str = ",") -> str:
    """The end of a sentence, or nothing if its pass ends first."""
    if standing.renews_at is None:
        return f"{joint} renews at its next {'request' if standing.can.ask_again else 'login'}"
    return "" if standing.lasts_the_pass else f"{joint} renews in {words.span(timezone.now(), standing.renews_at)}"


def pass_in_words(one: Pass) -> str:
    until = words.moment(one.ends_at, one.zone)
    return f"pass for {one.package} at {one.location or 'every location'}, valid until {until}"


def after_the_pass(standing: Standing) -> str:
    """What the device does then, without the sentence's subject."""
    follows = standing.follows or standing.place
    if is_needed(follows):
        return "needs a voucher"
    return f"gets {follows.terms.name}{' from its other pass' if follows.pass_ else ''}"


def _of_its_pass(standing: Standing) -> str:
    place = standing.place
    if place.pass_ is None:
        return ""
    until = words.clock(place.pass_.ends_at, place.zone)
    return f" It has a pass for {place.terms.name} until {until}, and then {after_the_pass(standing)}."


def reason_in_words(standing: Standing) -> str:
    """The reason's own words blame the location's package, which a pass has replaced."""
    if standing.place.pass_ and standing.next_login.reason is Reason.NO_SERVICE:
        return "The package of its pass names no service, and this gateway needs one"
    return standing.next_login.reason.words


def balance_sentence(standing: Standing) -> str:
    if standing.renews_at is None:
        return f"Its cycle is over, so it gets a full package.{_of_its_pass(standing)}"
    return f"It then has {_left(standing)}{_renewal(standing, ', and')}.{_of_its_pass(standing)}"


def _cause(standing: Standing) -> str:
    balance, reason = standing.balance, standing.next_login.reason
    if reason not in (Reason.NO_TIME, Reason.NO_VOLUME):
        return lower_first(reason_in_words(standing))
    what, at = ("time", balance.time_out_at) if reason is Reason.NO_TIME else ("volume", balance.volume_out_at)
    return f"{what} used up{f' at {words.clock(at, standing.place.zone)}' if at else ''}{_renewal(standing)}"


def _why_not_throttled(standing: Standing) -> str:
    """Support expects a package with fair use to throttle."""
    if standing.place.terms.fair_use and standing.next_login.reason in (Reason.NO_VOLUME, Reason.OVER_CAP):
        return " It is not throttled, as its package has no fair-use speed."
    return ""


def at_location(standing: Standing) -> Story:
    tone, sentence = _state(standing)
    sentence += _of_its_pass(standing)
    if tone == "good" and any(is_on_old_terms(visit, standing.place) for visit in standing.visits):
        return Story("warn", f"{sentence} Its open visit keeps its earlier speed until it reconnects.")
    return Story(tone, sentence)


def _state(standing: Standing) -> Story:
    name, login = standing.place.name, standing.next_login
    if standing.overruns and standing.renews_at:
        return Story("warn", f"Still at full speed at {name}, as its gateway cannot drop it: {_cause(standing)}.")
    if not login.accepted:
        state = "Still online, but no new login" if standing.visits else "Cannot connect"
        return Story("bad", f"{state} at {name}: {_cause(standing)}.{_why_not_throttled(standing)}")
    if any(visit.throttled for visit in standing.visits):
        if login.throttled:
            return Story("warn", f"Throttled at {name}: {_cause(standing)}.")
        return Story("warn", f"Still throttled at {name}: it gets full speed as soon as it reconnects.")
    if login.throttled and not (standing.visits and login.reason is Reason.OVER_CAP):
        state = "About to be throttled" if standing.visits else "Offline, and will be throttled"
        return Story("warn", f"{state} at {name}: {_cause(standing)}.")
    if standing.visits:
        return Story("good", f"Online at {name} at full speed: {_left(standing)}{_renewal(standing)}.")
    seen = f"Offline, last seen at {name} {words.span(standing.balance.seen_at, timezone.now())} ago"
    if standing.is_unseen:
        seen = f"Offline, and has not logged in at {name} yet"
    if standing.renews_at is None:
        return Story("", f"{seen}: it gets a full package at its next login.")
    return Story("", f"{seen}: {_left(standing)}{_renewal(standing)}.")


def _awaiting(one: Pass) -> Story:
    return Story("", f"Offline, and has not logged in since it got its {pass_in_words(one)}.")


def _ended(passes: Sequence[Pass], location_id: int | None) -> str:
    ends = [one.ends_at for one in passes if one.location_id in (None, location_id)]
    return f" Its last pass ended {words.span(max(ends), timezone.now())} ago." if ends else ""


def of_device(
    standings: Sequence[Standing],
    block: BlockedMac | None,
    decisions: Sequence[DecisionLog],
    passes: Sequence[Pass] = (),
) -> Story:
    """`standings` and `decisions` have the newest first."""
    if block:
        by, why = f" by {block.blocked_by}" if block.blocked_by else "", f": {block.reason}" if block.reason else ""
        return Story("bad", f"Blocked everywhere since {words.moment(block.blocked_at)}{by}{why.rstrip('.')}.")
    last = next((decision for decision in decisions if decision.outcome != Outcome.ACCOUNTED), None)
    # Only a pass for everywhere can be without a balance.
    roving = next((one for one in passes if one.location_id is None and timezone.now() < one.ends_at), None)
    if last and last.outcome in REJECTS:
        elsewhere = not standings or last.location_id != standings[0].place.id
        if not standings or (elsewhere and last.reason in _TURNED_AWAY and last.at >= standings[0].balance.seen_at):
            if roving and last.reason == Reason.NO_PASS:
                return _awaiting(roving)
            where, detail = f" at {last.location}" if last.location else "", f" ({last.detail})" if last.detail else ""
            when = words.span(last.at, timezone.now())
            return Story("bad", f"Rejected{where} {when} ago: {lower_first(last.get_reason_display())}{detail}.")
    if not standings:
        if roving:
            return _awaiting(roving)
        return Story("", "No login of this device is on record. A phone may use another MAC for each network.")
    standing = next((standing for standing in standings if standing.visits), standings[0])
    tone, sentence = at_location(standing)
    lacks_pass = standing.next_login.reason is Reason.NO_PASS
    return Story(tone, sentence + (_ended(passes, standing.place.id) if lacks_pass else ""))
