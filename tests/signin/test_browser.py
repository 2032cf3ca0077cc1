"""Logging in with Chromium, to a real web server and a real provider."""

import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import segno
from django.conf import global_settings
from playwright.sync_api import expect

from locations.roles import create_roles
from tests.conftest import database_url
from tests.console.pages import PASSWORD
from tests.signin.provider import Provider
from tests.signin.steps import App
from tests.support.installation import Installation
from tests.support.tools import eventually

PHONE = {"width": 360, "height": 740}


@pytest.fixture
def web(transactional_db, tmp_path, settings):
    """An installation on the test's database, not yet started."""
    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS  # those of the web server
    with Installation(tmp_path, database_url()) as installation:
        installation.url = f"http://127.0.0.1:{installation.http_port}"
        yield installation


@contextmanager
def browse(browser, web, **options):
    """Starts the web server, and gives a page. A script error fails the test."""
    trouble = []
    web.spawn("web")

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", web.http_port)) == 0

    page = browser.new_context(base_url=web.url, **options).new_page()
    page.on("pageerror", trouble.append)
    # The provider's pages would fetch their styles from the internet.
    page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: route.abort())
    eventually(is_listening, 60)
    yield page
    assert trouble == []


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def log_in(page, address="/"):
    page.context.clear_cookies()
    page.goto(address)
    page.locator("[name=username]").fill("noc")
    page.locator("[name=password]").fill(PASSWORD)
    page.keyboard.press("Enter")


def give(page, code):
    page.get_by_label("Code", exact=True).fill(code)
    page.keyboard.press("Enter")


def scan(page, account):
    app = App(page.locator("#key").inner_text())
    link = f"otpauth://totp/macportal:{account}@127.0.0.1?secret={app.key}&issuer=macportal"
    expect(page.get_by_alt_text("QR code")).to_have_attribute(
        "src", segno.make_qr(link).svg_data_uri(scale=4, light="#fff")
    )
    assert fits(page)
    page.get_by_label("Code", exact=True).fill(app.code())
    # A double click, slow enough for the first request to have left.
    page.get_by_role("button", name="Turn on").evaluate("one => { one.click(); setTimeout(() => one.click(), 15) }")
    expect(page.get_by_text("shown only now")).to_be_visible()
    app.recovery_codes = page.get_by_label("Recovery codes").get_by_role("listitem").all_inner_texts()
    assert fits(page)
    page.get_by_role("link", name="I have kept them").click()
    return app


def test_a_second_factor_from_setting_up_to_turning_off(web, staff, browser):
    staff("NOC")
    with browse(browser, web, viewport={"width": 1400, "height": 900}) as page:
        log_in(page)
        page.locator("#nav-sidebar-inner").get_by_role("button", name="noc").click()
        expect(page.get_by_role("link", name="Change password")).to_be_visible()
        page.get_by_role("link", name="Second factor").click()
        page.get_by_role("link", name="Set up").click()
        app = scan(page, "noc")

        log_in(page, "/admin/second-factor/")
        expect(page.get_by_label("Code", exact=True)).to_be_focused()
        give(page, app.wrong_code())
        expect(page.get_by_text("That code is not right")).to_be_visible()
        code = app.code(1)
        give(page, f"{code[:3]} {code[3:]}")
        page.get_by_role("link", name="Turn off").click()
        give(page, app.recovery_codes[0].upper())
        expect(page.get_by_role("link", name="Set up")).to_be_visible()
    assert [one for one in (app.key, *app.recovery_codes) if one in web.log.read_text()] == []


def test_single_sign_on_with_a_required_factor_on_a_phone(web, browser):
    create_roles("default")
    provider = Provider()
    web.environment |= provider.register(web.url) | {"OIDC_ROLES": "helpdesk=Support", "REQUIRE_SECOND_FACTOR": "true"}

    def sign_on(*groups):
        provider.describe("7", preferred_username="desk", groups=groups)
        page.context.clear_cookies()
        page.goto("/admin/locations/subscriber/")
        page.get_by_role("button", name="Use single sign-on").click()
        page.get_by_placeholder("sub").fill("7")
        page.get_by_role("button", name="Authorize").click()

    with browse(browser, web, viewport=PHONE, color_scheme="dark") as page:
        try:
            sign_on("helpdesk")
            scan(page, "desk")
            expect(page).to_have_url("/admin/locations/subscriber/")
            sign_on("sales")
            expect(page.get_by_role("alert")).to_contain_text("None of the groups that 'desk' has")
            assert fits(page)
        finally:
            provider.stop()
        page.get_by_role("link", name="Back to the login").click()
        page.get_by_role("button", name="Use single sign-on").click()
        expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    assert "Traceback" not in web.log.read_text()
    assert web.environment["OIDC_CLIENT_SECRET"] not in web.log.read_text()
