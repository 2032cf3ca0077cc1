"""Who is calling, and whether they may. Both are settled before the request's body is read."""

from django.conf import settings
from django.http import HttpRequest
from ninja.errors import HttpError
from ninja.security import HttpBearer

from locations.models import ApiToken
from locations.services import tokens


class Token(HttpBearer):
    """A route's guard: a working token whose user has the permission."""

    def __init__(self, permission: str | None) -> None:
        super().__init__()
        self.permission = permission

    def authenticate(self, request: HttpRequest, token: str) -> ApiToken | None:
        found = tokens.authenticate(token.strip())
        if found is None:
            return None
        request.user = found.user  # the change history takes its author from here
        if self.permission and not found.user.has_perm(f"locations.{self.permission}"):
            request.refusal = f"API token {found.name} needs the permission {self.permission}"  # type: ignore[attr-defined]
            raise HttpError(403, f"The user {found.user} lacks the permission {self.permission}.")
        _check_form(request)
        return found


def _check_form(request: HttpRequest) -> None:
    length, limit = request.headers.get("Content-Length", ""), settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    if length.isdecimal() and int(length) > limit:
        raise HttpError(413, f"The body is larger than the limit of {limit} bytes.")
    # Django reads such a body as empty, and ignores the query. Either would turn "at this location" into "everywhere".
    if not length and "Transfer-Encoding" in request.headers:
        raise HttpError(411, "Send the body with a Content-Length, not in chunks.")
    if request.method != "GET" and request.GET:
        raise HttpError(422, "This route takes no query parameters: put them in the JSON body.")


def token_of(request: HttpRequest) -> ApiToken:
    token: ApiToken = request.auth  # type: ignore[attr-defined]
    return token


def actor(request: HttpRequest) -> str:
    token = token_of(request)
    return f"{token.user} (API token {token.name})"


def request_key(request: HttpRequest, key: str | None) -> str:
    # By user and not by token, so that a retry still counts after its token was replaced.
    return f"api:{token_of(request).user_id}:{key}" if key else ""
