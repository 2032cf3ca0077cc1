"""Giving and ending passes on the device's page, with the gateway's next answers to bear the words out."""

from datetime import timedelta

import pytest
from django.utils import timezone

from locations.models import AuditRecord, Disconnect, Gateway, Location, Package, Pass
from locations.services import actions
from tests.console.pages import CONFIRMED, text, throttled_phone
from tests.support import wire as w
from tests.support.passholders import MAC, PAGE, give, load_day_package, redeem_one, vouchers_only
from tests.support.phone import CODE, Phone, load_site


@pytest.fixture
def day(site):
    Gateway.objects.update(disconnect_port=3799)
    return load_day_package()


def send(client, verb, **answers):
    return text(client.post(f"{PAGE}passes/{verb}/", CONFIRMED | answers, follow=True))


def sentence(client):
    return client.get(PAGE).context["story"].sentence


def test_a_throttled_caller_gets_a_pass_and_loses_it_again(support, server, day):
    phone, answers = throttled_phone(server, mac=MAC), {"package": day.pk, "duration": "2h", "location": CODE}
    told = send(support, "give", preview="yes", **answers)
    assert "has its line dropped, and reconnects at full speed. It then has 2 GB left. It has a pass for Day" in told
    assert not Pass.objects.exists()
    page = send(support, "give", **answers)
    assert f"Gave a pass to {MAC} with Day (2h). The gateway is asked to drop 1 line." in page
    assert Disconnect.objects.filter(cause="pass_began").count() == 1
    phone.account(w.STOP, 5, 0, access=True)
    phone.connect()
    assert phone.service == "FAST"
    assert sentence(support).startswith("Online at Central Station at full speed: 2 GB left. It has a pass for Day")
    page = text(support.get(PAGE))
    assert "Then it gets Free 300" in page
    assert "renews" not in page.lower()

    assert "This ends its pass for Day at Central Station" in text(support.get(f"{PAGE}passes/end/"))
    assert f"Ended the pass of {MAC}. The gateway is asked to drop 1 line." in send(support, "end", request_key="2")
    phone.connect()
    assert phone.service == "WIFI"
    page = text(support.get(PAGE))
    assert "Day Central Station Ended" in page
    assert "End of a pass Day" in page
    assert "End a pass" not in page


def test_each_form_acts_once_and_asks_before_another_pass(support, day):
    answers = {"package": day.pk, "duration": "2h", "location": CODE}
    send(support, "give", **answers)
    assert "counted once" in send(support, "give", **answers)
    asked = send(support, "give", **answers | {"duration": "3h"})
    assert "has not been done" in asked
    assert "This ends its pass for Day at Central Station" in asked
    assert Pass.objects.count() == 1
    send(support, "give", **answers | {"duration": "3h", "seen": AuditRecord.objects.get().pk})
    assert Pass.objects.count() == 2
    ending = {"request_key": "key-2", "location": Location.objects.get().pk}
    send(support, "end", **ending)
    give()
    assert "counted once" in send(support, "end", **ending)
    assert Pass.objects.filter(settled=False).count() == 1


@pytest.mark.parametrize("location", [CODE, ""])
def test_a_device_that_a_voucher_only_location_rejected(support, server, day, location, time_machine):
    vouchers_only()
    phone = Phone(server, mac=MAC)
    assert phone.login().code == w.REJECT
    assert sentence(support).endswith("a voucher is needed here.")
    assert support.get(f"{PAGE}passes/give/").context["form"]["location"].value() == CODE
    send(support, "give", package=day.pk, duration="2h", location=location)
    assert sentence(support).startswith("Offline, and has not logged in")
    phone.connect()
    assert sentence(support).endswith("and then needs a voucher.")
    time_machine.move_to(timezone.now() + timedelta(hours=3))
    assert "a voucher is needed here. Its last pass ended 1 h ago." in sentence(support)
    assert "Volume left" not in text(support.get(PAGE))
    assert "No top-up helps now" in text(support.get(f"{PAGE}topup/"))
    assert "It needs a pass or a voucher." in text(support.get(f"{PAGE}reset/"))
    assert "Needs a voucher" in text(support.get("/admin/locations/subscriber/"))
    assert MAC in text(support.get("/admin/locations/decisionlog/?reason=no_pass"))


