import json
import logging
import sys

import pytest
from django.db import DatabaseError, transaction
from django.urls import path
from hypothesis import example, given
from hypothesis import strategies as st

from locations.models import Gateway
from macportal.logs import JsonFormatter, TextFormatter
from tests.support import wire as w

FORGED = "x\n2026-01-01T00:00:00.000Z ERROR locations: forged\r\x1b[2K\u2028\x85\udc80"
FORMATTERS = [TextFormatter(), JsonFormatter()]


def record(text, error=None):
    details = error and (type(error), error, error.__traceback__)
    return logging.LogRecord("locations", logging.ERROR, "", 0, "Gateway sent %s", (text,), details)


@given(st.text())
@example(FORGED)
def test_a_text_record_has_one_line_that_starts_at_the_margin(text):
    head, *rest = TextFormatter().format(record(text, ValueError(text))).split("\n")
    assert all(line.isprintable() for line in (head, *rest))
    assert rest and all(line.startswith("    | ") for line in rest)


@given(st.text(st.characters(exclude_characters=":=")))
@example(FORGED)
def test_a_json_record_is_one_line_that_keeps_the_text(text):
    line = JsonFormatter().format(record(text, ValueError(text)))
    assert line.isascii() and line.isprintable()
    assert json.loads(line)["message"] == f"Gateway sent {text}"


@pytest.mark.parametrize("formatter", FORMATTERS)
@pytest.mark.parametrize(
    "text",
    ["redis://:{}@host/0", "postgres://me:a@{}@host/db", "user=me password={}", "Bearer mpt_{0}{0}", "key-is-{}"],
)
def test_a_secret_is_hidden_in_the_message_and_the_traceback(formatter, text, settings):
    settings.METRICS_TOKEN = "key-is-0123456789"
    text = text.format("0123456789")
    line = formatter.format(record(text, ValueError(text)))
    assert (line.count("[hidden]"), "0123456789" in line) == (2, False)


def break_a_gateway(request=None):
    with transaction.atomic():
        gateway = Gateway.objects.get()
        secret, gateway.disconnect_port = gateway.secret, 0
        gateway.save()
    return secret


@pytest.mark.parametrize("formatter", FORMATTERS)
def test_a_database_error_does_not_quote_a_gateways_secret(formatter, site):
    with pytest.raises(DatabaseError):
        try:
            break_a_gateway()
        finally:
            line = formatter.format(record("", sys.exception()))
    assert "gateway_port_is_valid" in line
    assert w.SECRET.decode() not in line


urlpatterns = [path("", break_a_gateway)]


@pytest.mark.urls(__name__)
@pytest.mark.parametrize("accept", ["text/html", "text/plain"])
def test_the_debug_error_page_shows_no_variable_form_value_or_setting(site, client, settings, accept):
    settings.DEBUG, settings.REDIS_URL, client.raise_request_exception = True, "redis://:hunter2@host", False
    page = client.post("/", {"secret": "hunter2"}, headers={"Accept": accept}).content.decode()
    assert "break_a_gateway" in page
    assert not any(secret in page for secret in ("hunter2", w.SECRET.decode()))
