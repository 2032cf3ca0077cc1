"""A location's logo in Chromium."""

from playwright.sync_api import expect

from locations.logos import MAX_FILE
from locations.models import Location
from tests.console.editor import change_url
from tests.console.test_browser import console as console
from tests.site.pictures import disc, saved


def test_a_logo_goes_from_a_file_through_a_question_to_the_form(console):
    def choose(raw):
        page.locator("[name=logo]").set_input_files({"name": "logo.png", "mimeType": "image/png", "buffer": raw})

    page, url = console("NOC", viewport={"width": 1400, "height": 900}), change_url(Location.objects.get())
    page.goto(url)
    choose(bytes(MAX_FILE + 1))
    assert "limit of 10 MB" in page.locator("[name=logo]").evaluate("input => input.validationMessage")
    choose(saved(disc()))
    page.locator("[name=portal_message]").fill("Welcome!\nAsk at the bar.")
    page.locator("[name=voucher_only]").check()
    page.get_by_role("button", name="Save", exact=True).click()
    page.get_by_role("button", name="Ask for vouchers").click()
    expect(page.locator(".mp-badge", has_text="Voucher only")).to_be_visible()
    page.goto(url)
    expect(page.get_by_alt_text("The logo")).to_have_js_property("naturalHeight", 240)
    assert Location.objects.get().portal_message == "Welcome!\nAsk at the bar."
