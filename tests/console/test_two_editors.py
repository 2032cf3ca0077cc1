"""Two people in Chromium, with the same location open."""

import pytest
from playwright.sync_api import expect

from locations.models import Location
from tests.console.editor import change_url
from tests.console.test_browser import MARKUP, console  # noqa: F401

HOURS = "Mon-Fri 08:00-18:00"


@pytest.fixture
def editors(console):  # noqa: F811
    pages = (
        console("NOC", viewport={"width": 1400, "height": 900}),
        console("Admin", viewport={"width": 360, "height": 740}),
    )
    for page in pages:
        page.goto(change_url(Location.objects.get()))
    return pages


def save(page):
    page.get_by_role("button", name="Save", exact=True).click()


def test_the_hours_of_the_first_and_the_cap_of_the_second_are_both_kept(editors):
    first, second = editors
    second.locator("#id_volume_cap").fill("5 GB")
    first.locator("#id_hours").fill(HOURS)
    first.locator("#id_why").fill(MARKUP)
    save(first)
    expect(first.get_by_text("was changed successfully")).to_be_visible()

    save(second)
    notice = second.get_by_role("alert", name="Changed meanwhile")
    for words in ("Opening hours", "always open", HOURS, "noc", MARKUP):
        expect(notice).to_contain_text(words)
    expect(second.locator("#id_hours")).to_have_value(HOURS)
    expect(second.locator("#id_volume_cap")).to_have_value("5 GB")
    assert second.evaluate("document.documentElement.scrollWidth") <= 360
    assert Location.objects.values_list("hours", "volume_cap").get() == (HOURS, None)

    save(second)
    expect(second.get_by_text("was changed successfully")).to_be_visible()
    assert Location.objects.values_list("hours", "volume_cap").get() == (HOURS, 5 * 10**9)


def test_a_change_made_while_the_question_is_open_is_kept(editors):
    first, second = editors
    second.locator("#id_enabled").uncheck()
    save(second)
    second.get_by_role("button", name="Back to the form").click()
    expect(second.locator("#id_enabled")).not_to_be_checked()
    save(second)
    expect(second.get_by_text("This touches 0 subscribers")).to_be_visible()

    first.locator("#id_keys").fill("VLAN_1\nVLAN_2")
    save(first)
    expect(first.get_by_text("was changed successfully")).to_be_visible()

    second.get_by_role("button", name="Disable").click()
    expect(second.get_by_role("alert", name="Changed meanwhile")).to_contain_text("VLAN_2")
    save(second)
    second.get_by_role("button", name="Disable").click()
    expect(second.get_by_role("link", name="Show 1 disabled too")).to_be_visible()
    assert Location.objects.values_list("keys", "enabled").get() == (["VLAN_1", "VLAN_2"], False)
