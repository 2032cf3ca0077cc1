"""After Back, Forward or a reload in Chromium, a form's fields and what it was opened with belong together."""

import pytest
from django.contrib.auth.models import Group, Permission, User
from playwright.sync_api import expect

from locations.models import Gateway, Location, Package
from tests.console.editor import Editor, change_url
from tests.console.test_browser import console  # noqa: F401
from tests.support.phone import Phone

KEPT = "what you had typed"


@pytest.fixture
def page(console):  # noqa: F811
    page = console("Admin", viewport={"width": 1400, "height": 900})
    # As if the warning about unsaved typing were answered with "Leave".
    page.add_init_script("addEventListener('beforeunload', (event) => event.stopImmediatePropagation())")
    return page


@pytest.fixture
def other(page, client):
    """Saves an edit as someone else."""
    client.force_login(User.objects.create_superuser("other"), "django.contrib.auth.backends.ModelBackend")

    def edit(thing, **typed):
        assert Editor(client, thing).save(confirmed="yes", **typed)

    return edit


def press(page, name="Save"):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def notice(page):
    return page.get_by_role("alert", name="Changed meanwhile")


def test_back_after_saving_shows_what_is_stored(page, other):
    place = Location.objects.get()
    page.goto(change_url(place))
    page.fill("#id_hours", "8-18")
    press(page)
    other(place, hours="9-20")
    page.go_back()
    page.fill("#id_volume_cap", "5 GB")
    press(page)
    assert Location.objects.values_list("hours", "volume_cap").get() == ("09:00-20:00", 5 * 10**9)

    user = User.objects.create_user("night", is_active=False)
    page.goto(change_url(user))
    page.check("#id_is_active")
    press(page)
    other(user, is_active=None)
    page.go_back()
    page.fill("#id_first_name", "Nora")
    press(page)
    assert User.objects.values_list("first_name", "is_active").get(pk=user.pk) == ("Nora", False)


def test_unsaved_typing_comes_back_and_is_checked_against_what_it_began_with(page, other):
    place = Location.objects.get()
    page.goto(change_url(place))
    page.fill("#id_hours", "7-19")
    page.goto("/admin/")
    other(place, hours="10-21", name="Pier")
    page.go_back()
    page.goto("/admin/")
    page.go_back()
    assert page.input_value("#id_hours") == "7-19"
    assert page.get_by_text(KEPT).is_visible()
    expect(page.locator("#week")).to_contain_text("07:00-19:00")
    other(place, name="Quay")
    page.fill("#id_volume_cap", "6 GB")
    press(page)
    assert Location.objects.values_list("hours", "volume_cap").get() == ("10:00-21:00", None)
    expect(notice(page).get_by_role("row").filter(has_text="You changed it too")).to_contain_text("Opening hours")
    press(page)
    assert Location.objects.values_list("name", "hours", "volume_cap").get() == ("Quay", "07:00-19:00", 6 * 10**9)


def test_back_from_a_question_keeps_added_rows_and_the_others_edit(page, other, running):
    Phone(running.server).connect()
    package = Location.objects.get().package
    page.goto(change_url(package))
    page.fill("#id_volume", "3 GB")
    page.get_by_role("button", name="Add a list").click()
    page.locator("[name=access_lists_0]").last.fill("music")
    page.locator("[name=access_lists_1]").last.fill("5 MB")
    press(page)
    expect(page.get_by_role("button", name="Save and apply now")).to_be_visible()
    other(package, volume="9 GB", time="6h")
    page.go_back()
    press(page)
    assert notice(page).is_visible()
    assert Package.objects.get(pk=package.pk).volume == 9 * 10**9
    press(page)
    press(page)
    package.refresh_from_db()
    assert (package.volume, package.time, package.access_lists["music"]) == (3 * 10**9, 6 * 3600, 5 * 10**6)


def test_rows_keep_their_order_and_a_secret_is_not_kept(page, other):
    gateway = Gateway.objects.get()
    other(gateway, location_rules_0=["NAS-Port-Id"], location_rules_1=["(a)"])
    page.goto(change_url(gateway))
    page.fill("#id_new_secret", "not-for-the-history")
    page.get_by_role("button", name="+ Remote-Id").click()
    page.get_by_role("button", name="Move up").last.click()
    assert "not-for-the-history" not in page.evaluate("JSON.stringify(history.state)")
    page.goto("/admin/")
    page.go_back()
    press(page)
    assert [rule["attribute"] for rule in Gateway.objects.get().location_rules] == ["Agent-Remote-Id", "NAS-Port-Id"]
    assert Gateway.objects.get().secret == gateway.secret


def test_chosen_permissions_come_back_even_those_that_a_filter_hid(page):
    group = Group.objects.create(name="Night")
    group.permissions.set(Permission.objects.filter(codename="view_location"))
    page.goto(change_url(group))
    page.locator("#id_permissions_from option", has_text="Can view gateway").first.dblclick()
    page.locator("#id_permissions_selected_input").press_sequentially("gateway")
    page.fill("#id_name", "Late")
    page.goto("/admin/")
    page.go_back()
    press(page)
    assert {*Group.objects.get(name="Late").permissions.values_list("codename", flat=True)} == {
        "view_location",
        "view_gateway",
    }


def test_a_reload_or_a_choice_that_is_gone_restores_nothing(page, other):
    place, spare = Location.objects.get(), Package.objects.create(name="Spare", service="S")
    page.goto(change_url(place))
    page.fill("#id_hours", "7-19")
    page.select_option("#id_package", str(spare.pk))
    page.goto("/admin/")
    spare.delete()
    other(place, hours="10-21")
    page.go_back()
    assert (page.input_value("#id_hours"), page.input_value("#id_package")) == ("10:00-21:00", str(place.package_id))

    page.fill("#id_hours", "7-19")
    page.reload()
    assert page.input_value("#id_hours") == "10:00-21:00"
    assert not page.get_by_text(KEPT).is_visible()
