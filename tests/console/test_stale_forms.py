"""A form never undoes what was changed while it was open."""

import contextlib
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib import admin
from django.contrib.auth.models import Group, Permission, User
from django.core import signing
from django.core.management import call_command
from django.db import connections
from django.test import RequestFactory
from django.utils import timezone

from locations.admin.guarded_editing import GuardedEditing
from locations.admin.stale_forms import CheckedForm
from locations.models import Gateway, Location, Package, SiteVersion, Subscriber
from locations.roles import ROLES, VIEWER
from locations.services.site_saving import assign_package
from locations.services.sweeps import SWEEPS, run_sweep
from tests.api.conftest import Caller
from tests.console.editor import Editor, change_url
from tests.console.pages import CONFIRMED, PACKAGE, location_form, on_list, text
from tests.support import wire as w
from tests.support.phone import SITE, Phone, load_site

HOURS = "Mon-Fri 08:00-18:00"
STALE = "was changed while you had it open"


@pytest.fixture
def boss(staff):
    return staff("Admin")


@pytest.fixture
def place(site):
    return Location.objects.get()


def test_every_form_that_edits_is_guarded(admin_user):
    request = RequestFactory().get("/")
    request.user = admin_user
    editing = {model: its for model, its in admin.site._registry.items() if its.has_change_permission(request)}
    assert set(editing) == {Package, Location, Gateway, User, Group}
    for its in editing.values():
        assert isinstance(its, GuardedEditing)
        assert issubclass(its.form, CheckedForm)
        assert not (its.inlines or its.list_editable), "these have no guard"


def test_the_second_editor_is_shown_the_first_ones_change_and_then_both_are_kept(noc, boss, place):
    first, second = Editor(noc, place), Editor(boss, place)
    assert first.save(hours=HOURS, why="winter")
    assert not second.save(volume_cap="5 GB", why="a busy site")
    assert Location.objects.values_list("hours", "volume_cap").get() == (HOURS, None)
    assert f"Opening hours always open {HOURS} noc, " in text(second.page)
    assert "UTC (winter)" in text(second.page)
    assert "changed it too" not in text(second.page)
    assert second.save()
    assert Location.objects.values_list("hours", "volume_cap").get() == (HOURS, 5 * 10**9)
    assert Location.history.latest().history_change_reason == "a busy site"


def test_a_field_that_both_changed_is_pointed_out_and_keeps_what_was_typed(noc, boss, place):
    first, second = Editor(noc, place), Editor(boss, place)
    first.save(name="<b>North</b>")
    assert not second.save(name="South")
    assert "Name You changed it too Central Station <b>North</b>" in text(second.page)
    assert "Someone else changed this too" in text(second.page)
    assert second.fields["name"] == ["South"]
    assert second.save()
    assert Location.objects.get().name == "South"


def other_values():
    """For each model, another value for every field of its form."""
    package = Package.objects.create(name="Paid", service="PAID")
    location = Location.objects.create(code="7", package=package)
    return {
        Package: {
            "name": "Free 1",
            "service": "SLOW",
            "time": None,
            "volume": 1234567,
            "reset_every": "monday",
            "fair_use": False,
            "login_timeout": 61,
            "idle_timeout": 90,
            "max_grant": 2**20,
            "parallel_visits": False,
            "next_service": "NEXT",
            "access_lists": {"video": 5000, "tv": 2**20},
            "download": 10**7,
            "upload": 1_234_567,
            "fair_use_download": 512_000,
            "fair_use_upload": 1000,
            "reply": ["Filter-Id = guest", 'Reply-Message = "Hello, <b>guest</b>"'],
            "fair_use_reply": ["Filter-Id = slow"],
        },
        Location: {
            "code": "9",
            "name": "",
            "package_id": package.pk,
            "keys": ["VLAN_1", "VLAN_2"],
            "enabled": False,
            "time_zone": "Asia/Tokyo",
            "hours": HOURS,
            "volume_cap": 10**9,
            "cap_reset": "monday",
        },
        Gateway: {
            "name": "bng-2",
            "address": "192.0.2.0/24",
            "dialect": "adc",
            "vendor_id": 9,
            "disconnect_port": 3799,
            "enabled": False,
            "signature": "auto",
            "default_location_id": location.pk,
            "location_rules": [{"attribute": "NAS-Port-Id", "pattern": r"(\d+)"}, {"attribute": "Class"}],
        },
        User: {
            "username": "ann",
            "first_name": "Ann",
            "last_name": "Lee",
            "email": "ann@example.org",
            "is_active": False,
            "is_staff": False,
            "is_superuser": True,
        },
        Group: {"name": "Night shift"},
    }


