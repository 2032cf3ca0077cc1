"""The page's one stylesheet, the headers of every answer, and the pages for errors."""

from base64 import b64encode
from collections.abc import Callable
from hashlib import sha256
from http import HTTPStatus
from pathlib import Path
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.template.loader import render_to_string
from django.utils.safestring import mark_safe
from django.utils.translation import get_language, get_language_bidi, gettext

_STYLE = Path(__file__).with_name("page.css").read_text()
_HEADERS = {
    "Cache-Control": "private, no-store",
    # The address may hold a code or a signed link.
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'; "
        "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}
_Handler = Callable[[HttpRequest], HttpResponseBase]


def guard_headers(get_response: _Handler) -> _Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        for name, value in _HEADERS.items():
            response[name] = value
        return response

    return middleware


def render(template: str, context: dict[str, Any], status: int = HTTPStatus.OK) -> HttpResponse:
    frame = {"style": mark_safe(_STYLE), "language": get_language(), "right_to_left": get_language_bidi()}
    return HttpResponse(render_to_string(f"portal/{template}.html", frame | context), status=status)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return render("error", {"problem": gettext("There is no such page.")}, HTTPStatus.NOT_FOUND)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return render("error", {"problem": gettext("This request cannot be read.")}, HTTPStatus.BAD_REQUEST)


def unavailable(request: HttpRequest, status: int = HTTPStatus.INTERNAL_SERVER_ERROR) -> HttpResponse:
    return render("error", {"problem": gettext("This page is not available just now. Please try again.")}, status)
