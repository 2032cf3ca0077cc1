"""Making, listing, checking and revoking vouchers in the console."""

import re

import pytest

from locations.models import AuditRecord, Location, Package, Pass, VoucherBatch
from locations.services.redeeming import redeem
from locations.services.vouchers import revoke_voucher
from tests.console.pages import CONFIRMED, text, throttled_phone
from tests.support.phone import CODE, Phone, load_site
from tests.support.vouchers import MAC, codes_of, make_batch

pytestmark = pytest.mark.usefixtures("site")
LIST, CHECK = "/admin/locations/voucherbatch/", "/admin/vouchers/check/"


def make(client, **fields):
    form = CONFIRMED | {"package": Package.objects.get(name="Free 300").pk, "duration": "7d", "count": 5}
    return client.post(f"{LIST}add/", form | fields, follow=True)


@pytest.mark.parametrize("count", [1, 20])
def test_the_list_counts_in_a_fixed_number_of_queries(noc, count, django_assert_num_queries):
    for _ in range(count):
        batch = make_batch(6, name="Fair", locations=Location.objects.all())
    used, *others = batch.vouchers.all()
    redeem(code=used.code, mac=MAC, location=Location.objects.get(), actor="test")
    for voucher in others[:2]:
        revoke_voucher(voucher=voucher, actor="test")
    noc.get(LIST)
    with django_assert_num_queries(11):
        page = text(noc.get(LIST))
    assert "Fair 6 vouchers Free 300 for 2h Central Station Valid 1 3 2" in page


def test_a_batch_is_found_by_name_or_number(noc):
    batch, _ = make_batch(name="Fair"), make_batch(name="Hotel")
    for query, found in (("fai", ["Fair"]), (f"Batch {batch.pk}", ["Fair"]), ("9" * 40, []), ("\u00b2", [])):
        assert re.findall("Fair|Hotel", text(noc.get(LIST, {"q": query}))) == found


def test_a_form_sent_twice_makes_one_batch_and_other_answers_are_asked_about(noc):
    assert "Made 5 vouchers." in text(make(noc))
    assert "sent twice" in text(make(noc))
    assert "has not been done" in text(make(noc, count=6))
    assert VoucherBatch.objects.count() == 1
    seen = AuditRecord.objects.get().pk
    assert "Made 6 vouchers." in text(make(noc, count=6, seen=seen))


@pytest.mark.parametrize("typed", [f"{CODE}\r\n\r\nquay, north\r\n", f"{CODE}, 200;", "Central Station\t200"])
def test_locations_are_taken_as_they_are_pasted(noc, typed):
    Location.objects.create(code="200", name="Quay, North", package=Package.objects.get())
    assert "Good at Central Station and Quay, North" in text(make(noc, locations=typed))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"locations": ","}, "No location has"),
        ({"locations": f"{CODE}\nnowhere"}, "name 'nowhere'."),
        ({"duration": "30"}, "unit"),
        ({"duration": "0s"}, "from 1 second"),
        ({"count": 10_001}, "10000"),
        ({"last_day": "2020-01-01"}, "over already"),
    ],
)
def test_a_bad_form_makes_nothing(noc, wrong, cause):
    assert cause in text(make(noc, **wrong))
    assert not VoucherBatch.objects.exists()


def test_the_form_warns_as_it_is_filled_in_and_so_does_the_batchs_page(noc):
    bare = Package.objects.create(name="Bare", volume=10**9).pk
    preview = text(make(noc, package=bare, preview="yes"))
    assert not VoucherBatch.objects.exists()
    for page in (preview, text(make(noc, package=bare))):
        assert "names no service" in page
        assert "up to 7 times" in page


def test_revoking_asks_first_and_is_listed_in_words(noc):
    make(noc)
    batch = VoucherBatch.objects.get()
    one, url = batch.vouchers.first().pk, f"/admin/vouchers/batch/{batch.pk}"
    assert f"Voucher {one} is revoked." in text(noc.post(f"/admin/vouchers/{one}/revoke/", CONFIRMED, follow=True))
    noc.get(f"{url}/sheet/")
    assert "4 unused vouchers will stop working" in text(noc.get(f"{url}/revoke/"))
    assert "Revoked 4 vouchers." in text(noc.post(f"{url}/revoke/", CONFIRMED, follow=True))
    page = text(noc.get("/admin/locations/auditrecord/"))
    for what in ("5 of Free 300 for 7d", f"Voucher {one}", "4 codes (sheet)", "4 unused vouchers"):
        assert f"{what}, batch {batch.pk}" in page


def test_support_checks_a_code_and_redeems_it_where_the_device_is(support, server):
    phone, (code, *others) = throttled_phone(server), codes_of(make_batch())
    assert "is unused" not in text(support.get(CHECK, {"code": code}))
    answer = support.post(CHECK, {"code": code.lower()})
    assert "is unused and valid" in text(answer)
    assert "no-store" in answer["Cache-Control"]
    assert not any(other in answer.text.upper() for other in others)
    form = CONFIRMED | {"code": code, "mac": phone.mac.upper()}
    assert "has not been seen" in text(support.post(CHECK, form | {"mac": MAC}))
    for _ in range(2):
        assert "is redeemed" in text(support.post(CHECK, form, follow=True))
    assert Pass.objects.get().location.code == CODE
    assert re.search(f"was used on .* Device {phone.mac}", text(support.post(CHECK, {"code": code})))
    assert "stays valid" in text(support.post(CHECK, form | {"code": others[0]}))


def test_a_code_is_redeemed_where_the_caller_was_just_turned_away(support, server):
    load_site('[[location]]\ncode = "hotel"\npackage = "Free 300"\nvoucher_only = true')
    phone = throttled_phone(server)
    assert "voucher" in Phone(server, "hotel", mac=phone.mac).login().refusal
    support.post(CHECK, CONFIRMED | {"code": codes_of(make_batch())[0], "mac": phone.mac})
    assert Pass.objects.get().location.code == "hotel"


def test_a_cards_number_shows_no_code_and_redeems_nothing(support):
    voucher = make_batch().vouchers.first()
    answer = support.post(CHECK, {"code": f"No. {voucher.pk}"})
    assert "is unused and valid" in text(answer)
    assert "Redeem it" not in text(answer)
    assert voucher.code not in answer.text.replace("-", "")
    form = CONFIRMED | {"code": voucher.pk, "mac": MAC, "location": CODE}
    assert "not a voucher's code" in text(support.post(CHECK, form))
    assert not Pass.objects.exists()


def test_a_search_for_a_code_points_to_the_check(site, admin_client):
    pages = [admin_client.get("/admin/find/", {"q": typed}).text for typed in ("hjkm-nprt-wxy3", "hjkm")]
    assert ["looks like a voucher" in page for page in pages] == [True, False]
