"""Making and revoking batches, and what is said of them beforehand."""

from datetime import UTC, date, datetime

import pytest

from locations.admin.vouchers.wording import spelled_out
from locations.errors import KeyReused, Refused
from locations.models import AuditRecord, Gateway, Location, Package, Pass, VoucherBatch
from locations.policy.voucher_codes import read_code
from locations.services import vouchers
from locations.services.redeeming import redeem
from locations.services.voucher_stock import Tally, is_over, tally
from locations.services.voucher_terms import doubts_about, find_locations, what_it_gives
from tests.support.phone import CODE
from tests.support.vouchers import MAC, codes_of, make_batch

pytestmark = pytest.mark.usefixtures("site")


def test_the_largest_batch_has_distinct_codes_that_read_back():
    codes = codes_of(make_batch(vouchers.MAX_BATCH))
    assert len({read_code(code) for code in codes} - {None}) == vouchers.MAX_BATCH


def test_a_code_that_is_taken_is_drawn_again(monkeypatch):
    taken = make_batch(1).vouchers.get().code
    draws = iter([taken, "A" * 12, "A" * 12, "C" * 12])
    monkeypatch.setattr(vouchers, "new_code", draws.__next__)
    assert codes_of(make_batch(2)) == ["AAAA-AAAA-AAAA", "CCCC-CCCC-CCCC"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 0}, "from 1 to 10,000"),
        ({"count": 10_001}, "from 1 to 10,000"),
        ({"duration": 0}, "from 1 second"),
        ({"name": "x" * 101}, "at most 100"),
        ({"name": "a\0b"}, "printable"),
        ({"last_day": date(2020, 1, 1)}, "over already"),
        ({"reason": "x" * 501}, "at most 500"),
    ],
)
def test_a_bad_batch_is_refused(options, cause):
    with pytest.raises(Refused, match=cause):
        make_batch(**options)
    assert not VoucherBatch.objects.exists()


def test_a_request_key_makes_one_batch_even_after_its_last_day(time_machine):
    time_machine.move_to(datetime(2026, 3, 10, 12, tzinfo=UTC))
    first = make_batch(request_key="k", last_day=date(2026, 3, 10))
    assert not is_over(first)
    time_machine.move_to(datetime(2026, 3, 12, tzinfo=UTC))
    assert is_over(first)
    assert make_batch(request_key="k", last_day=date(2026, 3, 10)) == first
    with pytest.raises(KeyReused):
        make_batch(4, request_key="k", last_day=date(2026, 3, 10))


def test_revoking_spares_used_vouchers_and_their_passes():
    batch = make_batch(4)
    used, single, *_ = batch.vouchers.all()
    redeem(code=used.code, mac=MAC, location=Location.objects.get(), actor="test")
    until = Pass.objects.get().ends_at
    with pytest.raises(Refused, match="has been used"):
        vouchers.revoke_voucher(voucher=used, actor="test")
    assert [vouchers.revoke_voucher(voucher=single, actor="test") for _ in range(2)] == [True, False]
    assert [vouchers.revoke_batch(batch=batch, actor="test") for _ in range(2)] == [2, 0]
    assert tally(batch) == Tally(total=4, used=1, revoked=3)
    assert (Pass.objects.get().ends_at, AuditRecord.objects.filter(action="revoke").count()) == (until, 2)


def test_locations_are_found_by_code_or_whole_name():
    package, station = Package.objects.get(), Location.objects.get()
    for code in ("a", "b"):
        Location.objects.create(code=code, name="Twin", package=package)
    assert find_locations([f" {CODE} ", "CENTRAL station"]) == [station]
    for texts, cause in ((["twin"], "Several"), (["Central"], "'Central'"), ([""], "''"), (["a\0"], "No location")):
        with pytest.raises(Refused, match=cause):
            find_locations(texts)
    with pytest.raises(Refused, match="at most 10,000"):
        find_locations(["a"] * 10_001)


@pytest.mark.parametrize(
    ("terms", "duration", "words"),
    [
        ({"volume": 10**9}, 86400, "1 GB in all"),
        ({"volume": 10**9, "time": 3600}, 86401, "1 GB and 1h online every"),
        ({"volume": 10**9}, 7 * 86400, "up to 7 times"),
        ({"volume": 10**9, "reset_every": "midnight"}, 3600, "again at midnight"),
        ({}, 3600, "no limit"),
    ],
)
def test_the_reset_rule_is_put_in_words(terms, duration, words):
    assert words in what_it_gives(Package(name="P", **terms), duration)


def test_a_package_is_judged_as_if_the_locations_had_it():
    assert doubts_about(Package.objects.get(), []) == []
    package = Package.objects.create(name="Bare", volume=10**9, fair_use=False)
    [doubt] = doubts_about(package, [])
    assert "names no service" in doubt
    Gateway.objects.update(dialect="standard")
    assert any("nothing stops a visit" in doubt for doubt in doubts_about(package, list(Location.objects.all())))
    Location.objects.update(enabled=False)
    [doubt] = doubts_about(package, list(Location.objects.all()))
    assert "1 disabled location" in doubt


@pytest.mark.parametrize(
    ("seconds", "words"), [(24, "24 seconds"), (60, "1 minute"), (3600, "1 hour"), (86400, "24 hours")]
)
def test_a_duration_is_spelled_out_and_a_short_one_doubted(site, seconds, words):
    doubts = doubts_about(Package.objects.get(), [], seconds)
    assert (spelled_out(seconds), [words in doubt for doubt in doubts]) == (words, [True] * (seconds < 3600))
