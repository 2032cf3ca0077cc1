"""Every request passes here, so no route has to remember the second factor."""

from typing import Any
from urllib.parse import urlencode

from django.conf import settings
from django.contrib.auth import logout
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.utils.deprecation import MiddlewareMixin

from macportal.models import SecondFactor
from macportal.unavailable import DATABASE_AWAY, unavailable

CODE_PAGE, SETUP_PAGE = "signin:code", "signin:setup"
# These begin or end a login, and show nothing of the console.
_ALWAYS_OPEN = {"admin:login", "admin:logout", "signin:sso", "signin:sso_callback"}
# Keys of the session.
_PROVEN_FACTOR, _FROM_PROVIDER = "second_factor", "from_provider"


def note_proof(request: HttpRequest, factor: SecondFactor) -> None:
    request.session.cycle_key()  # a copy of the cookie from before the code gains nothing
    request.session[_PROVEN_FACTOR] = factor.pk


def forget_proof(request: HttpRequest) -> None:
    request.session.pop(_PROVEN_FACTOR, None)


def note_provider(request: HttpRequest) -> None:
    request.session[_FROM_PROVIDER] = True


def is_required(request: HttpRequest) -> bool:
    is_left_to_provider = settings.OIDC_SECOND_FACTOR == "provider" and _FROM_PROVIDER in request.session
    return settings.REQUIRE_SECOND_FACTOR and not is_left_to_provider


def page_owed(request: HttpRequest) -> str | None:
    """The page that this login must pass before any other. One whose factor has been removed ends here."""
    if not request.user.is_authenticated:
        return None
    factor_id = SecondFactor.objects.filter(user=request.user).values_list("pk", flat=True).first()
    if _PROVEN_FACTOR in request.session:
        if request.session[_PROVEN_FACTOR] != factor_id:
            logout(request)  # it may be on the phone that was lost
        return None
    if factor_id is not None:
        return CODE_PAGE
    return SETUP_PAGE if is_required(request) else None


class SecondFactorGate(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        route = request.resolver_match
        assert route is not None
        if route.namespace == "api" and request.headers.get("Authorization", "").lower().startswith("bearer "):
            request.user = AnonymousUser()  # the token alone decides, whatever cookie comes with it
            return None
        try:
            owed = page_owed(request)
        except DATABASE_AWAY as error:  # Django hands only a view's errors to `DatabaseUnavailable`
            return unavailable(error)
        if owed is None or route.view_name in (owed, *_ALWAYS_OPEN):
            return None
        # A form that was sent cannot be sent again by a redirect.
        query = f"?{urlencode({'next': request.get_full_path()})}" if request.method == "GET" else ""
        response = redirect(reverse(owed) + query)
        add_never_cache_headers(response)
        return response