@pytest.mark.parametrize("model", [Package, Location, Gateway, User, Group])
def test_every_field_takes_its_newer_value_there_and_back(noc, boss, site, model):
    thing, changed = model.objects.order_by("pk").first(), other_values()[model]
    stored = model.objects.filter(pk=thing.pk)
    for values in (changed, stored.values(*changed).get()):
        editor = Editor(boss, thing)
        stored.update(**values)  # past the history, so nobody is named
        assert not editor.save()
        assert text(editor.page).count("Not recorded") == len(values)
        assert "changed it too" not in text(editor.page)
        assert editor.save()
        assert stored.values(*values).get() == values


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        (
            lambda place: load_site(SITE.replace("Central Station", "Pier")),
            "Name Central Station Pier A command or file",
        ),
        (
            lambda place: assign_package([place.pk], Package.objects.create(name="Paid", service="PAID"), "upgrade"),
            "Package Free 300 Paid A command or file",
        ),
    ],
)
def test_a_change_from_outside_the_form_is_noticed(noc, place, change, shown):
    editor = Editor(noc, place)
    change(place)
    assert not editor.save(hours=HOURS)
    assert shown in text(editor.page)


def test_the_api_and_an_import_are_each_named_beside_their_change(noc, place, admin_user, tmp_path):
    editor, path = Editor(noc, place), tmp_path / "locations.csv"
    Caller(admin_user).ok("PATCH", f"/locations/{place.code}", {"hours": HOURS})
    path.write_text(f"code,package,name\n{place.code},Free 300,Pier\n")
    call_command("import_locations", path)
    assert not editor.save(volume_cap="5 GB")
    said = rf"Pier A command or file, [^(]+\(import by .+ always open {HOURS} admin, [^(]+\(API token Billing\)"
    assert re.search(said, text(editor.page))


def test_among_many_keys_only_those_that_differ_are_shown(noc, place):
    Location.objects.update(keys=[f"VLAN_{n}" for n in range(500)])
    editor = Editor(noc, place)
    Location.objects.update(keys=[f"VLAN_{n}" for n in range(1, 501)])
    editor.save()
    assert "Keys VLAN_0 (499 unchanged) VLAN_500 (499 unchanged)" in text(editor.page)


def test_a_mistake_in_the_form_does_not_hide_a_change(noc, boss, place):
    editor = Editor(noc, place)
    assert not editor.save(volume_cap="lots")
    Editor(boss, place).save(hours=HOURS)
    assert not editor.save(volume_cap="heaps")
    assert STALE in text(editor.page)
    assert editor.save(volume_cap="5 GB")
    assert Location.objects.get().hours == HOURS


def test_a_form_that_is_sent_twice_is_not_stale(noc, place):
    data = Editor(noc, place).fields | {"volume_cap": "5000 MB", "hours": "Mon-Fri 8am-6pm"}
    assert [noc.post(change_url(place), data).status_code for _ in range(2)] == [302, 302]


def test_a_change_behind_the_question_stops_the_save_and_the_reset(noc, server):
    Phone(server).connect()
    editor = Editor(noc, Package.objects.get())
    assert not editor.save(volume="1 GiB")
    load_site(SITE.replace('"3h"', '"5h"'))
    assert not editor.save(apply_now="yes")
    assert "Time 3h 5h" in text(editor.page)
    assert (Package.objects.get().volume, Subscriber.objects.get().time_left) == (300 * 2**20, 3 * 3600)
    assert not editor.save()
    assert "Field Before After Volume 300 MiB 1 GiB New quotas" in text(editor.page)
    assert editor.save()
    assert Package.objects.values_list("time", "volume").get() == (5 * 3600, 2**30)


def test_going_back_from_the_question_keeps_what_was_typed_and_saves_nothing(noc, site):
    editor = Editor(noc, Package.objects.get())
    editor.save(volume="1 GiB", access_lists_0="video", access_lists_1="5 MB")
    assert not editor.save(back_to_form="yes")
    assert (editor.fields["volume"], editor.fields["access_lists_0"]) == (["1 GiB"], ["video"])
    assert "confirmed" not in editor.fields
    assert Package.history.count() == 1


