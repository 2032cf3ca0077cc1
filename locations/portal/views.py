"""The page itself. A GET changes nothing: a code in its address only fills the field in."""

import secrets
from datetime import datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.http import require_http_methods

from locations.models import Location
from locations.policy.site import Site
from locations.policy.voucher_codes import MAX_TYPED, read_code, show_code
from locations.portal import handoff, words
from locations.portal.redeeming import Failed, Redeemed, try_code
from locations.portal.rendering import render
from locations.portal.situation import SLOW, WITHOUT_BALANCE, State, situation_of
from locations.portal.visitor import Visitor, identify
from locations.services.snapshot import current_site

# A phone that scans a card before it is known keeps the code here, on its way through the gateway's redirect.
_COOKIE, _COOKIE_SECONDS = "voucher", 900
# No host has this address (RFC 5737), so only a gateway's redirect answers it.
_INTERCEPTED = "http://192.0.2.1/"


@require_http_methods(["GET", "HEAD", "POST"])
def page(request: HttpRequest) -> HttpResponse:
    site, now = current_site(), timezone.now()
    visitor = identify(request, site, now)
    location = Location.objects.filter(pk=visitor.place.id).first() if visitor.place else None
    typed = request.POST.get("code") or request.GET.get("code") or request.COOKIES.get(_COOKIE, "")
    code = read_code(typed)
    context = _venue(location) | {"code": show_code(code) if code else typed[:MAX_TYPED], "max_typed": MAX_TYPED}
    if not (visitor.mac and visitor.place and location):
        return _for_a_stranger(context, visitor, code)

    context |= {"login_link": handoff.login_link(request.GET, visitor.mac), "mac": visitor.mac}
    context["closed"], outcome = words.closed(visitor.place, now), None
    if request.method == "POST":
        outcome = try_code(request.POST.get("code", ""), request.POST.get("form", ""), visitor, location, now)
    if isinstance(outcome, Redeemed):
        until = words.moment(outcome.until, visitor.place.zone, now)
        # An empty link keeps a gateway's signed query. A card's query would fill the used code in again.
        back = {"has_balance_page": visitor.is_known, "start": "/" if "code" in request.GET else ""}
        response = render("redeemed", context | back | {"outcome": outcome, "until": until})
        if _COOKIE in request.COOKIES:
            response.delete_cookie(_COOKIE)
        return response
    context |= _standing(visitor, site, now) | {"form_id": secrets.token_urlsafe(16), "failed": outcome}
    return _with_the_form(context, outcome)


def _with_the_form(context: dict[str, Any], failed: Failed | None) -> HttpResponse:
    response = render("page", context, failed.status if failed else HTTPStatus.OK)
    if failed and failed.retry_after:
        response["Retry-After"] = failed.retry_after
    return response


def _for_a_stranger(context: dict[str, Any], visitor: Visitor, code: str | None) -> HttpResponse:
    facts = {"code": code and show_code(code), "lacks_place": bool(visitor.mac), "intercepted": _INTERCEPTED}
    response = render("stranger", context | facts)
    if code:
        is_secure = settings.PORTAL_URL.startswith("https:")
        response.set_cookie(_COOKIE, code, _COOKIE_SECONDS, secure=is_secure, httponly=True, samesite="Lax")
    return response


def _venue(location: Location | None) -> dict[str, Any]:
    if location is None:
        return {}
    link, logo = venue_link(location.portal_link), location.portal_logo
    return {
        "location": location,
        "name": location.name or location.code,
        "logo": logo if logo.startswith("data:image/") else "",
        "link": link,
        "link_host": urlsplit(link).hostname,
    }


def venue_link(stored: str) -> str:
    """A row that was written past validation must not put a script in a link."""
    return stored if stored.lower().startswith(("http://", "https://")) else ""


def _standing(visitor: Visitor, site: Site, now: datetime) -> dict[str, Any]:
    if not (visitor.is_known and visitor.mac and visitor.place):
        return {}
    situation = situation_of(visitor.mac, visitor.place, visitor.gateway_id, site)
    state, place, balance = situation.state, situation.place, situation.balance
    facts = {
        "sentence": words.sentence(situation, now),
        "tone": "good" if state in (State.ONLINE, State.READY) else "slow" if state in SLOW else "closed",
        "may_connect": not situation.has_visit and (state is State.READY or state in SLOW),
    }
    if state in WITHOUT_BALANCE:
        return facts
    return facts | {
        "time_left": words.duration(situation.seconds_left),
        "volume_left": words.volume(balance.volume_left, balance.volume_quota),
        "pass_until": place.pass_ and words.moment(place.pass_.ends_at, place.zone, now),
        "as_of": situation.has_visit and words.moment(balance.seen_at, place.zone, now),
    }
