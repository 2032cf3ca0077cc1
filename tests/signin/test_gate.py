"""No route goes around the second factor."""

import re
import subprocess
import sys

import pytest
from django.contrib.auth.models import User
from django.db import OperationalError
from django.test import Client
from django.urls import URLResolver, get_resolver, resolve

from locations.services import tokens
from macportal.signin import gate
from tests.console.pages import text
from tests.signin import steps as s
from tests.signin.provider import CALLBACK, START
from tests.support.installation import ROOT

OPEN = {"/admin/login/", "/admin/logout/", START, CALLBACK}


def routes(patterns, start="/"):
    for entry in patterns:
        route = start + str(entry.pattern).removeprefix("^")
        if isinstance(entry, URLResolver):
            yield from routes(entry.url_patterns, route)
        else:
            yield route


def every_address():
    """One for each URL pattern of the site, the libraries' included."""
    for route in dict.fromkeys(routes(get_resolver().url_patterns)):
        filled = re.sub(r"\(\?P<\w+>([\w|]+)\)", lambda choices: choices[1].partition("|")[0], route)
        address = re.sub(r"\(\?P<\w+>[^)]*\)|<[^>]+>", "1", filled).removesuffix("$")
        resolve(address)  # or the walk would miss a route
        yield address


@pytest.fixture(params=["password only", "enrolled elsewhere since", "not enrolled", "required since"])
def halfway(request, staff, settings):
    """A superuser's login that lacks its second factor, and the page that it owes."""
    client = staff("Admin")
    assert s.is_in(client)
    if request.param in ("password only", "enrolled elsewhere since"):
        s.enrol(s.with_password("admin"))
        owed = s.CODE_PAGE
    else:
        settings.REQUIRE_SECOND_FACTOR, owed = True, s.SETUP_PAGE
    return (client if request.param.endswith("since") else s.with_password("admin")), owed


def test_every_route_leads_to_the_page_that_is_owed(halfway):
    client, owed = halfway
    addresses = set(every_address())
    known = {"/admin/password_change/", "/admin/autocomplete/", "/admin/locations/apitoken/add/", "/api/docs"}
    assert addresses > known | OPEN | {s.CODE_PAGE, s.SETUP_PAGE, s.OFF_PAGE}
    for address in sorted(addresses - OPEN - {owed}):
        for answer in (client.get(address), client.post(address)):
            assert (answer.status_code, answer.get("Location", "").partition("?")[0]) == (302, owed), address


def test_a_made_up_token_opens_no_route_that_is_closed_to_a_stranger(halfway):
    (client, owed), headers = halfway, {"Authorization": "Bearer mpt_0"}
    for address in sorted(set(every_address()) - OPEN - {owed}):
        answer = client.get(address, headers=headers)
        if not answer.get("Location", "").startswith(owed):
            stranger = Client().get(address, headers=headers)
            assert address.startswith("/api/")
            assert (answer.status_code, answer.content) == (stranger.status_code, stranger.content), address


def test_the_open_pages_show_nothing_of_the_console_and_let_one_leave(halfway):
    client, owed = halfway
    for page in (client.get(owed), client.get("/admin/login/", follow=True), client.post("/admin/login/")):
        assert page.status_code == 200
        assert "/admin/locations/" not in page.text
    client.post("/admin/logout/")
    assert client.get("/admin/")["Location"] == "/admin/login/?next=/admin/"


def test_the_api_takes_a_token_and_never_a_login(staff, settings):
    client, settings.REQUIRE_SECOND_FACTOR = staff("Admin"), True
    _, token = tokens.issue(user=User.objects.get(), name="Billing", by="test")
    assert client.get("/api/me", headers={"Authorization": f"Bearer {token}"}).json()["user"] == "admin"
    s.enrol(client)
    assert client.get("/api/me").status_code == 401


def test_the_gate_says_when_the_database_is_away(noc, monkeypatch):
    def fail(request):
        raise OperationalError("the connection is closed")

    monkeypatch.setattr(gate, "page_owed", fail)
    assert "The database did not answer in time" in noc.get("/admin/").text


def test_both_are_off_by_default(noc, client):
    assert s.is_in(s.with_password("noc"))
    assert "single sign-on" not in text(client.get("/admin/login/"))
    assert (client.post(START).status_code, client.get(CALLBACK).status_code) == (404, 404)


def test_workers_and_commands_load_none_of_the_libraries():
    code = "import sys, django; django.setup(); import radiusworker.server; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "macportal.models" in loaded
    assert loaded & {"PIL", "authlib", "cryptography", "django_otp", "requests", "segno"} == set()
