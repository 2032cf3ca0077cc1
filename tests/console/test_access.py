"""Every page and action, as every role."""

from copy import deepcopy
from datetime import timedelta

import pytest
import time_machine
from axes.models import AccessAttempt
from django.apps import apps
from django.contrib import admin
from django.contrib.auth.models import Group, Permission, User
from django.db import transaction
from django.test import Client
from django.utils import timezone

from locations.admin.words import admin_url
from locations.models import BlockedMac, Gateway, Location, Package, Session, Subscriber, UnknownKey, VoucherBatch
from locations.services import actions, passes
from tests.console.pages import CONFIRMED, GATEWAY, PACKAGE, PASSWORD, location_form, text
from tests.support.phone import Phone
from tests.support.vouchers import codes_of, make_batch

ROLES = ["Anonymous", "Nobody", "Viewer", "Support", "NOC", "Admin"]  # each may do all that the one before may
MAC = "02:00:00:00:aa:01"


@pytest.fixture
def busy(server):
    Phone(server, mac=MAC).connect()
    Phone(server, "VLAN_9").login()
    actions.block(mac="02:00:00:00:aa:02", actor="ops")
    spare = Package.objects.create(name="Spare", service="SPARE")
    Location.objects.create(code="spare", package=Package.objects.get(name="Free 300"))
    Gateway.objects.create(name="spare", address="192.0.2.1", secret="spare")
    AccessAttempt.objects.create(username="typist", failures_since_start=5)
    return spare


def every_action(spare):
    """The least role that may do each, its address and its form."""

    def chosen(model, action, row=None, **more):
        row = row or model.objects.first()
        return admin_url(model), {"action": action, "_selected_action": row.pk, **CONFIRMED, **more}

    for verb in ("reset", "topup", "block", "unblock", "disconnect"):
        yield "Support", f"/admin/device/{MAC}/{verb}/", CONFIRMED | {"time": "1h"}
        yield "Support", *chosen(Subscriber, verb, time="1h")
    yield "Support", *chosen(Session, "disconnect")
    yield "Support", *chosen(Session, "block")
    yield "Support", *chosen(BlockedMac, "unblock")
    yield "Support", "/admin/locations/blockedmac/block/", CONFIRMED | {"mac": MAC}
    free, holder = Package.objects.get(name="Free 300"), "02:00:00:00:aa:09"
    yield "Support", f"/admin/device/{holder}/passes/give/", CONFIRMED | {"package": free.pk, "duration": "1h"}
    passes.give_pass(mac=holder, package=free, duration=3600, actor="ops")
    yield "Support", f"/admin/device/{holder}/passes/end/", CONFIRMED
    yield "NOC", f"/admin/device/{MAC}/data/erase/", CONFIRMED
    yield "NOC", f"/admin/device/{MAC}/data/download/", CONFIRMED
    batch = make_batch()
    redemption = {"code": codes_of(batch)[0], "mac": MAC}
    yield "Support", "/admin/vouchers/check/", CONFIRMED | redemption
    yield "NOC", admin_url(VoucherBatch, "add"), CONFIRMED | {"package": spare.pk, "duration": "1h", "count": 1}
    yield "NOC", f"/admin/vouchers/batch/{batch.pk}/revoke/", CONFIRMED
    yield "NOC", f"/admin/vouchers/{batch.vouchers.first().pk}/revoke/", CONFIRMED
    for row, form in (
        (spare, PACKAGE | {"name": "New"}),
        (Location.objects.get(code="spare"), location_form(spare)),
        (Gateway.objects.get(name="spare"), GATEWAY | {"name": "new", "address": "::1", "new_secret": "s"}),
    ):
        yield "NOC", admin_url(type(row), "add"), form
        yield "NOC", admin_url(type(row), "change", row.pk), form
        yield "NOC", admin_url(type(row), "delete", row.pk), {"post": "yes"}
        yield "NOC", *chosen(type(row), "delete_selected", row, post="yes")
    used = Package.objects.get(name="Free 300")
    yield "NOC", admin_url(Package, "change", used.pk), PACKAGE | {"confirmed": "yes", "apply_now": "yes"}
    yield "NOC", *chosen(Location, "assign_package", package=spare.pk)
    yield "NOC", *chosen(Location, "reset_subscribers")
    yield "NOC", *chosen(Location, "disable")
    yield "NOC", *chosen(Gateway, "disable")
    closed = Location.objects.create(code="closed", package=used, enabled=False)
    yield "NOC", *chosen(Location, "enable", closed)
    yield "NOC", *chosen(UnknownKey, "forget")
    yield "NOC", admin_url(UnknownKey, "attach", UnknownKey.objects.first().pk), {"location": "spare"}
    user = User.objects.create_user("other")
    passwords = {"password1": PASSWORD + "!", "password2": PASSWORD + "!"}
    promotion = {"username": "x", "is_superuser": "on", "date_joined_0": "2030-01-01", "date_joined_1": "10:00"}
    yield "Admin", admin_url(User, "add"), {"username": "new", **passwords}
    yield "Admin", admin_url(User, "change", user.pk), promotion
    yield "Admin", f"/admin/auth/user/{user.pk}/password/", passwords | {"usable_password": "true"}
    yield "Admin", admin_url(Group, "add"), {"name": "Mine"}
    yield "Admin", *chosen(AccessAttempt, "unlock")
    subscriber = Subscriber.objects.get()
    yield None, admin_url(Subscriber, "change", subscriber.pk), {"volume_left": 10**12}
    yield None, admin_url(Subscriber, "add"), {"mac": "02:00:00:00:aa:03", "location": subscriber.location_id}
    for name in ("subscriber", "session", "decisionlog", "auditrecord", "blockedmac", "pass"):
        model = apps.get_model("locations", name)
        yield None, admin_url(model, "delete", model.objects.first().pk), {"post": "yes"}
        yield None, *chosen(model, "delete_selected", post="yes")


