"""What a member of staff does, with an authenticator app that shares no code with the product."""

import base64
import hmac
import re
import time

from django.test import Client

from tests.console.pages import PASSWORD

CODE_PAGE, OWN_PAGE = "/admin/login/code/", "/admin/second-factor/"
SETUP_PAGE, RENEW_PAGE, OFF_PAGE = (f"{OWN_PAGE}{name}/" for name in ("setup", "recovery-codes", "off"))


class App:
    def __init__(self, key):
        self.key = key.replace(" ", "")

    def code(self, steps_ahead=0):
        step = int(time.time()) // 30 + steps_ahead
        digest = hmac.digest(base64.b32decode(self.key), step.to_bytes(8), "sha1")
        return f"{(int.from_bytes(digest[digest[-1] % 16 :][:4]) % 2**31) % 10**6:06}"

    def wrong_code(self):
        near = {self.code(steps) for steps in range(-2, 3)}
        return next(code for digit in "123456" if (code := digit * 6) not in near)


def app_from(page):
    return App(re.search(r'id="key">([^<]+)<', page.text)[1])


def recovery_codes_in(page):
    return re.findall(r"<li>(\w{4}-\w{4}-\w{4})</li>", page.text)


def enrol(client):
    """Uses the present code, so the next login takes `app.code(1)`."""
    app = app_from(client.get(SETUP_PAGE))
    app.recovery_codes = recovery_codes_in(client.post(SETUP_PAGE, {"code": app.code()}))
    assert len(set(app.recovery_codes)) == 10
    return app


def with_password(name, **request):
    client = Client(**request)
    assert client.post("/admin/login/", {"username": name, "password": PASSWORD}).status_code == 302
    return client


def with_code(name, code):
    client = with_password(name)
    client.answer = client.post(CODE_PAGE, {"code": code})
    return client


def is_in(client):
    return client.get("/admin/").status_code == 200
