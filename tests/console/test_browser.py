"""The console in Chromium, beside a running worker."""

import socket

import pytest
from django.conf import global_settings
from playwright.sync_api import expect

from locations.models import AuditRecord, Disconnect, Gateway, Location
from locations.services.sweeps import run_sweep
from tests.console.pages import PASSWORD, throttled_phone
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import Phone
from tests.support.tools import eventually

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def console(running, staff, settings, browser):
    """Logs in to a real web server as a role, by keyboard. Script errors, dialogs and other hosts fail the test."""
    base, trouble = f"http://127.0.0.1:{running.http_port}", []
    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS  # those of the web server
    running.spawn("web")

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", running.http_port)) == 0

    def log_in(role, **options):
        staff(role)
        eventually(is_listening)
        page = browser.new_context(base_url=base, **options).new_page()
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith((base, "data:")) or trouble.append(request.url))
        page.goto("/")
        page.locator("[name=username]").press_sequentially(role.lower())
        page.keyboard.press("Tab")
        page.keyboard.type(PASSWORD + "\n")
        expect(page.get_by_text("Online now")).to_be_visible()
        return page

    yield log_in
    assert trouble == []


def test_a_support_call(console, running):
    with DisconnectPort() as port:
        port.code = None  # silent until the page has shown that it waits
        Gateway.objects.update(disconnect_port=port.port)
        phone = throttled_phone(running.server, mac="06:11:22:33:ab:cd")
        page = console("Support", viewport={"width": 1400, "height": 900})
        page.keyboard.press("/")
        page.keyboard.type("AB-CD\n")
        expect(page.locator(".mp-sentence")).to_contain_text("Throttled at Central Station: volume used up at")

        page.get_by_role("link", name="Top up").click()
        page.get_by_label("Volume").fill("100 MiB")
        page.get_by_label("Reason").fill(MARKUP)
        page.get_by_role("button", name="Top up").dblclick()
        expect(page.get_by_text("Waiting for the gateway")).to_be_visible()
        port.code = w.DISCONNECT_ACK
        eventually(lambda: (run_sweep("disconnects"), Disconnect.objects.filter(status="acked").exists())[1], 60)
        expect(page.get_by_text("Line dropped")).to_be_visible()  # with no reload
        expect(page.get_by_role("region", name="Staff actions")).to_contain_text(MARKUP)
        assert set(port.session_ids) == {phone.access_id}
    assert phone.connect().grant[1] == 100 * 1024
    assert AuditRecord.objects.count() == 1

    page.get_by_role("link", name="Subscribers").click()
    page.locator("tbody .action-select").check()
    page.get_by_label("Select action to run").select_option(label="Block")
    page.get_by_role("button", name="Run").click()
    page.get_by_label("Reason").press_sequentially("abuse\n")
    expect(page.get_by_text(f"Blocked {phone.mac}")).to_be_visible()
    assert "blocked" in phone.login().refusal

    for control in ("support", "Dark"):  # the menu under the user's name, by keyboard
        page.locator("#nav-sidebar-inner").get_by_role("button", name=control).press("Enter")
    expect(page.locator("html")).to_have_class("dark")


def test_a_new_site(console, running):
    page, phone = console("NOC", viewport={"width": 1400, "height": 900}), Phone(running.server, "none")
    vlan = (w.PORT_ID, "slot=0;subslot=3;port=13;vlanid=601;")
    page.get_by_role("link", name="Gateways").click()
    page.get_by_role("link", name="bng-1").click()
    page.get_by_role("button", name="+ VLAN").click()
    page.get_by_role("button", name="Save", exact=True).click()

    def is_listed():
        assert "location" in phone.login(vlan).refusal
        page.goto("/admin/locations/unknownkey/?q=601")
        return page.get_by_text("601", exact=True).count()

    eventually(is_listed)
    page.get_by_role("row").filter(has=page.get_by_text("601", exact=True)).get_by_text("A new location").click()
    page.get_by_label("Name", exact=True).fill(MARKUP)
    page.locator("#id_package").select_option(label="Free 300")
    page.locator("#id_hours").fill("Mon-Fri 08:00-18:00")
    expect(page.locator("#week").get_by_text("closed")).to_have_count(2)
    page.locator("#id_hours").fill("")
    page.get_by_role("button", name="Save", exact=True).click()
    eventually(lambda: phone.login(vlan).text(w.CLASS) == "LOCID:601")

    page.get_by_role("link", name="Packages").click()
    page.get_by_role("link", name="Free 300").click()
    page.locator("#id_volume").fill("1 GiB")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("This touches 2 locations and 1 subscriber")).to_be_visible()
    page.get_by_role("button", name="Save and apply now").click()
    expect(page.get_by_text("Reset 1 subscriber at 2 locations")).to_be_visible()
    assert phone.quota().grant[1] == 2**20

    phone.account(w.INTERIM, 60, 10**6)
    run_sweep("overview")
    page.get_by_role("link", name="Dashboard").click()
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()  # among the busiest locations


def test_no_page_is_wider_than_a_phone(console, running):
    mac, location = throttled_phone(running.server).mac, Location.objects.get()
    page = console("NOC", viewport={"width": 360, "height": 740}, color_scheme="dark")
    lists = ("subscriber", "session", "decisionlog", "location", f"location/{location.pk}/change", "gateway/add")
    what_if = f"what-would-happen/?mac={mac}&location={location.code}"
    for path in ("", f"device/{mac}/", what_if, *(f"locations/{name}/" for name in lists)):
        page.goto(f"/admin/{path}")
        expect(page.locator("html")).to_have_class("dark")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
