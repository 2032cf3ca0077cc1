"""Who a provider's people become in the console."""

from datetime import timedelta

import pytest
import requests
from django.contrib.auth.models import Group, User
from django.test import Client

from macportal.models import ProviderIdentity
from tests.console.pages import PASSWORD, text
from tests.production.test_tls_proxy import PROXIED
from tests.signin import steps as s
from tests.signin.provider import START, USERINFO
from tests.signin.steps import is_in

NOC = {"preferred_username": "operator", "groups": ["wifi-noc"]}


def roles(name="operator"):
    return sorted(Group.objects.filter(user__username=name).values_list("name", flat=True))


def refusal(client):
    assert (client.answer.status_code, is_in(client)) == (403, False)
    return client.answer.context["cause"]


def test_the_first_login_makes_a_user_with_the_mapped_roles_and_no_password(provider):
    Group.objects.create(name="Night shift")
    groups = ["helpdesk", "all", "night", "NOC", "WIFI-NOC", "other"]
    client = provider.sign_on("7", preferred_username="operator", groups=groups, email="op@example.net", name="<Op>")
    user = User.objects.get()
    assert is_in(client)
    assert roles() == ["Night shift", "Support", "Viewer"]
    assert (user.get_full_name(), user.email) == ("<Op>", "op@example.net")
    assert (user.is_superuser, user.has_usable_password()) == (False, False)


def test_each_login_sets_the_roles_anew(provider, caplog):
    earlier = provider.sign_on("7", **NOC)
    User.objects.get().groups.add(Group.objects.get(name="Viewer"))
    provider.sign_on("7", preferred_username="renamed", groups=["helpdesk"])
    assert (User.objects.count(), roles()) == (1, ["Support"])
    assert "None of the groups" in refusal(provider.sign_on("7", groups=["other"]))
    assert earlier.get("/admin/locations/subscriber/").status_code == 403
    assert "None of the groups" in caplog.text


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"groups": []}, "None of the groups"),
        ({"groups": "not-wifi-noc"}, "None of the groups"),
        ({"groups": [["wifi-noc"], None]}, "None of the groups"),
        ({}, "sent no 'groups' claim"),
        ({"groups": ["night"]}, "the role 'Night shift', which does not exist"),
    ],
)
def test_somebody_without_a_role_is_refused_and_gets_no_user(provider, claims, cause):
    assert cause in refusal(provider.sign_on("7", **claims))
    assert not User.objects.exists()


@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("groups", {"groups": "wifi-noc"}),
        ("realm_access.roles", {"realm_access": {"roles": ["wifi-noc"]}}),
        ("https://example.net/groups", {"https://example.net/groups": ["wifi-noc"]}),
    ],
)
def test_the_groups_are_found_where_providers_put_them(provider, settings, name, claims):
    settings.OIDC_GROUPS_CLAIM = name
    provider.sign_on("operator", **claims)
    assert roles() == ["NOC"]


def test_groups_that_the_id_token_lacks_are_asked_for(provider):
    provider.spoilers[USERINFO] = lambda info: info | NOC
    provider.sign_on("7")
    assert roles() == ["NOC"]


def test_a_name_or_an_address_takes_over_no_user(provider):
    local = User.objects.create_superuser("admin", "admin@example.net", PASSWORD)
    before = User.objects.values_list().get()
    for subject, name in (("1", "admin"), ("2", "ADMIN")):
        client = provider.sign_on(subject, preferred_username=name, email=local.email, groups=["all"])
        assert client.get("/admin/auth/user/").status_code == 403
    assert list(User.objects.order_by("pk").values_list("username", flat=True)) == ["admin", "admin-2", "ADMIN-3"]
    assert User.objects.values_list().get(pk=local.pk) == before


def test_the_same_subject_at_another_provider_is_somebody_else(provider):
    provider.sign_on("7", **NOC)
    ProviderIdentity.objects.update(issuer="https://former.example.net")
    provider.sign_on("7", preferred_username="operator", groups=["all"])
    assert (roles(), roles("operator-2")) == (["NOC"], ["Viewer"])


def test_odd_claims_make_a_valid_user(provider):
    provider.sign_on(
        "7", preferred_username="DOM\\o p\0" + "x" * 300, given_name=5, family_name="y" * 300, groups="all"
    )
    User.objects.get().full_clean()
    assert User.objects.get().username.startswith("DOM_o_pxx")


@pytest.mark.parametrize("switch", ["is_active", "is_staff"])
def test_a_disabled_user_stays_out(provider, switch):
    earlier = provider.sign_on("7", **NOC)
    User.objects.update(**{switch: False})
    assert "'operator' is disabled here" in refusal(provider.sign_on("7", **NOC))
    assert not is_in(earlier)


def test_the_console_shows_the_identity_and_can_delete_its_user(provider, staff):
    provider.sign_on("7", **NOC)
    admin, page = staff("Admin"), f"/admin/auth/user/{User.objects.get(username='operator').pk}"
    assert f"7 at {provider.url}" in text(admin.get(f"{page}/change/"))
    admin.post(f"{page}/delete/", {"post": "yes"})
    assert (User.objects.count(), ProviderIdentity.objects.count()) == (1, 0)


def test_a_login_lasts_twelve_hours(provider, clock):
    client = provider.sign_on("7", **NOC)
    clock.shift(timedelta(hours=11))
    s.enrol(client)  # which stores the session again
    clock.shift(timedelta(hours=2))
    assert not is_in(client)


def test_a_required_factor_is_asked_of_the_providers_people_too(provider, settings):
    settings.REQUIRE_SECOND_FACTOR = True
    first = provider.sign_on("7", **NOC)
    assert not is_in(first)
    app = s.enrol(first)
    second = provider.sign_on("7", **NOC)
    assert not is_in(second)
    second.post(s.CODE_PAGE, {"code": app.code(1)})
    assert is_in(second)


def test_leaving_the_factor_to_the_provider_holds_only_for_its_logins(provider, settings):
    settings.REQUIRE_SECOND_FACTOR, settings.OIDC_SECOND_FACTOR = True, "provider"
    assert is_in(provider.sign_on("7", **NOC))
    user = User.objects.get()
    user.set_password(PASSWORD)
    user.save()
    by_password = s.with_password("operator")
    assert not is_in(by_password)
    s.enrol(by_password)
    assert provider.sign_on("7", **NOC).get("/admin/")["Location"].startswith(s.CODE_PAGE)


@pytest.mark.parametrize(("wanted", "reached"), [("/admin/find/?q=1",) * 2, ("https://example.net/", "/admin/")])
def test_it_leads_on_only_within_the_site(provider, client, wanted, reached):
    provider.describe("7", **NOC)
    assert client.get(provider.way_back(client, {"sub": "7"}, next=wanted))["Location"] == reached


def test_it_works_behind_the_proxy(behind_tls, provider):
    provider.describe("7", **NOC)
    browser = Client(enforce_csrf_checks=True, headers=PROXIED | {"Origin": "https://wifi.example.net"})
    assert browser.post(START).status_code == 403
    token = browser.get("/admin/login/").cookies["csrftoken"].value
    there = browser.post(START, {"csrfmiddlewaretoken": token})["Location"]
    assert "code_challenge_method=S256" in there
    back = requests.post(there, {"sub": "7"}, allow_redirects=False, timeout=30).headers["Location"]
    assert back.startswith("https://wifi.example.net/admin/login/sso/callback/?")
    assert browser.get(back.removeprefix("https://wifi.example.net")).cookies["sessionid"]["secure"]
    assert is_in(browser)