def test_a_device_with_only_a_pass_is_found_by_its_last_digits(support, day):
    give()
    assert support.get("/admin/find/?q=abcd").url == PAGE


def test_a_pass_for_one_location_comes_before_one_for_all(support, day):
    give("Free 300", hours=100)
    told = send(support, "give", preview="yes", package=day.pk, duration="2d", location=CODE)
    assert "comes before its pass for Free 300 at every location" in told
    assert "and renews in 1 d." in told
    assert "and then gets Free 300 from its other pass." in told


@pytest.mark.parametrize("location", [CODE, ""])
def test_the_form_warns_of_a_package_without_a_service(support, server, day, location):
    load_site('[[package]]\nname = "Hotspots"')
    answers = {"package": Package.objects.get(name="Hotspots").pk, "duration": "1h", "location": location}
    assert "names no service" in send(support, "give", preview="yes", **answers)
    send(support, "give", **answers)
    assert Phone(server, mac=MAC).login().code == w.REJECT


def test_a_line_that_cannot_be_dropped_is_not_promised_the_new_speed(support, server, day):
    Gateway.objects.update(disconnect_port=None)
    load_site('[[package]]\nname = "Spare"')  # a new version of the site
    Phone(server, mac=MAC).connect()
    answers = {"package": day.pk, "duration": "1h", "location": CODE}
    for said in (send(support, "give", preview="yes", **answers), send(support, "give", **answers)):
        assert "cannot be dropped" in said
        assert "keeps its earlier speed until it reconnects" in said
    assert "cannot be dropped" in send(support, "end", preview="yes", request_key="2")


def test_a_blocked_device_is_told_that_a_pass_does_not_help(support, day):
    actions.block(mac=MAC, actor="ops")
    for location in (CODE, ""):
        assert "Unblock it first" in send(
            support, "give", preview="yes", package=day.pk, duration="1h", location=location
        )


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"duration": "30"}, "Add a unit"),
        ({"duration": "0h"}, "at least 1 second"),
        ({"duration": "9999d"}, "3650"),
        ({"location": "Nowhere"}, "No location is 'Nowhere'"),
        ({"package": "999999"}, "Select a valid choice"),
    ],
)
def test_a_wrong_answer_gives_no_pass(support, day, wrong, cause):
    assert cause in send(support, "give", **{"package": day.pk, "duration": "1h"} | wrong)
    assert not Pass.objects.exists()


def test_the_lists_go_by_the_pass(staff, server, day, time_machine):
    load_site('[[package]]\nname = "Week"\nservice = "FAST"\nvolume = "5 GB"\nreset_every = "7d"')
    give("Week", hours=100)
    Phone(server, mac=MAC).connect()
    code = redeem_one("02:00:00:00:00:02")
    time_machine.move_to(timezone.now() + timedelta(hours=30))  # the location's own cycle would be over
    viewer = staff("Viewer")
    assert "Has quota Pass: Week unlimited 5 GB of 5 GB" in text(viewer.get("/admin/locations/subscriber/"))
    running, ended = (text(viewer.get(f"/admin/locations/pass/?show={show}")) for show in ("running", "ended"))
    assert (MAC in running, MAC in ended, "A voucher Lobby" in ended) == (True, False, True)
    listed = text(viewer.get("/admin/locations/auditrecord/"))
    assert "Pass Week (4d 4h) at every location" in listed
    assert "Voucher redeemed Day (1h), from batch" in listed
    record = text(viewer.get(f"/admin/locations/auditrecord/{AuditRecord.objects.get(action='redeem').pk}/change/"))
    assert f"pass for Day at {CODE} until" in record
    assert code not in record + listed + ended


def test_what_would_happen_knows_the_pass_and_its_end(support, day):
    vouchers_only()
    give()
    asked = {"mac": MAC, "location": CODE}
    now = text(support.post("/admin/what-would-happen/", asked))
    assert "Pass Day until" in now
    assert "AFAST" in now
    later = f"{timezone.localtime() + timedelta(hours=3):%Y-%m-%dT%H:%M}"
    assert "A voucher is needed here" in text(support.post("/admin/what-would-happen/", asked | {"at": later}))
