"""A request that is turned away is no fault in the code, so it gets one line in the log and no traceback."""

import logging
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from django.db import Error

_LONGEST_NAME = 150  # of a user; a login form takes any text


class OneLine(logging.Filter):
    """Rewrites Django's record of a 403 or a lockout, to name who was refused and what."""

    def filter(self, record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("AXES: Locking out"):
            return False  # the record of that request's answer follows, and says the same
        request, status = getattr(record, "request", None), getattr(record, "status_code", 0)
        if request is None or not HTTPStatus.BAD_REQUEST <= status < HTTPStatus.INTERNAL_SERVER_ERROR:
            return True
        if getattr(request, "axes_locked_out", False):
            name = request.POST.get("username", "")[:_LONGEST_NAME]
            _rewrite(record, request, f"user {name!r}", "locked out after too many wrong passwords")
        elif status == HTTPStatus.FORBIDDEN:
            _rewrite(record, request, _who(request), _cause(record, request))
        record.exc_info = None
        return True


def _rewrite(record: logging.LogRecord, request: Any, who: str, cause: str) -> None:
    record.msg = "Refused %s %s for %s from %s: %s"
    record.args = (request.method, request.path, who, request.META.get("REMOTE_ADDR", ""), cause)


def _who(request: Any) -> str:
    with suppress(Error):  # a failed CSRF check has not read the user yet, and the database may be away
        if (user := getattr(request, "user", None)) and user.is_authenticated:
            return f"user {user.get_username()!r}"
    return "an unknown user"


def _cause(record: logging.LogRecord, request: Any) -> str:
    if record.name == "django.security.csrf" and isinstance(record.args, tuple):
        return f"the CSRF check failed: {record.args[0]}"
    error = record.exc_info[1] if record.exc_info else None
    return str(getattr(request, "refusal", None) or error or "") or "permission denied"


class NoSlowClients(logging.Filter):
    """Drops gunicorn's traceback for a client that went silent, as phones do when they leave the Wi-Fi."""

    def filter(self, record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], BlockingIOError))
