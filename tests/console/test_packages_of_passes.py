"""A package that passes or vouchers give is in use, though no location has it."""

from datetime import timedelta

import pytest
from django.utils import timezone

from locations.models import Location, Package
from locations.services import passes, vouchers
from locations.services.enforcement import findings
from locations.services.last_week import compare
from tests.console.editor import change_url
from tests.console.pages import PACKAGE, text
from tests.support import hotspot
from tests.support import wire as w
from tests.support.passholders import MAC, give, load_day_package, make_batch, vouchers_only
from tests.support.phone import KB, Phone, load_site

pytestmark = pytest.mark.usefixtures("site")
NO_SERVICE = '[[package]]\nname = "Bare"\nfair_use = false\n'


def said():
    return [finding.what for finding in findings()]


def test_an_edit_says_whom_it_reaches_and_a_deletion_is_refused(noc):
    day = load_day_package()
    give()
    make_batch(count=3)
    asked = text(noc.post(change_url(day), PACKAGE | {"name": "Day"}))
    assert "This touches 1 running pass and 3 unused vouchers" in asked
    assert Package.objects.get(name="Day").service == "FAST"
    refusal = text(noc.get(f"/admin/locations/package/{day.pk}/delete/"))
    assert "in use by" in refusal
    assert "Disable" not in refusal


def test_a_warning_lasts_while_the_package_can_be_given(time_machine):
    load_site(NO_SERVICE)
    assert said() == []
    warning = "Package Bare, which passes or vouchers give, names no service, so every login with it at gateway bng-1"
    give("Bare")
    assert said() == [f"{warning} is rejected."]
    passes.end_pass(mac=MAC, actor="ops")
    assert said() == []
    batch = make_batch("Bare")
    assert len(said()) == 1
    vouchers.revoke_batch(batch=batch, actor="ops")
    assert said() == []
    make_batch("Bare", last_day=timezone.localdate())
    assert len(said()) == 1
    time_machine.move_to(timezone.now() + timedelta(days=3))
    assert said() == []


def test_vouchers_for_a_location_that_no_bng_is_known_to_serve_get_no_warning():
    load_site(
        hotspot.package() + NO_SERVICE + '[[location]]\ncode = "2"\npackage = "Free 300"\n' + hotspot.gateway("chilli")
    )
    make_batch("Bare", locations=[Location.objects.get(code="2")])
    assert said() == []
    make_batch("Bare")
    assert len(said()) == 1


def test_the_package_of_a_voucher_only_location_is_not_judged():
    Package.objects.update(service="")
    assert len(said()) == 1
    vouchers_only()
    assert said() == []


def test_last_week_leaves_out_visits_under_a_pass(server):
    load_day_package()
    give()
    for phone in (Phone(server, mac=MAC), Phone(server)):
        phone.connect()
        phone.account(w.STOP, 60, KB * 1024, access=True)
    free = Package.objects.get(name="Free 300")
    assert compare(free, free.terms()).devices == 1
