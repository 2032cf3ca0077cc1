"""What the pages for logging in share, and what the console's own pages show of them."""

from typing import Any

from django.conf import settings
from django.contrib import admin
from django.contrib.auth.models import User
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme


def console_context(request: HttpRequest) -> dict[str, Any]:
    """The login page's button, and the menu under the user's name."""
    links = [{"title": "Second factor", "link": reverse("signin:second_factor")}]
    if isinstance(request.user, User) and request.user.has_usable_password():
        links.insert(0, {"title": "Change password", "link": reverse("admin:password_change")})
    return {"account_links": links, "has_single_sign_on": bool(settings.OIDC_ISSUER)}


def show(request: HttpRequest, template: str, title: str, status: int = 200, **context: Any) -> TemplateResponse:
    context = {**admin.site.each_context(request), "title": title, **context}
    return TemplateResponse(request, f"signin/{template}.html", context, status=status)


def destination(request: HttpRequest, default: str = "admin:index") -> str:
    """Where the user was going, if that is on this site."""
    wanted = request.POST.get("next") or request.GET.get("next", "")
    is_ours = wanted.startswith("/") and wanted.isprintable() and url_has_allowed_host_and_scheme(wanted, None)
    return wanted if is_ours else reverse(default)
