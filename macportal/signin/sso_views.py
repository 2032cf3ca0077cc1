"""The two ends of single sign-on: leaving for the provider, and coming back."""

import logging
from collections.abc import Callable
from datetime import timedelta
from functools import wraps

from django.conf import settings
from django.contrib.auth import login
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from macportal.signin import gate, identities
from macportal.signin.failures import Denied, NotSignedOn
from macportal.signin.pages import destination, show

logger = logging.getLogger(__name__)

# Roles are read only at a login, so this is how long one that was taken away can linger.
_LOGIN_LASTS = timedelta(hours=12)
_View = Callable[[HttpRequest], HttpResponse]


def _single_sign_on(view: _View) -> _View:
    @wraps(view)
    def explained(request: HttpRequest) -> HttpResponse:
        if not settings.OIDC_ISSUER:
            raise Http404
        try:
            return view(request)
        except NotSignedOn as failure:
            if isinstance(failure, Denied):
                request.refusal = str(failure)  # type: ignore[attr-defined]  # for the log's line about a 403
            else:
                logger.warning("Single sign-on failed: %s", failure)
            return show(request, "failed", failure.heading, failure.status, cause=str(failure))

    return never_cache(explained)


@_single_sign_on
def leave(request: HttpRequest) -> HttpResponse:
    from macportal.signin import provider  # its libraries are large, and most sites never need them

    if request.method != "POST":
        return HttpResponseRedirect(reverse("admin:login"))
    request.session.clear_expired()  # each attempt stores a session, and anyone can make one
    path = reverse("signin:sso_callback")
    callback = settings.PUBLIC_URL + path if settings.PUBLIC_URL else request.build_absolute_uri(path)
    return HttpResponseRedirect(provider.begin(request, callback=callback, destination=destination(request)))


@_single_sign_on
@require_GET
def come_back(request: HttpRequest) -> HttpResponse:
    from macportal.signin import provider

    returned = provider.finish(request)
    login(request, identities.admit(returned.person), "django.contrib.auth.backends.ModelBackend")
    request.session.set_expiry(timezone.now() + _LOGIN_LASTS)
    gate.note_provider(request)
    return HttpResponseRedirect(returned.destination)
