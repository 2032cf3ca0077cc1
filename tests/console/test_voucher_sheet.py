"""The codes of a batch, as cards and as CSV."""

import csv
import html
import io
import re

import pytest
import segno

from locations.admin.vouchers import printing
from locations.models import AuditRecord, Location, Package
from locations.services.redeeming import redeem
from locations.services.vouchers import revoke_batch, revoke_voucher
from tests.console.pages import text
from tests.support.vouchers import MAC, codes_of, make_batch

pytestmark = pytest.mark.usefixtures("site")


def printed(answer):
    return re.findall(r'class="code">([^<]+)', answer.text)


def test_the_sheet_has_only_unused_codes_and_is_put_on_record(noc):
    batch = make_batch(4, name="<b>Fair</b>", locations=Location.objects.all())
    used, _, *unused = codes_of(batch)
    redeem(code=used, mac=MAC, location=Location.objects.get(), actor="test")
    revoke_voucher(voucher=batch.vouchers.order_by("pk")[1], actor="test")
    answer = noc.get(f"/admin/vouchers/batch/{batch.pk}/sheet/")
    assert printed(answer) == unused
    assert "no-store" in answer["Cache-Control"]
    assert all(words in text(answer) for words in ("<b>Fair</b>", "Wi-Fi for 2 hours", "Only at Central Station"))
    record = AuditRecord.objects.get(action="codes")
    assert (record.actor, record.arguments) == ("noc", {"batch": batch.pk, "how": "sheet", "count": 2})


@pytest.mark.parametrize(("portal", "start"), [("", ""), ("http://192.0.2.1:8080", "http://192.0.2.1:8080/?code=")])
def test_the_qr_code_leads_to_the_visitors_page_if_there_is_one(noc, settings, portal, start):
    settings.PORTAL_URL, batch = portal, make_batch(1)
    expected = segno.make_qr(start + codes_of(batch)[0], error="m").svg_data_uri(light="#fff", omitsize=True)
    assert expected in html.unescape(noc.get(f"/admin/vouchers/batch/{batch.pk}/sheet/").text)


def test_a_code_that_is_used_between_two_parts_shifts_no_card(noc, monkeypatch):
    monkeypatch.setattr(printing, "PART", 2)
    batch = make_batch(5)
    codes, url = codes_of(batch), f"/admin/vouchers/batch/{batch.pk}/sheet/"
    assert "Part 3 1 card" in text(noc.get(f"/admin/locations/voucherbatch/{batch.pk}/change/"))
    assert printed(noc.get(url)) == codes[:2]
    redeem(code=codes[0], mac=MAC, location=Location.objects.get(), actor="test")
    assert [printed(noc.get(url, {"part": part})) for part in (1, 2, 3)] == [codes[1:2], codes[2:4], codes[4:]]
    assert {noc.get(url, {"part": part}).status_code for part in (0, 4, "x", "9" * 5000)} == {404}


def test_a_revoked_batch_has_nothing_to_print(noc):
    batch = make_batch()
    revoke_batch(batch=batch, actor="test")
    assert "nothing to print" in text(noc.get(f"/admin/vouchers/batch/{batch.pk}/sheet/", follow=True))


def test_the_csv_has_every_code_with_its_state_and_no_formula(noc, settings):
    settings.PORTAL_URL = "https://wifi.example.com"
    Package.objects.create(name="@Café", service="FAST")
    batch = make_batch(2, package="@Café", name="=1+1")
    used, unused = codes_of(batch)
    redeem(code=used, mac=MAC, location=Location.objects.get(), actor="test")
    answer = noc.get(f"/admin/vouchers/batch/{batch.pk}/csv/")
    rows = list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))
    states = [(row["code"], row["state"], row["used_at_location"]) for row in rows]
    assert states == [(used, "used", "100000001"), (unused, "unused", "")]
    assert (rows[1]["batch"], rows[1]["package"]) == ("'=1+1", "'@Café")
    assert rows[1]["link"] == f"https://wifi.example.com/?code={unused}"
    assert "no-store" in answer["Cache-Control"]
    assert AuditRecord.objects.get(action="codes").arguments["how"] == "CSV"


@pytest.mark.parametrize("role", ["Viewer", "Support"])
def test_other_roles_see_no_code(staff, role):
    batch, client = make_batch(), staff(role)
    assert {client.get(f"/admin/vouchers/batch/{batch.pk}/{page}/").status_code for page in ("sheet", "csv")} == {403}
    page = text(client.get(f"/admin/locations/voucherbatch/{batch.pk}/change/"))
    assert not any(words in page for words in ("Print cards", "Download CSV", *codes_of(batch)))


@pytest.mark.parametrize("port", [None, 8080])
def test_the_sheet_says_if_visitors_have_no_page_for_their_code(noc, settings, port):
    settings.PORTAL_PORT = port
    sheet = text(noc.get(f"/admin/vouchers/batch/{make_batch(1).pk}/sheet/"))
    assert ("has it turned off" in sheet) == (port is None)
