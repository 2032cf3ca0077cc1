"""The limit on Support's top-ups. tests/api/test_devices.py has the API's side."""

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command

from locations.errors import Refused
from locations.models import AuditRecord, Subscriber
from locations.services import actions
from tests.console.pages import CONFIRMED, on_list, text
from tests.support.phone import Phone

MAC = "a4:83:e7:12:ab:cd"
FORM = f"/admin/device/{MAC}/topup/"


@pytest.fixture(autouse=True)
def limited(server, settings):
    Phone(server, mac=MAC).login()
    settings.SUPPORT_TOPUP_MAX_VOLUME, settings.SUPPORT_TOPUP_MAX_TIME = 10**9, 7200


def test_the_form_states_the_limit_to_those_whom_it_holds(support, noc):
    assert all(f"may add at most {most} in one top-up" in text(support.get(FORM)) for most in ("1 GB", "2h"))
    assert "at most" not in text(noc.get(FORM))


@pytest.mark.parametrize(
    ("amount", "cause"), [({"volume": "1000000001 B"}, "1 GB of volume"), ({"time": "2h 1s"}, "2h of time")]
)
def test_more_is_refused_on_the_form_and_in_a_list(support, amount, cause):
    assert cause in text(support.post(FORM, CONFIRMED | amount))
    assert cause in text(on_list(support, "subscriber", "topup", Subscriber.objects.all(), **CONFIRMED, **amount))
    assert not AuditRecord.objects.exists()
    assert "Topped up" in text(support.post(FORM, CONFIRMED | {"volume": "1 GB", "time": "2h"}, follow=True))


def test_the_service_holds_the_limit_itself(support):
    with pytest.raises(Refused, match="at most 1 GB"):
        actions.top_up(mac=MAC, actor="support", volume=10**9 + 1, by=User.objects.get())
    assert not AuditRecord.objects.exists()


@pytest.mark.parametrize("role", ["NOC", "Admin"])
def test_whoever_may_edit_packages_is_exempt(staff, role):
    assert "with 500 TB" in text(staff(role).post(FORM, CONFIRMED | {"volume": "500 TB"}, follow=True))


def test_the_command_line_is_exempt():
    call_command("subscriber", "topup", MAC, volume="500 TB")
    assert Subscriber.objects.get().volume_left > 500 * 10**12


def test_an_amount_with_no_limit_is_free(support, settings):
    settings.SUPPORT_TOPUP_MAX_VOLUME = None
    assert "with 500 TB" in text(support.post(FORM, CONFIRMED | {"volume": "500 TB"}, follow=True))
