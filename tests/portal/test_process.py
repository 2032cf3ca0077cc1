"""The page's own process, with a real browser and a real RADIUS worker."""

import http.client
import os
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from locations.models import Gateway, Pass, VoucherBatch
from tests.portal.browsing import DAY_PASS, WRONG, throttled, vouchers
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.installation import children
from tests.support.phone import load_site
from tests.support.tools import eventually, free_port, need


def start(installation, *commands):
    """Returns the page's port, and the first command's process."""
    port = free_port(socket.SOCK_STREAM)
    installation.environment |= {"PORTAL_PORT": str(port), "PORTAL_URL": f"http://127.0.0.1:{port}"}
    processes = [installation.spawn(command) for command in commands]
    eventually(lambda: ask(port, "/")[0] == 200, 90)
    return port, processes[0]


def ask(port, path, body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as link:
        try:
            link.request("POST" if body else "GET", path, body, headers)
        except ConnectionRefusedError:
            return 0, ""
        answer = link.getresponse()
        return answer.status, answer.read().decode()


def test_from_throttled_through_a_printed_card_to_full_speed(running, staff, settings, tmp_path, browser):
    settings.SECRET_KEY = running.environment["SECRET_KEY"] = "k" * 50  # the web server must take our login
    scanner = need("zbarimg")
    with DisconnectPort() as gateway:
        load_site(DAY_PASS)
        Gateway.objects.update(disconnect_port=gateway.port)
        vouchers()
        port, _ = start(running, "portal", "web")
        phone = throttled(running.server, "127.0.0.1")

        desk = browser.new_page(base_url=f"http://127.0.0.1:{running.http_port}", device_scale_factor=2)
        session = staff("NOC").cookies["sessionid"].value
        desk.context.add_cookies([{"name": "sessionid", "value": session, "domain": "127.0.0.1", "path": "/"}])
        eventually(lambda: ask(running.http_port, "/healthz")[0] == 200, 90)
        desk.goto(f"/admin/vouchers/batch/{VoucherBatch.objects.get().pk}/sheet/")
        desk.emulate_media(media="print")
        desk.locator(".card").screenshot(path=tmp_path / "card.png")
        printed = desk.locator(".code").inner_text()
        scan = subprocess.run([scanner, "--raw", "-q", tmp_path / "card.png"], capture_output=True, text=True)

        page = browser.new_page(viewport={"width": 360, "height": 640}, is_mobile=True, java_script_enabled=False)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(scan.stdout.strip())
        expect(page.get_by_text("Your data is used up, so the network is slow until")).to_be_visible()
        expect(page.get_by_label("Voucher code")).to_have_value(printed)
        button = page.get_by_role("button", name="Use voucher")
        box = button.bounding_box()
        assert box["height"] >= 44 and box["x"] + box["width"] <= 360 and box["y"] + box["height"] <= 640
        assert not Pass.objects.exists()
        button.click()
        expect(page.get_by_role("status")).to_contain_text("Your voucher is accepted")
        expect(page.get_by_text("comes back by itself at full speed")).to_be_visible()

        eventually(lambda: phone.access_id in gateway.session_ids)
        phone.new_ids()
        phone.service = phone.login((w.FRAMED_IP, bytes((127, 0, 0, 1)))).service
        assert (phone.service, phone.quota().grant[1]) == ("PREMIUM", 2 * 2**20)
        page.get_by_role("link", name="Back to the start").click()
        expect(page.get_by_text("You are online at full speed.")).to_be_visible()
        expect(page.get_by_text("2 GiB")).to_be_visible()
        assert complaints == [] and {url.partition("?")[0] for url in requests} == {f"http://127.0.0.1:{port}/"}
        assert page.context.cookies() == []
    assert printed not in running.log.read_text()


def test_the_process_shows_nothing_else_logs_no_code_and_outlasts_idle_clients(installation):
    installation.add_tables()
    installation.environment |= {"DEBUG": "true", "METRICS_TOKEN": "t" * 16, "GUNICORN_CMD_ARGS": "--access-logfile -"}
    port, process = start(installation, "portal")
    closed = ("/admin/", "/api/me", "/api/docs", "/metrics", "/healthz", "/static/console/console.css", f"/{WRONG}")
    for path in closed:
        status, page = ask(port, f"{path}?code={WRONG}", Authorization=f"Bearer {'t' * 16}")
        assert status == 404 and "There is no such page." in page and "admin" not in page
    assert "Diese Seite erkennt noch nicht" in ask(port, "/", **{"Accept-Language": "de"})[1]
    assert ask(port, "/", "code=" + "A" * 5000)[0] == 413
    assert ask(port, f"/?code={WRONG}", Host=f"{WRONG} !")[0] == 200
    with ExitStack() as stack:
        links = [stack.enter_context(socket.create_connection(("127.0.0.1", port), 60)) for _ in range(20)]
        for link in links[1:]:
            link.sendall(b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\ncode=")
        links[0].sendall(f"GET /?x={WRONG} and more\r\n\r\n".encode())
        assert b" 400 " in links[0].recv(100)
        assert ask(port, "/captive-portal")[0] == 200
    [worker] = children(process.pid)
    assert os.getpriority(os.PRIO_PROCESS, worker) == min(os.getpriority(os.PRIO_PROCESS, 0) + 10, 19)
    assert installation.log.read_text() == ""


def test_without_its_database_the_page_says_so(installation):
    port = free_port(socket.SOCK_STREAM)
    missing = installation.folder / "missing" / "db"
    installation.environment |= {"PORTAL_PORT": str(port), "DATABASE_URL": f"sqlite:///{missing}"}
    installation.spawn("portal")
    eventually(lambda: ask(port, f"/?code={WRONG}")[0] == 503, 90)
    assert "cannot use the database" in installation.log.read_text() and WRONG not in installation.log.read_text()


@pytest.mark.parametrize(
    ("command", "variables", "message"),
    [
        ("portal", {}, "Set PORTAL_PORT"),
        ("portal", {"PORTAL_PROXIES": "nginx"}, "PORTAL_PROXIES: 'nginx'"),
        ("serve", {"PORTAL_PORT": "{HTTP_PORT}"}, "PORTAL_PORT and HTTP_PORT must differ"),
    ],
)
def test_a_wrong_setting_is_named(installation, command, variables, message):
    done = installation.attempt(command, **{k: v.format_map(installation.environment) for k, v in variables.items()})
    assert done.returncode == 1 and message in done.stderr
