import io
import re

import pytest
from django.contrib.auth.models import Group, Permission, User
from django.core import serializers
from django.core.management import CommandError, call_command

from locations.models import ApiToken
from locations.services import tokens

pytestmark = pytest.mark.django_db
LIST = "/admin/locations/apitoken/"


def token(*arguments):
    out = io.StringIO()
    call_command("token", *map(str, arguments), stdout=out)
    return out.getvalue().strip()


def member(name, role):
    user = User.objects.create_user(name, is_staff=True, is_superuser=role == "superuser")
    user.groups.set(Group.objects.filter(name=role))
    return user


@pytest.fixture
def keeper(client):
    """Someone in Support who may also manage tokens."""
    user = member("keeper", "Support")
    user.user_permissions.set(Permission.objects.filter(codename__endswith="_apitoken"))
    client.force_login(user)
    return user


def test_the_command_makes_lists_and_revokes_a_token():
    text = token("create", "billing", "--role", "support", "--expires", "90d")
    made = tokens.authenticate(text)
    assert (made.user.groups.get().name, made.user.is_staff, made.user.has_usable_password()) == ("Support", 0, 0)
    assert (made.expires_at - made.created_at).days == 90
    assert f"{text[:12]}  active" in token("list")
    token("revoke", made.pk)
    assert tokens.authenticate(text) is None
    assert "revoked" in token("list")


def test_a_tokens_text_is_stored_nowhere():
    text = token("create", "billing", "--role", "NOC")
    assert text[12:] not in serializers.serialize("json", ApiToken.objects.all()) + token("list")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["create", "new"], "no user 'new'"),
        (["create", "new", "--role", "Boss"], "NOC, Support, Viewer"),
        (["create", "old", "--role", "NOC"], "exists already"),
        (["create", "a b", "--role", "NOC"], "valid username"),
        (["create", "new", "--role", "NOC", "--name", "a\nb"], "line breaks"),
        (["create", "old", "--expires", "soon"], "--expires"),
        (["create", "old", "--expires", "0"], "at least 1s"),
        (["revoke", 2**70], "No token"),
    ],
)
def test_a_refused_command_makes_nothing(arguments, cause):
    member("old", "Viewer")
    with pytest.raises(CommandError, match=cause):
        token(*arguments)
    assert (User.objects.count(), ApiToken.objects.count()) == (1, 0)


def test_the_console_shows_a_token_once(client, keeper):
    answer = client.post(f"{LIST}add/", {"name": "<b>Shop</b>", "user": keeper.pk, "lifetime": "30d"})
    [text] = re.findall("mpt_[0-9a-f]{64}", answer.content.decode())
    assert "no-store" in answer["Cache-Control"]
    made = tokens.authenticate(text)
    for path in (LIST, f"{LIST}{made.pk}/change/", f"{LIST}{made.pk}/history/"):
        page = client.get(path).content.decode()
        assert "&lt;b&gt;Shop" in page
        assert not any(hidden in page for hidden in (text, made.digest, "<b>Shop"))


@pytest.mark.parametrize(("role", "allowed"), [("Viewer", 1), ("Support", 1), ("NOC", 0), ("superuser", 0)])
def test_nobody_makes_or_revokes_a_token_of_a_more_powerful_user(client, keeper, role, allowed):
    user = member("other", role)
    page = client.post(f"{LIST}add/", {"name": "Shop", "user": user.pk}).content.decode()
    assert (ApiToken.objects.count(), "things that you cannot" not in page) == (allowed, allowed)
    theirs, text = tokens.issue(user=user, name="Theirs", by="test")
    client.post(LIST, {"action": "revoke", "_selected_action": theirs.pk})
    assert (tokens.authenticate(text) is None) == allowed


def test_a_token_is_neither_edited_nor_deleted_but_goes_with_its_user(admin_client, admin_user):
    user = member("other", "Viewer")
    made, _ = tokens.issue(user=user, name="Shop", by="test")
    assert admin_client.post(f"{LIST}{made.pk}/change/", {"user": admin_user.pk}).status_code == 403
    assert admin_client.post(f"{LIST}{made.pk}/delete/", {"post": "yes"}).status_code == 403
    admin_client.post(f"/admin/auth/user/{user.pk}/delete/", {"post": "yes"})
    assert not ApiToken.objects.exists()


@pytest.mark.parametrize("role", ["Viewer", "Support", "NOC"])
def test_no_ready_role_manages_tokens(client, role):
    user = member("staff", role)
    client.force_login(user)
    assert client.get(LIST).status_code == 403
    assert client.post(f"{LIST}add/", {"name": "Mine", "user": user.pk}).status_code == 403


def test_reloading_the_page_of_a_new_token_makes_no_second_one(client, db):
    client.force_login(admin := User.objects.create_superuser("root"), "django.contrib.auth.backends.ModelBackend")

    def opened():
        page = client.get("/admin/locations/apitoken/add/").text
        return {"name": "Shop", "user": admin.pk, "opened_at": re.search('name="opened_at" value="(.*?)"', page)[1]}

    form = opened()
    assert "mpt_" in client.post("/admin/locations/apitoken/add/", form).text
    assert "made already" in client.post("/admin/locations/apitoken/add/", form).text
    assert ApiToken.objects.count() == 1
    assert "mpt_" in client.post("/admin/locations/apitoken/add/", opened()).text
