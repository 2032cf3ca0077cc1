"""Turning a code into a pass, and every reason not to."""

import logging
from datetime import UTC, date, datetime, timedelta

import pytest

from locations.models import AuditRecord, BlockedMac, Location, Package, Pass, Subscriber, Voucher
from locations.services import actions, vouchers
from locations.services.passes import give_pass
from locations.services.redeeming import Refusal, VoucherRefused, redeem
from locations.services.voucher_stock import show_codes
from tests.console.pages import throttled_phone
from tests.support.phone import CODE, KB, load_site
from tests.support.vouchers import MAC, codes_of, make_batch

pytestmark = pytest.mark.usefixtures("site")
OTHER = "02:00:00:00:bb:02"


def use(code, mac=MAC, at=CODE):
    return redeem(code=code, mac=mac, location=Location.objects.get(code=at), actor="test")


def refusal(*arguments, **options):
    """Having checked that nothing was changed."""

    def stored():
        return [list(model.objects.order_by("pk").values_list()) for model in (Voucher, Pass, AuditRecord)]

    before = stored()
    with pytest.raises(VoucherRefused) as raised:
        use(*arguments, **options)
    assert stored() == before
    return raised.value.cause


def add_location(code, more=""):
    load_site(f'[[location]]\ncode = "{code}"\npackage = "Free 300"\n{more}')
    return Location.objects.get(code=code)


@pytest.mark.parametrize(
    "typed",
    [
        "ACDE-FHJK-3479",
        "acdefhjk3479",
        " Acde fhjk 3479\r\n",
        "ACDE\u2013FHJK\u20113479",
        "\u200eACDE\u00a0FHJK\u200b3479\ufeff",
        "\u201cACDE-FHJK-3479\u201d.",
        "\uff21\uff23\uff24\uff25-FHJK-\uff13\uff14\uff17\uff19",
    ],
)
def test_a_code_is_read_as_people_type_or_paste_it(typed):
    make_batch(1).vouchers.update(code="ACDEFHJK3479")
    use(typed)
    given = Pass.objects.get()
    assert (given.mac, given.location.code, given.ends_at - given.starts_at) == (MAC, CODE, timedelta(hours=2))


@pytest.mark.parametrize("typed", ["", "ACDE-FHJK", "ACDE-FHJK-34790", "ACDE-FHJK-347O", "\0", "A" * 10**6], ids=len)
def test_what_is_no_code(typed):
    assert refusal(typed) is Refusal.MALFORMED


def test_an_unknown_used_or_revoked_code(time_machine):
    batch = make_batch(2)
    used, revoked = codes_of(batch)
    assert refusal("AAAA-AAAA-AAAA") is Refusal.UNKNOWN
    use(used)
    vouchers.revoke_batch(batch=batch, actor="test")
    assert [refusal(used), refusal(used, OTHER)] == [Refusal.USED_HERE, Refusal.USED]
    assert refusal(revoked, OTHER) is Refusal.REVOKED
    time_machine.move_to(Pass.objects.get().ends_at + timedelta(seconds=1))
    assert refusal(used) is Refusal.USED


def test_the_last_day_ends_at_each_locations_midnight(time_machine):
    time_machine.move_to(datetime(2026, 3, 10, 10, 59, 59, tzinfo=UTC), tick=False)
    add_location("east", 'time_zone = "Pacific/Auckland"')
    add_location("west", 'time_zone = "Pacific/Honolulu"')
    first, second, third = codes_of(make_batch(last_day=date(2026, 3, 10)))
    use(first, at="east")
    time_machine.shift(1)
    assert refusal(second, OTHER, at="east") is Refusal.EXPIRED
    time_machine.move_to(datetime(2026, 3, 11, 9, 59, 59, tzinfo=UTC), tick=False)
    use(second, at="west")
    time_machine.shift(1)
    assert refusal(third, OTHER, at="west") is Refusal.EXPIRED


def test_a_voucher_stays_valid_after_a_wrong_location_or_a_block():
    closed = add_location("closed", "enabled = false")
    add_location("other")
    [code] = codes_of(make_batch(1, locations=[closed, Location.objects.get(code=CODE)]))
    actions.block(mac=OTHER, actor="test")
    assert refusal(code, at="other") is Refusal.ELSEWHERE
    assert refusal(code, at="closed") is Refusal.DISABLED
    assert refusal(code, OTHER) is Refusal.BLOCKED
    assert use(code).record.mac == MAC


def test_a_package_that_the_gateway_could_not_serve():
    Package.objects.create(name="Bare")
    assert refusal(codes_of(make_batch(package="Bare"))[0]) is Refusal.NO_SERVICE


def test_a_second_voucher_waits_until_the_first_is_spent(server):
    first, second = codes_of(make_batch(2))
    use(first)
    assert refusal(second) is Refusal.HAS_PASS
    phone = throttled_phone(server, mac=MAC)
    use(second)
    assert (phone.connect().grant[1], phone.service) == (KB, "WIFI")


def test_no_code_reaches_a_log_a_record_or_a_message(caplog):
    caplog.set_level(logging.DEBUG)
    batch = make_batch()
    used, revoked, _ = codes = codes_of(batch)
    use(used)
    vouchers.revoke_voucher(voucher=batch.vouchers.order_by("pk")[1], actor="test")
    shown = show_codes(batch, actor="test", how="test")
    vouchers.revoke_batch(batch=batch, actor="test")
    written = f"{caplog.text} {list(AuditRecord.objects.values())} {shown} {refusal(used)} {refusal(revoked)}"
    assert AuditRecord.objects.count() == 5
    assert not any(code.replace("-", "") in written.replace("-", "").upper() for code in codes)


def test_a_code_that_staff_type_as_a_reason_is_stored_as_its_number(site):
    batch = make_batch(1)
    [code], number = codes_of(batch), batch.vouchers.get().pk
    done = actions.block(mac=MAC, actor="support", reason=f"sells {code.lower().replace('-', ' ')}, not aacc-ddee-ff33")
    assert done.record.reason == BlockedMac.objects.get().reason == f"sells #{number}, not aacc-ddee-ff33"


@pytest.mark.parametrize(("days", "running"), [(30, 2), (1, 1)])
def test_vouchers_leave_a_used_up_pass_its_later_cycles(days, running):
    location = Location.objects.get()
    give_pass(mac=MAC, package=location.package, duration=days * 86400, location=location, actor="support")
    for code in codes_of(make_batch(2)):
        Subscriber.objects.update(volume_left=0)
        use(code)
    assert Pass.objects.filter(settled=False).count() == running
    assert Pass.objects.get(voucher=None).settled == (days == 1)
