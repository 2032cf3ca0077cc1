"""Every route, without a token and under each role."""

import re
from datetime import timedelta

import pytest
from django.contrib.auth.models import Permission, User
from django.contrib.staticfiles import finders
from django.core.management import call_command
from django.utils import timezone

from locations.models import AuditRecord, SiteVersion
from locations.services import tokens
from tests.support.phone import load_site
from tests.support.vouchers import make_batch

ROLES = ["no role", "Viewer", "Support", "NOC", "superuser"]
PACKAGE, LOCATION = {"service": "OTHER"}, {"package": "Free 300", "name": "Other"}
VOUCHER = {"code": "ACDEFHJKMNPR"}
# The least role that may call each route, the one permission that is enough, and a valid body.
ROUTES = {
    "GET /me": ("no role", None, None),
    "GET /devices/{mac}": ("Viewer", "view_subscriber", None),
    "POST /devices/{mac}/reset": ("Support", "reset_subscriber", None),
    "POST /devices/{mac}/topup": ("Support", "topup_subscriber", {"time": 60}),
    "POST /devices/{mac}/block": ("Support", "block_subscriber", None),
    "POST /devices/{mac}/unblock": ("Support", "block_subscriber", None),
    "POST /devices/{mac}/disconnect": ("Support", "disconnect_subscriber", None),
    "POST /devices/{mac}/pass": ("Support", "give_pass", {"package": "Free 300", "duration": "1h"}),
    "POST /devices/{mac}/endpass": ("Support", "give_pass", None),
    "GET /passes": ("Viewer", "view_pass", None),
    "POST /devices/{mac}/erase": ("NOC", "erase_subscriber", {"reason": "asked for"}),
    "POST /devices/{mac}/download": ("NOC", "download_subscriber", None),
    "GET /report": ("Viewer", "view_report", None),
    "GET /packages": ("Viewer", "view_package", None),
    "POST /packages": ("NOC", "add_package", PACKAGE | {"name": "New"}),
    "GET /packages/{name}": ("Viewer", "view_package", None),
    "PUT /packages/{name}": ("NOC", "change_package", PACKAGE),
    "PATCH /packages/{name}": ("NOC", "change_package", PACKAGE),
    "DELETE /packages/{name}": ("NOC", "delete_package", None),
    "GET /locations": ("Viewer", "view_location", None),
    "POST /locations": ("NOC", "add_location", LOCATION | {"code": "new"}),
    "GET /locations/{code}": ("Viewer", "view_location", None),
    "PUT /locations/{code}": ("NOC", "change_location", LOCATION),
    "PATCH /locations/{code}": ("NOC", "change_location", LOCATION),
    "DELETE /locations/{code}": ("NOC", "delete_location", None),
    "POST /locations/{code}/reset": ("NOC", "reset_location", None),
    "GET /sessions": ("Viewer", "view_session", None),
    "POST /whois": ("NOC", "look_up_address", {"address": "10.0.0.1", "at": "now"}),
    "GET /usage": ("Viewer", "view_locationusage", None),
    "GET /voucher-batches": ("Viewer", "view_voucherbatch", None),
    "POST /voucher-batches": ("NOC", "add_voucherbatch", {"package": "Free 300", "duration": "2h"}),
    "GET /voucher-batches/{batch_id}": ("Viewer", "view_voucherbatch", None),
    "POST /voucher-batches/{batch_id}/codes": ("NOC", "print_voucherbatch", None),
    "POST /voucher-batches/{batch_id}/revoke": ("NOC", "revoke_voucherbatch", None),
    "POST /vouchers/revoke": ("NOC", "revoke_voucherbatch", VOUCHER),
    "POST /vouchers/redeem": ("Support", "give_pass", VOUCHER | {"mac": "02:00:00:00:bb:01", "location": "spare"}),
}
every_route = pytest.mark.parametrize("route", ROUTES)


@pytest.fixture
def call(route, phone):
    """Call the route. Return the status, having checked that something was stored only by a write that passed."""
    load_site('[[package]]\nname = "Spare"\nservice = "S"\n[[location]]\ncode = "spare"\npackage = "Free 300"')
    if route.endswith("/endpass"):
        call_command("subscriber", "pass", phone.mac, "--package=Free 300", "--for=1h", "--json")
    batch = make_batch(1)
    batch.vouchers.update(**VOUCHER)
    method, path = route.format(mac=phone.mac, name="Spare", code="spare", batch_id=batch.pk).split()

    def call(api):
        before = SiteVersion.current(), AuditRecord.objects.count()
        status = api(method, path, ROUTES[route][2], key="once").status_code
        stored = before != (SiteVersion.current(), AuditRecord.objects.count())
        assert stored == (method != "GET" and status < 300)
        return status

    return call


def test_the_table_above_has_every_route(client):
    paths = client.get("/api/openapi.json").json()["paths"]
    assert {f"{method.upper()} {path.removeprefix('/api')}" for path in paths for method in paths[path]} == set(ROUTES)


@every_route
def test_a_route_needs_a_token(call, caller):
    api = caller("superuser")
    for text in (None, "mpt_" + "0" * 64, api.token.digest):
        api.text = text
        assert call(api) == 401


@every_route
@pytest.mark.parametrize("role", ROLES)
def test_a_route_under_a_role(route, role, call, caller):
    allowed = ROLES.index(role) >= ROLES.index(ROUTES[route][0])
    assert call(caller(role)) in ((200, 201, 204) if allowed else (403,))


@pytest.mark.parametrize("route", [route for route in ROUTES if ROUTES[route][1]])
def test_a_route_asks_for_exactly_its_permission(route, call, caller):
    api, needed = caller("no role"), Permission.objects.filter(codename=ROUTES[route][1])
    api.user.user_permissions.set(Permission.objects.exclude(pk__in=needed.filter(content_type__app_label="locations")))
    assert call(api) == 403
    api.user.user_permissions.set(needed)
    assert call(api) < 300


def test_a_console_login_is_no_token(admin_client):
    answer = admin_client.get("/api/me")
    assert (answer.status_code, answer["WWW-Authenticate"]) == (401, "Bearer")


def test_the_permission_is_checked_before_the_body(caller):
    assert "add_package" in caller("Viewer").refused(403, "POST", "/packages", b"not JSON")


def test_a_revoked_token_stops_at_once(api):
    assert api.ok("GET", "/me")["roles"] == ["NOC"]
    tokens.revoke(token=api.token, by="test")
    api.refused(401, "GET", "/me")


def test_an_inactive_users_token_stops(api):
    User.objects.update(is_active=False)
    api.refused(401, "GET", "/me")


def test_a_token_ends_with_its_lifetime(api, time_machine):
    _, api.text = tokens.issue(user=api.user, name="Short", by="test", lifetime=60)
    assert api.ok("GET", "/me")["token"] == "Short"
    time_machine.move_to(timezone.now() + timedelta(seconds=61))
    api.refused(401, "GET", "/me")


def test_a_token_follows_its_users_role(api):
    api.ok("GET", "/packages")
    api.user.groups.clear()
    api.refused(403, "GET", "/packages")


def test_the_reference_takes_every_file_from_this_server(client):
    page = client.get("/api/", follow=True).content.decode()
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "/static/ninja/swagger-ui-bundle.js" in links
    assert all(link.startswith("/static/") and finders.find(link.removeprefix("/static/")) for link in links)


def test_an_unknown_route_is_answered_in_json(api):
    assert "/api/docs" in api.refused(404, "POST", "/gateways")
