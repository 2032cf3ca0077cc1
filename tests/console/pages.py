"""Reading the console's pages, and the forms that tests send to it."""

import html
import re

from tests.support import wire as w
from tests.support.phone import KB, Phone

PASSWORD = "a long password for tests"
PACKAGE = {
    "name": "Free 300",
    "service": "WIFI",
    "time": "3h",
    "volume": "300 MiB",
    "reset_every": "24h",
    "fair_use": "on",
    "parallel_visits": "on",
    "login_timeout": "1h",
    "idle_timeout": "30m",
}
GATEWAY = {"name": "bng-1", "address": "127.0.0.1", "dialect": "huawei", "signature": "optional", "enabled": "on"}
CONFIRMED = {"confirmed": "yes", "reason": "a test", "request_key": "key-1"}


def location_form(package, **fields):
    return {"code": "200", "name": "Harbour", "package": package.pk, "enabled": "on", "cap_reset": "monday"} | fields


def text(response):
    """What a person reads on the page."""
    assert response.status_code == 200, response
    body = re.sub(r"(?s)<(script|style|head)\b.*?</\1>", "", response.text)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def on_list(client, model, action, rows, **fields):
    data = {"action": action, "_selected_action": [row.pk for row in rows], **fields}
    return client.post(f"/admin/locations/{model}/", data, follow=True)


def throttled_phone(server, **options):
    phone = Phone(server, **options)
    phone.connect()
    phone.account(w.STOP, 60, KB * 1024, access=True)
    phone.connect()
    assert phone.service == "WIFI_H"
    return phone
