"""ETag and If-Match, with which a caller changes an entry only if it is still as it was read."""

import json
from collections.abc import Callable
from functools import wraps
from hashlib import blake2b
from typing import Annotated, Any

from django.http import HttpRequest, HttpResponseBase
from ninja import Header
from ninja.decorators import decorate_view

from locations.api.errors import Failure
from locations.models import Location, Package
from locations.services.site_entries import comparable

_IF_MATCH: dict[str, Any] = {
    "alias": "If-Match",
    "description": "The entry's `ETag` as it was read. If it has changed since, the answer is 412 and nothing is done.",
}
IfMatch = Annotated[str | None, Header(**_IF_MATCH)]
STALE = {412: Failure}


def documented(status: int = 200) -> dict[str, Any]:
    """The header, for a route's `openapi_extra`."""
    header = {"description": "Changes whenever a field does. Send it as `If-Match`.", "schema": {"type": "string"}}
    return {"responses": {status: {"headers": {"ETag": header}}}}


def tag_of(kind: str, thing: Package | Location) -> str:
    """Made from the settings alone, so it is the same in every process and no traffic changes it."""
    settings = json.dumps([thing.pk, comparable(kind, thing)], sort_keys=True)
    return blake2b(settings.encode(), digest_size=16).hexdigest()


def matches(if_match: str, tag: str) -> bool:
    # A proxy that compresses the answer makes its tag weak (nginx), or adds a suffix like -gzip (Apache, Caddy).
    given = {one.strip().removeprefix("W/").strip('"').partition("-")[0] for one in if_match.split(",")}
    return tag in given or if_match.strip() == "*"


def note_tag(request: HttpRequest, tag: str) -> None:
    request.entry_tag = tag  # type: ignore[attr-defined]


def _sending_tag(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    @wraps(view)
    def send(request: HttpRequest, *args: Any, **options: Any) -> HttpResponseBase:
        response = view(request, *args, **options)
        if tag := getattr(request, "entry_tag", ""):
            response["ETag"] = f'"{tag}"'
        return response

    return send


# For a route that answers with one entry, and calls `note_tag`.
sends_tag = decorate_view(_sending_tag)