def stored():
    names = "Package Location Gateway Subscriber BlockedMac Session DecisionLog AuditRecord UnknownKey Pass"
    models = [*(apps.get_model("locations", name) for name in names.split()), User, Group, AccessAttempt]
    return [list(model.objects.order_by("pk").values_list()) for model in models]


def log_in(staff, role):
    return Client() if role == "Anonymous" else staff(role)


@pytest.mark.parametrize("role", ROLES)
def test_an_action_changes_something_only_for_the_roles_that_may(staff, busy, role):
    client = log_in(staff, role)
    tried = list(every_action(busy))
    before, cookies = stored(), client.cookies
    for least, url, form in tried:
        with transaction.atomic():
            client.cookies = deepcopy(cookies)  # a password change starts a session that the rollback takes away
            client.post(url, form)
            may = least is not None and ROLES.index(role) >= ROLES.index(least)
            assert (stored() != before) == may, (url, form)
            transaction.set_rollback(True)


def test_every_list_action_is_among_those_tried(staff, busy):
    request = staff("Admin").get("/admin/").wsgi_request
    tried = {(url, form.get("action")) for _, url, form in every_action(busy)}
    for model in apps.get_app_config("locations").get_models():
        if admin.site.is_registered(model) and model.__name__ != "ApiToken":  # the API's tests have that one
            assert {
                (admin_url(model), name) for name in admin.site.get_model_admin(model).get_actions(request)
            } <= tried


@pytest.mark.parametrize("role", ROLES)
def test_a_page_opens_only_for_the_roles_that_may(staff, busy, role):
    client = log_in(staff, role)
    pages = dict.fromkeys(("changes/", "what-would-happen/", "find/", f"device/{MAC}/", "opening-hours/"), "Viewer")
    pages["replay/"] = "NOC"
    for name in ("package", "location", "gateway", "subscriber", "blockedmac", "session", "decisionlog", "auditrecord"):
        pk = apps.get_model("locations", name).objects.first().pk
        pages |= {f"locations/{name}/{page}": "Viewer" for page in ("", f"{pk}/change/", f"{pk}/history/")}
    pages |= {f"locations/{name}/": "Viewer" for name in ("locationusage", "disconnect", "unknownkey")}
    pages |= {f"device/{MAC}/reset/": "Support", "locations/gateway/add/": "NOC", "": "Nobody"}
    pages |= dict.fromkeys(("auth/user/", "auth/group/", "axes/accessattempt/"), "Admin")
    for page, least in pages.items():
        answer = client.get(f"/admin/{page}", follow=True)
        opened = answer.status_code == 200 and answer.resolver_match.url_name != "login"
        assert opened == (ROLES.index(role) >= ROLES.index(least)), page


def test_staff_without_a_role_see_no_figures(staff, busy):
    page = text(staff("Nobody").get("/admin/"))
    assert "You have no role yet" in page
    assert "Online now" not in page


def test_permission_to_edit_users_does_not_make_a_superuser(noc):
    user = User.objects.get()
    user.user_permissions.set(Permission.objects.filter(content_type__app_label="auth"))
    assert noc.get(admin_url(User, "change", user.pk)).status_code == 403


def test_a_new_user_with_a_role_can_log_in(staff, client):
    form = {"username": "new", "password1": PASSWORD, "password2": PASSWORD}
    staff("Admin").post(admin_url(User, "add"), form | {"groups": Group.objects.get(name="Support").pk})
    assert "Online now" in text(client.post("/admin/login/", {"username": "new", "password": PASSWORD}, follow=True))


def test_wrong_passwords_lock_out_one_name_for_a_while_and_not_its_neighbours(noc, support):
    def attempt(name, password):
        return Client().post("/admin/login/", {"username": name, "password": password})

    assert [attempt("noc", "wrong").status_code for _ in range(5)] == [200, 200, 200, 200, 429]
    assert "Too many wrong passwords" in attempt("noc", PASSWORD).text
    assert attempt("support", PASSWORD).status_code == 302
    with time_machine.travel(timezone.now() + timedelta(minutes=16)):
        assert attempt("noc", PASSWORD).status_code == 302
