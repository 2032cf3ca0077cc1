"""Log records as text or JSON. Neither holds a secret, and nothing inside a record can pass for another one."""

import json
import logging
import logging.config
import re
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

from django.conf import settings
from django.utils.html import format_html
from django.views.debug import ExceptionReporter

_HIDDEN = "[hidden]"
_SECRET_SHAPES = [
    re.compile(r"(mpt_)[0-9a-f]{16,}"),  # an API token
    re.compile(r"(://[^\s:/@]*:)[^\s/]+(?=@)"),  # the password in a URL
    re.compile(r"(\bpassword=)[^\s&]+"),
    re.compile(r"([?&]code=)[^\s&]+"),  # a voucher's, in the address on its card
    # PostgreSQL's errors quote the row or statement, which may be a gateway's.
    re.compile(r"^((?:DETAIL|CONTEXT|LINE \d+): +).*", re.MULTILINE),
]
# A shorter one may be an ordinary word, and hiding that everywhere would give it away.
_SHORTEST_LITERAL = 12


def without_secrets(text: str) -> str:
    database_password = settings.DATABASES["default"].get("PASSWORD")
    for secret in (settings.SECRET_KEY, settings.METRICS_TOKEN, settings.OIDC_CLIENT_SECRET, database_password):
        if len(str(secret)) >= _SHORTEST_LITERAL:
            text = text.replace(str(secret), _HIDDEN)
    for shape in _SECRET_SHAPES:
        text = shape.sub(rf"\1{_HIDDEN}", text)
    return text


def _escaped(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class _Formatter(logging.Formatter):
    def fields(self, record: logging.LogRecord) -> dict[str, Any]:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")[:-6] + "Z",
            "level": record.levelname,
            "logger": record.name,
            "process": record.process,
            "message": without_secrets(record.getMessage()),
        }
        # A request for an unknown host name is no fault in the code, and its message says all.
        if record.exc_info and record.exc_info[0] and not record.name.startswith("django.security."):
            fields["traceback"] = without_secrets(self.formatException(record.exc_info))
        return fields


class TextFormatter(_Formatter):
    """One line, and below it the traceback, indented."""

    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        head = "{time} {level} {logger}: {message}".format(**fields)
        return "\n    | ".join(map(_escaped, [head, *fields.get("traceback", "").splitlines()]))


class JsonFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record))


def configure(config: dict[str, Any]) -> None:
    """Django's LOGGING_CONFIG. Warnings and crashes would otherwise go past the formatter."""
    logging.config.dictConfig(config)
    logging.captureWarnings(True)
    sys.excepthook = lambda *error: logging.getLogger("macportal").critical("Stopped by an error", exc_info=error)


class PlainReporter(ExceptionReporter):
    """The error page under DEBUG. Django's own shows variables, form values and settings, and so secrets."""

    def get_traceback_text(self) -> Any:
        return without_secrets("".join(traceback.format_exception(self.exc_type, self.exc_value, self.tb)))

    def get_traceback_html(self) -> Any:
        return format_html("<!doctype html><title>Server error</title><pre>{}</pre>", self.get_traceback_text())
