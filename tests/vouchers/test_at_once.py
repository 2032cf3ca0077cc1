"""Vouchers under several connections and processes."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from locations.errors import Refused
from locations.models import Location, Pass, Voucher, VoucherBatch
from locations.services import vouchers
from locations.services.redeeming import Refusal, redeem
from locations.services.voucher_stock import Tally, tally
from tests.support.phone import CODE, SITE, load_site
from tests.support.vouchers import MAC, at_once, codes_of, make_batch


@pytest.fixture
def use(transactional_db):
    load_site()
    location = Location.objects.get()
    return lambda code, mac: partial(redeem, code=code, mac=mac, location=location, actor="test")


def mac_of(*numbers):
    return "02:00:00:01:{:02x}:{:02x}".format(*numbers)


def causes(results):
    return [result.cause for result in results if isinstance(result, Refused)]


def test_one_of_several_devices_gets_the_pass(use):
    for turn, code in enumerate(codes_of(make_batch(5))):
        assert causes(at_once(*(use(code, mac_of(turn, n)) for n in range(6)))) == [Refusal.USED] * 5
    assert Pass.objects.count() == 5


def test_one_of_several_processes_gets_the_pass(installation):
    installation.set_up(SITE)
    [code] = installation.run("voucher", "create", "--package", "Free 300", "--for", "1h").split()
    with ThreadPoolExecutor(4) as pool:
        tries = [("voucher", "redeem", code, mac_of(0, n), "--location", CODE) for n in range(4)]
        done = list(pool.map(lambda arguments: installation.attempt(*arguments), tries))
    assert [one.stderr for one in done if one.returncode] == [f"CommandError: {Refusal.USED}\n"] * 3
    assert installation.rows("SELECT count(*) FROM locations_pass") == [(1,)]


def test_of_two_vouchers_for_one_device_one_stays_valid(use):
    batch = make_batch(2)
    assert causes(at_once(*(use(code, MAC) for code in codes_of(batch)))) == [Refusal.HAS_PASS]
    assert (tally(batch), Pass.objects.count()) == (Tally(total=2, used=1), 1)


def test_a_voucher_is_either_redeemed_or_revoked(use):
    for turn, voucher in enumerate(make_batch(8).vouchers.all()):
        redeemed, revoked = at_once(
            use(voucher.code, mac_of(turn, 0)), partial(vouchers.revoke_voucher, voucher=voucher, actor="test")
        )
        is_used = isinstance(revoked, Refused)
        assert causes([redeemed]) == ([] if is_used else [Refusal.REVOKED])
        assert Pass.objects.filter(voucher=voucher).exists() == is_used


def test_revoking_a_batch_counts_those_that_were_not_redeemed_meanwhile(use):
    for turn in range(4):
        batch = make_batch(4)
        redemptions = (use(code, mac_of(turn, n)) for n, code in enumerate(codes_of(batch)))
        *results, revoked = at_once(*redemptions, partial(vouchers.revoke_batch, batch=batch, actor="test"))
        assert causes(results) == [Refusal.REVOKED] * revoked
        assert tally(batch) == Tally(total=4, used=4 - revoked, revoked=revoked)
        assert Pass.objects.filter(voucher__batch=batch).count() == 4 - revoked


def test_one_request_key_makes_one_batch(use):
    made = at_once(*[partial(make_batch, 50, request_key="order")] * 4)
    assert (made, Voucher.objects.count()) == ([VoucherBatch.objects.get()] * 4, 50)
