"""Vouchers as a shop sells them."""

from functools import partial

import pytest
from django.contrib.auth.models import Permission, User

from locations.models import AuditRecord, Pass, VoucherBatch
from tests.api.conftest import Caller
from tests.support.phone import CODE, load_site
from tests.support.vouchers import MAC, at_once, codes_of, make_batch

ORDER = {"package": "Free 300", "duration": "2h", "count": 2}


def sell(api, key="order-1", **more):
    return api.ok("POST", "/voucher-batches", ORDER | more, key=key)


def test_a_retry_gets_the_same_codes(api):
    more = {"locations": [CODE], "last_day": "2999-01-31", "name": "Order 1"}
    first, again = sell(api, **more), sell(api, **more)
    assert first | more | {"duration": 7200, "left": 2, "repeated": False, "warnings": []} == first
    assert again == first | {"repeated": True}
    assert first["codes"] == codes_of(VoucherBatch.objects.get())
    assert "different action" in api.refused(422, "POST", "/voucher-batches", ORDER, key="order-1")
    assert "Idempotency-Key" in api.refused(422, "POST", "/voucher-batches", ORDER)


def test_two_requests_at_once_make_one_batch(transactional_db):
    load_site()
    api = Caller(User.objects.create_superuser("shop"))
    answers = at_once(*[partial(sell, api)] * 3)
    assert [answer["codes"] for answer in answers] == [codes_of(VoucherBatch.objects.get())] * 3
    assert sorted(answer["repeated"] for answer in answers) == [False, True, True]


def test_a_replayed_key_gives_no_other_token_the_codes(api, caller):
    first = sell(api)
    assert set(sell(caller("NOC", "other"))["codes"]).isdisjoint(first["codes"])
    assert sell(Caller(api.user)) == first | {"codes": None, "repeated": True}


def test_codes_need_the_permission_to_print(site, caller):
    api = caller("no role")
    api.user.user_permissions.set(Permission.objects.filter(codename="add_voucherbatch"))
    assert sell(api)["codes"] is None
    assert not AuditRecord.objects.filter(action="codes").exists()


def test_answers_with_codes_are_audited_and_not_cached(api):
    made = api("POST", "/voucher-batches", ORDER, key="k")
    shown = api("POST", f"/voucher-batches/{made.json()['id']}/codes")
    assert [card["code"] for card in shown.json()["items"]] == made.json()["codes"]
    assert made["Cache-Control"] == shown["Cache-Control"] == "no-store"
    assert AuditRecord.objects.filter(action="codes").count() == 2


def test_redeeming_refunding_and_revoking(api):
    batch = sell(api, count=3)
    url, (used, refunded, _) = f"/voucher-batches/{batch['id']}", batch["codes"]
    redemption = {"code": used.lower(), "mac": MAC, "location": CODE}
    assert [api.ok("POST", "/vouchers/redeem", redemption, key="r")["repeated"] for _ in range(2)] == [False, True]
    assert Pass.objects.get().mac == MAC
    assert "has used that voucher" in api.refused(422, "POST", "/vouchers/redeem", redemption)
    assert "has been used" in api.refused(422, "POST", "/vouchers/revoke", {"code": used})
    assert [api.ok("POST", "/vouchers/revoke", {"code": refunded})["revoked"] for _ in range(2)] == [1, 0]
    cards = api.ok("POST", f"{url}/codes")["items"]
    assert [(card["state"], card["location"]) for card in cards] == [
        ("used", CODE),
        ("revoked", None),
        ("unused", None),
    ]
    assert api.ok("POST", f"{url}/revoke")["revoked"] == 1
    shown = api.ok("GET", url)
    assert shown | {"count": 3, "used": 1, "revoked": 2, "left": 0} == shown
    assert "codes" not in shown


def test_the_list_is_paged_in_a_fixed_number_of_queries(api, django_assert_max_num_queries):
    ids = [make_batch().pk for _ in range(12)]
    with django_assert_max_num_queries(8):
        first = api.ok("GET", "/voucher-batches?limit=10")
    second = api.ok("GET", f"/voucher-batches?cursor={first['next']}")
    assert [batch["id"] for batch in first["items"] + second["items"]] == ids[::-1]
    api.refused(404, "GET", f"/voucher-batches/{10**30}")


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"package": "Gone"}, "No package"),
        ({"count": 10_001}, "count"),
        ({"duration": 0}, "from 1 second"),
        ({"locations": ["nowhere"]}, "'nowhere'"),
        ({"location": CODE}, "not a known field"),
        ({"last_day": 20300101}, "not a day"),
        ({"last_day": "2020-01-01"}, "over already"),
    ],
)
def test_a_bad_order_is_refused(api, wrong, cause):
    assert cause in api.refused(422, "POST", "/voucher-batches", ORDER | wrong, key="k")
    assert not VoucherBatch.objects.exists()
