"""Every failure has one shape: a sentence, and the fields at fault if there are any."""

import logging
from collections.abc import Mapping
from typing import Any

from django.db import InterfaceError, InternalError, OperationalError
from django.http import HttpRequest, JsonResponse
from ninja import NinjaAPI, Schema
from ninja.errors import AuthenticationError, HttpError, ValidationError

from locations.errors import Busy, NothingHeld, Refused, describe_database_error
from locations.services.site_entries import InvalidSite

logger = logging.getLogger(__name__)
_MAX_PROBLEMS = 50


class Problem(Schema):
    field: str
    cause: str


class Failure(Schema):
    detail: str
    problems: list[Problem]


def answers(schema: object, status: int = 200) -> dict[Any, Any]:
    """What a route may answer, for the OpenAPI document."""
    return {status: schema, frozenset({401, 403, 404, 422}): Failure}


def failure(status: int, detail: str = "", problems: list[tuple[str, str]] | None = None) -> JsonResponse:
    problems = (problems or [])[:_MAX_PROBLEMS]
    detail = detail or "; ".join(f"{field}: {cause}" if field else cause for field, cause in problems)
    body = {"detail": detail, "problems": [{"field": field, "cause": cause} for field, cause in problems]}
    return JsonResponse(body, status=status, headers={"WWW-Authenticate": "Bearer"} if status == 401 else {})


def _problem(error: Mapping[str, Any]) -> tuple[str, str]:
    source, *path = error["loc"]
    # After its source comes the name of the route's argument, except for a header or a part of the path.
    field = ".".join(map(str, path[1:] if source in ("body", "query") and len(path) > 1 else path))
    known = {"missing": "is required", "extra_forbidden": "is not a known field"}
    return field, known.get(error["type"]) or error["msg"].removeprefix("Value error, ")


def _answer(request: HttpRequest, error: Any) -> JsonResponse:
    match error:
        case AuthenticationError():
            return failure(401, "Send a working API token in the header `Authorization: Bearer <token>`.")
        case HttpError(status_code=400, __cause__=ValueError() | RecursionError() as cause):
            return failure(400, f"The body is not valid JSON: {cause}")
        case HttpError():
            return failure(error.status_code, error.message)
        case ValidationError():
            return failure(422, problems=[_problem(one) for one in error.errors])
        case InvalidSite():
            return failure(422, problems=[(problem.field, problem.cause) for problem in error.problems])
        case Busy():
            return failure(503, str(error))
        case NothingHeld():
            return failure(404, str(error))
        case Refused():
            return failure(422, str(error))
    logger.error("The API cannot use the database: %s", describe_database_error(error))
    return failure(503, "The database is not available. Try again.")


def handle_errors(api: NinjaAPI) -> None:
    for kind in (HttpError, ValidationError, Refused, OperationalError, InterfaceError, InternalError):
        api.add_exception_handler(kind, _answer)
