"""Back, reload and double clicks in Chromium, the outlook as it follows typing, and the skip link."""

from contextlib import suppress

import pytest
from playwright.sync_api import Error, expect

from locations.models import AuditRecord, Location, Pass, Subscriber
from tests.console.pages import throttled_phone
from tests.console.test_browser import console as console
from tests.support.passholders import load_day_package
from tests.support.phone import Phone

DESKTOP = {"width": 1400, "height": 900}
SENT_BEFORE = "This form was sent before"


def top_up(page, volume, button="Top up"):
    page.get_by_label("Volume").fill(volume)
    page.get_by_label("Reason").fill("a call")
    page.get_by_role("button", name=button, exact=True).click()


def megabytes():
    return [record.arguments["volume"] // 10**6 for record in AuditRecord.objects.order_by("pk")]


def back_to_a_sent_page(page):
    """The browser asks whether to send the request again, and the user says yes."""
    with page.expect_event("framenavigated"), suppress(Error):
        page.go_back()
    page.wait_for_load_state()
    page.reload()


@pytest.mark.parametrize("way", ["by its link", "by its bare address"])
def test_top_up_back_top_up(console, running, way):
    mac, page = throttled_phone(running.server).mac, console("Support", viewport=DESKTOP)
    if way == "by its link":
        page.goto(f"/admin/device/{mac}/")
        page.get_by_role("link", name="Top up").click()
    else:
        page.goto(f"/admin/device/{mac}/topup/")
    top_up(page, "100 MB")
    expect(page.get_by_text(f"Topped up {mac} with 100 MB.")).to_be_visible()
    page.reload()
    page.go_back()
    expect(page.get_by_text(SENT_BEFORE)).to_be_visible()
    page.reload()
    top_up(page, "100 MB")
    expect(page.get_by_text("counted once")).to_be_visible()
    assert megabytes() == [100]

    page.go_back()
    top_up(page, "200 MB")
    expect(page.get_by_text("has not been done")).to_be_visible()
    expect(page.get_by_text(f"Top-up of 100 MB for {mac}")).to_be_visible()
    page.reload()
    assert megabytes() == [100]
    page.get_by_role("button", name="Top up as well").dblclick()
    expect(page.get_by_text(f"Topped up {mac} with 200 MB")).to_be_visible()
    back_to_a_sent_page(page)
    expect(page.get_by_text("counted once")).to_be_visible()
    assert megabytes() == [100, 200]

    page.get_by_role("link", name="Top up").click()
    top_up(page, "100 MB")
    expect(page.get_by_text(f"Topped up {mac} with 100 MB.")).to_be_visible()
    assert megabytes() == [100, 200, 100]


@pytest.mark.parametrize(
    ("model", "action", "button"), [("subscriber", "Reset", "Reset"), ("location", "Reset every subscriber", "Reset")]
)
def test_a_lists_action_back_and_again(console, running, model, action, button):
    Phone(running.server).login()
    page = console("NOC", viewport=DESKTOP)
    page.goto(f"/admin/locations/{model}/")
    page.locator("tbody .action-select").check()
    page.get_by_label("Select action to run").select_option(label=action)
    page.get_by_role("button", name="Run").click()
    page.get_by_label("Reason").fill("a fault")
    page.get_by_role("button", name=button, exact=True).dblclick()
    expect(page.locator("#result_list")).to_be_visible()
    cycle = Subscriber.objects.get().cycle
    back_to_a_sent_page(page)
    expect(page.get_by_text(SENT_BEFORE)).to_be_visible()
    page.get_by_label("Reason").press_sequentially("a fault\n")
    expect(page.get_by_text("counted once")).to_be_visible()
    assert (AuditRecord.objects.count(), Subscriber.objects.get().cycle) == (1, cycle)


def test_the_outlook_follows_what_is_typed_and_does_nothing(console, running):
    mac, page = throttled_phone(running.server).mac, console("Support", viewport=DESKTOP)
    page.goto(f"/admin/device/{mac}/topup/")
    outlook = page.locator(".mp-outlook")
    expect(outlook).to_contain_text("needs more volume")
    page.get_by_label("Reason").fill("a call")
    page.get_by_label("Time").fill("1h")
    expect(outlook).to_contain_text("stays throttled: the volume for this cycle is used up")
    page.get_by_label("Volume").fill("100 MiB")
    expect(outlook).to_contain_text("100 MiB left")
    assert not AuditRecord.objects.exists()


def test_the_skip_link_is_the_first_stop_and_leads_past_the_menu(console, running):
    mac, page = "06:11:22:33:ab:cd", console("NOC", viewport=DESKTOP)
    edit = f"locations/location/{Location.objects.get().pk}/change/"
    for path in ("", f"device/{mac}/", "locations/location/", edit, "locations/subscriber/import/", "auth/user/"):
        page.goto(f"/admin/{path}")
        link, steps = page.get_by_role("link", name="Skip to the content"), page.evaluate("history.length")
        expect(link).not_to_be_in_viewport()
        page.keyboard.press("Tab")
        expect(link).to_be_focused()
        expect(link).to_be_in_viewport(ratio=1)
        page.keyboard.press("Enter")
        page.keyboard.press("Tab")
        expect(page.locator("#content :focus, .mp-error > a:not(.mp-skip):focus")).to_have_count(1)
        assert path == "auth/user/" or page.evaluate("history.length") == steps


def test_a_pass_is_foreseen_as_it_is_typed_and_given_once(console, running):
    day, mac = load_day_package(), throttled_phone(running.server).mac
    page = console("Support", viewport=DESKTOP)
    page.goto(f"/admin/device/{mac}/")
    page.get_by_role("link", name="Give a pass").click()
    page.get_by_label("Package").select_option(str(day.pk))
    page.get_by_label("Duration").fill("2h")
    expect(page.get_by_text("It has a pass for Day until")).to_be_visible()
    page.get_by_label("Reason").fill("a call")
    page.get_by_role("button", name="Give the pass").dblclick()
    expect(page.get_by_role("link", name="End a pass")).to_be_visible()
    assert Pass.objects.count() == 1
