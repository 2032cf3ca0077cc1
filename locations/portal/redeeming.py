"""A code from the page's form, and what the visitor is told about it."""

from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus
from math import ceil

from django.utils.crypto import salted_hmac
from django.utils.translation import gettext

from locations.errors import Refused
from locations.models import Location, Pass
from locations.policy.voucher_codes import read_code
from locations.portal import words
from locations.portal.tries import take_turn
from locations.portal.visitor import Visitor
from locations.services.redeeming import Refusal, VoucherRefused, redeem

ACTOR = "visitor's page"


@dataclass(frozen=True)
class Redeemed:
    until: datetime
    # Its gateway is asked to drop the slow visit. Never set for a claim, as it would tell that the device is online.
    reconnects: bool = False
    stays_slow: bool = False


@dataclass(frozen=True)
class Failed:
    message: str
    status: HTTPStatus = HTTPStatus.BAD_REQUEST
    retry_after: int = 0


def try_code(typed: str, form_id: str, visitor: Visitor, location: Location, now: datetime) -> Redeemed | Failed:
    if (code := read_code(typed)) is None:
        return Failed(words.refusal(Refusal.MALFORMED, is_known=visitor.is_known))
    turn = take_turn(visitor, now)
    if turn.counted_under:
        outcome = _redeem(code, form_id, visitor, location, now)
        if isinstance(outcome, Redeemed):
            turn.give_back()
        if isinstance(outcome, Redeemed) or turn.limited_until is None:
            return outcome
    seconds = ceil(((turn.limited_until or now) - now).total_seconds())
    return Failed(words.too_many_tries(ceil(seconds / 60)), HTTPStatus.TOO_MANY_REQUESTS, seconds)


def _redeem(code: str, form_id: str, visitor: Visitor, location: Location, now: datetime) -> Redeemed | Failed:
    mac, is_known = visitor.mac or "", visitor.is_known
    # The same form again is a double tap. Nobody else has its id, so success tells a claim nothing new.
    digest = salted_hmac(__name__, f"{mac} {location.pk} {code} {form_id}", algorithm="sha256").hexdigest()
    try:
        done = redeem(code=code, mac=mac, location=location, actor=ACTOR, request_key=digest if form_id else "")
    except VoucherRefused as refused:
        if is_known and refused.cause is Refusal.USED_HERE and (until := _pass_until(code, mac, now)):
            return Redeemed(until)
        return Failed(words.refusal(refused.cause, is_known=is_known))
    except Refused:
        message = gettext("That did not work just now. The voucher stays valid, so please try again.")
        return Failed(message, HTTPStatus.SERVICE_UNAVAILABLE)
    until = _pass_until(code, mac, now) if is_known else datetime.fromisoformat(done.record.after["until"])
    if until is None or until <= now:
        return Failed(words.refusal(Refusal.USED, is_known=is_known))  # an old form, sent again
    return Redeemed(until, is_known and done.disconnects > 0, is_known and done.unreachable > 0)


def _pass_until(code: str, mac: str, now: datetime) -> datetime | None:
    running = Pass.objects.filter(mac=mac, voucher__code=code, ends_at__gt=now)
    return running.values_list("ends_at", flat=True).first()