def test_a_changed_secret_is_named_and_never_shown(noc, boss, site):
    gateway = Gateway.objects.get()
    first, second = Editor(noc, gateway), Editor(boss, gateway)
    pages = [second.page]
    first.save(new_secret="hush, the first secret")
    assert not second.save(new_secret="hush, the second secret")
    assert "Shared secret You changed it too (hidden) (changed) noc, " in text(second.page)
    assert "Type it again" in text(second.page)
    # There is a previous secret now, which the gateway may still use.
    assert "keep_secret" not in second.fields
    signer = signing.Signer(salt=f"form locations.Gateway {gateway.pk}")
    for shown in (pages[0].text, second.page.text, str(signer.unsign_object(second.fields["opened_with"][0]))):
        assert "hush" not in shown
        assert w.SECRET.decode() not in shown
    assert second.save(new_secret="hush, the second secret")
    assert Gateway.objects.values_list("secret", "previous_secret").get() == (
        "hush, the second secret",
        w.SECRET.decode(),
    )


def test_a_role_that_was_taken_away_is_not_given_back(noc, boss):
    user, viewer = User.objects.get(username="noc"), Group.objects.get(name="Viewer")
    first, second = Editor(boss, user), Editor(boss, user)
    first.save(groups=viewer.pk)
    assert not second.save(email="noc@example.org")
    assert "Groups NOC Viewer admin, " in text(second.page)
    assert second.save()
    assert User.objects.values_list("email", "groups").get(pk=user.pk) == ("noc@example.org", viewer.pk)


def test_a_groups_new_permission_stays(boss):
    group, permission = Group.objects.get(name="Viewer"), Permission.objects.get(codename="view_apitoken")
    editor = Editor(boss, group)
    group.permissions.add(permission)
    assert not editor.save(name="Readers")
    assert f"Can view API token ({len(ROLES[VIEWER])} unchanged)" in text(editor.page)
    assert editor.save()
    assert Group.objects.get(permissions=permission).name == "Readers"


def test_a_password_that_was_just_set_is_not_replaced_unseen(noc, boss):
    user = User.objects.get(username="noc")
    first, second = (Editor(boss, f"/admin/auth/user/{user.pk}/password/") for _ in range(2))
    assert first.save(password1="hush, the first", password2="hush, the first")
    assert not second.save(password1="hush, the second", password2="hush, the second")
    assert "Password You changed it too (hidden) (changed) admin, " in text(second.page)
    assert "hush" not in second.page.text
    assert User.objects.get(pk=user.pk).check_password("hush, the first")
    assert second.save(password1="hush, the second", password2="hush, the second")


def test_traffic_sweeps_and_logins_make_no_form_stale(noc, boss, server):
    user = User.objects.get(username="noc")
    editors = [
        Editor(boss, thing) for thing in (Package.objects.get(), Location.objects.get(), Gateway.objects.get(), user)
    ]
    phone, now = Phone(server), timezone.now()
    phone.connect()
    phone.account(w.INTERIM, 60, 10**6)
    for sweep in SWEEPS:
        run_sweep(sweep)
    Location.objects.update(expired_through=now)
    User.objects.update(last_login=now)
    assert [editor.save() for editor in editors] == [True] * 4
    assert (User.objects.get(pk=user.pk).last_login, Location.objects.get().expired_through) == (now, now)


def test_a_script_that_sends_the_fields_alone_is_obeyed(noc, server):
    Phone(server).connect()
    form = location_form(Package.objects.get())
    del form["enabled"]
    assert noc.post(change_url(Location.objects.get()), form).status_code == 302
    assert Location.objects.values_list("name", "enabled").get() == ("Harbour", False)


def test_the_question_guards_a_scripts_edit_from_there_on(noc, site):
    editor = Editor(noc, Package.objects.get())
    editor.page = noc.post(editor.url, PACKAGE | {"volume": "1 GiB"})
    Package.objects.update(time=60)
    assert not editor.save()
    assert STALE in text(editor.page)


@pytest.mark.parametrize("damaged", ["", "x", "é:é"])
def test_a_damaged_hidden_field_saves_nothing_and_keeps_what_was_typed(noc, place, damaged):
    editor, version = Editor(noc, place), SiteVersion.current()
    assert not editor.save(name="Pier", opened_with=damaged)
    assert "cannot be compared with what is stored" in text(editor.page)
    assert SiteVersion.current() == version
    assert editor.save()
    assert Location.objects.get().name == "Pier"


