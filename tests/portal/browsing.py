"""A visitor's browser, and the devices that tests put behind it."""

import html
import re

from django.test import Client

from tests.addresses.asking import ip
from tests.support import wire as w
from tests.support.phone import CODE, KB, Phone, load_site
from tests.support.vouchers import codes_of, make_batch

DAY_PASS = '[[package]]\nname = "Day pass"\nservice = "PREMIUM"\nvolume = "2 GiB"\nreset_every = "24h"\n'
HOME, NAT = "100.64.0.1", "203.0.113.5"
WRONG = "AAAA-AAAA-AAAA"


class Browser:
    def __init__(self, address=HOME, query="", **headers):
        self.client, self.url = Client(REMOTE_ADDR=address, headers=headers), f"/?{query}"

    def read(self):
        return words(self.client.get(self.url))

    def api(self):
        return self.client.get(self.url.replace("/", "/captive-portal", 1)).json()

    def form(self):
        fields = re.findall(r'<input [^>]*name="(\w+)" value="([^"]*)"', self.client.get(self.url).text)
        return {name: html.unescape(value) for name, value in fields}

    def send(self, code, form=None):
        return self.client.post(self.url, (form or self.form()) | {"code": code})


def words(response):
    body = re.sub(r"(?s)<head>.*?</head>", "", response.text)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def vouchers(count=1, **options):
    return codes_of(make_batch(count, "Day pass", 86400, **options))


def edit_location(fields, code=CODE):
    load_site(f'[[location]]\ncode = "{code}"\nname = "Central Station"\npackage = "Free 300"\n{fields}')


def online(server, address=HOME, *more, **who):
    phone = Phone(server, **who)
    phone.login(ip(address), *more)
    phone.quota()
    return phone


def throttled(server, address=HOME):
    phone = online(server, address)
    phone.account(w.STOP, 60, KB * 1024, access=True)
    phone.new_ids()
    phone.service = phone.login(ip(address)).service
    assert phone.service == "WIFI_H"
    phone.quota()
    return phone
