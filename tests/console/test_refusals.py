"""A request that is turned away leaves one line in the log, which says who and what."""

import pytest
from django.contrib.auth.models import User
from django.test import Client

from locations.services import tokens
from macportal.logs import TextFormatter
from tests.console.pages import PASSWORD


@pytest.fixture
def logged(caplog):
    """The log since the last call, as an operator sees it, without the times."""

    def read():
        lines = [line for record in caplog.records for line in TextFormatter().format(record).split("\n")]
        caplog.clear()
        return [line.partition(": ")[2] for line in lines]

    return read


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/admin/device/02:00:00:00:00:01/topup/", "it needs the permission topup_subscriber"),
        ("/admin/locations/package/add/", "permission denied"),
        ("/admin/auth/user/", "permission denied"),
    ],
)
def test_a_page_beyond_the_role(staff, logged, path, cause):
    assert staff("Viewer").get(path).status_code == 403
    assert logged() == [f"Refused GET {path} for user 'viewer' from 127.0.0.1: {cause}"]


@pytest.mark.parametrize("who", ["user 'noc'", "an unknown user"])
def test_a_failed_csrf_check(noc, logged, who):
    client = Client(enforce_csrf_checks=True)
    if "noc" in who:
        client.cookies = noc.cookies
    assert client.post("/admin/locations/package/add/").status_code == 403
    [line] = logged()
    assert line.startswith(
        f"Refused POST /admin/locations/package/add/ for {who} from 127.0.0.1: the CSRF check failed"
    )


def test_a_token_beyond_its_role_is_named_and_not_the_browsers_user(noc, support, logged):
    _, token = tokens.issue(user=User.objects.get(username="support"), name="Billing", by="test")
    assert noc.delete("/api/packages/x", headers={"Authorization": f"Bearer {token}"}).status_code == 403
    cause = "API token Billing needs the permission delete_package"
    assert logged() == [f"Refused DELETE /api/packages/x for user 'support' from 127.0.0.1: {cause}"]


def test_a_lockout(noc, logged):
    def attempt(password):
        logged()
        return Client().post("/admin/login/", {"username": "noc", "password": password}).status_code

    line = "Refused POST /admin/login/ for user 'noc' from 127.0.0.1: locked out after too many wrong passwords"
    assert [attempt("wrong") for _ in range(5)][-1] == 429
    wrong_password, lockout = logged()
    assert ("login failure" in wrong_password, lockout) == (True, line)
    assert (attempt(PASSWORD), logged()) == (429, [line])


def test_a_line_break_in_the_address_stays_in_the_line(staff, logged):
    staff("Viewer").get("/admin/locations/package/a%0Aforged/delete/")
    [line] = logged()
    assert r"/a\nforged/" in line


def test_a_body_that_cannot_be_read_has_no_traceback_either(noc, logged):
    answer = noc.generic("POST", "/admin/locations/package/add/", b"x", "multipart/form-data; boundary=")
    assert (answer.status_code, len(logged())) == (400, 1)