@pytest.mark.parametrize("model", [Package, Location, Gateway, User, Group])
def test_an_entry_that_was_deleted_meanwhile_is_not_saved(boss, site, model):

    User.objects.create_user("ann")
    thing = Package.objects.create(name="Spare", service="X") if model is Package else model.objects.latest("pk")
    editor = Editor(boss, thing)
    boss.post(editor.url.replace("/change/", "/delete/"), {"post": "yes"})
    editor.save()
    said = f"Nothing was saved: this {model._meta.verbose_name} was deleted while its form was open. Deleted by: admin"
    assert said in text(boss.get(editor.page.url))
    assert not model.objects.filter(pk=thing.pk).exists()


def test_assigning_a_package_does_not_replace_one_that_was_assigned_meanwhile(noc, place):
    gold, paid = (Package.objects.create(name=name, service=name) for name in ("Gold", "Paid"))
    opened = on_list(noc, "location", "assign_package", [place], index=0).context["form"]["last_edit"].value()
    assign_package([place.pk], gold, "")
    assert assign_package([place.pk], paid, "", opened) == {place.pk}
    refused = on_list(noc, "location", "assign_package", [place], package=paid.pk, last_edit=opened, **CONFIRMED)
    assert "Central Station has gone from Free 300 to Gold" in text(refused)
    assert Location.objects.get().package == gold
    again = refused.context["form"]["last_edit"].value()
    on_list(noc, "location", "assign_package", [place], package=paid.pk, last_edit=again, **CONFIRMED)
    assert Location.objects.get().package == paid


@pytest.mark.parametrize(
    ("model", "edits"),
    [
        (Location, ({"name": "Pier"}, {"hours": HOURS})),
        (User, ({"first_name": "Ann"}, {"last_name": "Lee"})),
    ],
)
def test_of_two_saves_at_the_same_moment_one_is_stale(transactional_db, staff, monkeypatch, model, edits):
    load_site()
    staff("NOC")
    boss, both_checked = staff("Admin"), threading.Barrier(2)
    thing, its_admin = model.objects.order_by("pk").first(), admin.site.get_model_admin(model)
    editors, save_model = [Editor(boss, thing), Editor(boss, thing)], its_admin.save_model

    def save_once_both_have_checked(*arguments):
        # Under the lock the other one never gets here, and the wait ends by itself.
        with contextlib.suppress(threading.BrokenBarrierError):
            both_checked.wait(2)
        save_model(*arguments)

    def save(editor, edit):
        try:
            return editor.save(**edit)
        finally:
            connections.close_all()

    monkeypatch.setattr(its_admin, "save_model", save_once_both_have_checked)
    with ThreadPoolExecutor(2) as pool:
        saved = list(pool.map(save, editors, edits))
    assert sorted(saved) == [False, True]
    late = editors[saved.index(False)]
    assert STALE in text(late.page)
    assert late.save()
    assert model.objects.filter(**edits[0], **edits[1]).exists()


def test_a_page_that_is_sent_again_does_not_redo_what_was_taken_back(boss):
    user = User.objects.create_user("night", is_active=False)
    first = Editor(boss, user)
    kept_by_the_browser = first.page
    assert first.save(is_active="on")
    assert Editor(boss, user).save(is_active=None)
    first.page = kept_by_the_browser
    assert not first.save(is_active="on", first_name="Nora")
    assert "Active You changed it too (changed, and changed back)" in text(first.page)
    assert not User.objects.get(pk=user.pk).is_active
    assert first.save()
    assert User.objects.values_list("first_name", "is_active").get(pk=user.pk) == ("Nora", True)


def test_no_browser_may_refill_a_field_beside_a_fresh_hidden_one(boss, place):
    Gateway.objects.update(location_rules=[{"attribute": "NAS-Port-Id", "pattern": "(a)"}])
    user = User.objects.get()
    things = (place, place.package, Gateway.objects.get(), user, Group.objects.first())
    pages = [boss.get(change_url(thing)) for thing in things]
    pages.append(boss.post("/admin/locations/location/", {"action": "assign_package", "_selected_action": place.pk}))
    for page in pages:
        [form] = [part for part in page.text.split("<form") if re.search('name="(opened_with|last_edit)"', part)]
        controls = re.findall(r"<(?:input|select|textarea)\b[^>]*\sname=[^>]*>", form.partition("</form>")[0])
        assert len(controls) > 3
        assert [tag for tag in controls if not re.search('type="hidden"|autocomplete="(off|new-password)"', tag)] == []
