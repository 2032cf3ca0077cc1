"""A confirmation acts once, whatever is sent again."""

import re

import pytest

from locations.admin import once
from locations.models import AuditRecord, BlockedMac, Location, Package, PendingReset, Subscriber
from locations.services import resets
from locations.services.sweeps import run_sweep
from tests.console.pages import CONFIRMED, PACKAGE, on_list, text
from tests.support.phone import SITE, TIME, Phone, load_site

MAC = "a4:83:e7:12:ab:cd"
PAGE = f"/admin/device/{MAC}/"


@pytest.fixture
def phone(server):
    phone = Phone(server, mac=MAC)
    phone.login()
    return phone


def link(client, name):
    return PAGE + re.search(rf'href="({name}/\?[^"]+)"', client.get(PAGE).text)[1]


def send(client, page, **answers):
    """Fill in the page's form and send it."""
    form = page.context["form"]
    fields = {field.name: field.value() for field in form if field.value() is not None}
    return client.post(page.wsgi_request.get_full_path(), CONFIRMED | fields | answers, follow=True)


def added_time():
    return Subscriber.objects.get().time_left - TIME


@pytest.mark.parametrize("name", ["topup", "reset", "disconnect", "block", "unblock"])
def test_loading_a_form_again_keeps_its_key_and_a_new_link_has_another(support, phone, name):
    if name == "unblock":
        BlockedMac.objects.create(mac=MAC)
    first, second = link(support, name), link(support, name)
    send(support, support.get(first), time="1h")
    assert "This form was sent before, and has already done this" in text(support.get(first))
    send(support, support.get(first), time="1h", reason="in other words")
    assert AuditRecord.objects.count() == 1
    assert "sent before" not in text(support.get(second))
    send(support, support.get(second), time="1h")
    assert AuditRecord.objects.count() == 2


def test_another_amount_on_a_used_form_waits_for_a_confirmation_that_acts_once(support, phone):
    address = link(support, "topup")
    send(support, support.get(address), time="10m")
    question = send(support, support.get(address), time="1h")
    assert f"Top-up of 10m for {MAC} at Central Station, by support on" in text(question)
    assert "has not been done" in text(question)
    assert added_time() == 600
    assert f"Topped up {MAC} with 1h." in text(send(support, question))
    for page, amount in ((question, "1h"), (support.get(address), "1h"), (support.get(address), "10m")):
        assert f"with {amount} already" in text(send(support, page, time=amount))
    assert "has not been done" in text(send(support, question, time="2h"))
    assert added_time() == 4200


def test_another_location_on_a_used_form_is_not_added_unasked(support, phone):
    load_site(SITE + '[[location]]\ncode = "2"\nname = "Pier"\npackage = "Free 300"')
    address = link(support, "topup")
    send(support, support.get(address), time="10m")
    assert "has not been done" in text(send(support, support.get(address), time="10m", location=""))
    assert added_time() == 600


def test_two_different_answers_that_arrive_together_are_not_both_done(support, phone, monkeypatch):
    page = support.get(link(support, "topup"))
    send(support, page, time="10m")
    real, looks = once.done_under, iter([[]])  # the first look comes before the other request has committed
    monkeypatch.setattr(once, "done_under", lambda key: next(looks, real(key)))
    assert "has not been done" in text(send(support, page, time="1h", location=""))
    assert added_time() == 600


def test_a_lists_key_reaches_its_confirmation(support, phone):
    key = re.search(r'name="request_key" value="(.+?)"', support.get("/admin/locations/subscriber/").text)[1]
    rows, answers = Subscriber.objects.all(), CONFIRMED | {"request_key": key}
    on_list(support, "subscriber", "topup", rows, time="1m", **answers)
    again = on_list(support, "subscriber", "topup", rows, index=0, request_key=key)
    assert (again.context["form"]["request_key"].value(), "sent before" in text(again)) == (key, True)
    assert "has not been done" in text(on_list(support, "subscriber", "topup", rows, time="2m", **answers))
    assert added_time() == 60


def test_a_used_form_blocks_another_mac_at_once(support, site):
    for mac in (MAC, "02:00:00:00:00:01"):
        support.post("/admin/locations/blockedmac/block/", CONFIRMED | {"mac": mac})
    assert BlockedMac.objects.count() == 2


@pytest.mark.parametrize("action", ["reset_subscribers", "assign_package"])
@pytest.mark.parametrize("is_big", [False, True])
def test_a_location_is_reset_once(noc, phone, monkeypatch, action, is_big):
    monkeypatch.setattr(resets, "AT_ONCE_SUBSCRIBERS", 0 if is_big else 1)
    answers = CONFIRMED | {"package": Package.objects.get().pk, "apply_now": "on"}
    on_list(noc, "location", action, Location.objects.all(), **answers)
    run_sweep("location_resets")
    cycle = Subscriber.objects.get().cycle
    form = on_list(noc, "location", action, Location.objects.all(), index=0, request_key="key-1").context["form"]
    answers |= {field.name: field.value() or "" for field in form.hidden_fields()} | {"reason": "after Back"}
    assert "counted once" in text(on_list(noc, "location", action, Location.objects.all(), **answers))
    assert (Subscriber.objects.get().cycle, PendingReset.objects.count()) == (cycle, 0)
    on_list(noc, "location", action, Location.objects.all(), **answers | {"request_key": "key-2"})
    run_sweep("location_resets")
    assert Subscriber.objects.get().cycle > cycle


def test_a_package_edit_is_applied_once(noc, phone):
    address = f"/admin/locations/package/{Package.objects.get().pk}/change/"
    question = noc.post(address, PACKAGE | {"volume": "1 GiB"})
    answers = dict(question.context["hidden"]) | {"confirmed": "yes", "apply_now": "yes"}
    assert "Reset 1 subscriber" in text(noc.post(address, answers, follow=True))
    assert "counted once" in text(noc.post(address, answers, follow=True))
    assert AuditRecord.objects.count() == 1


@pytest.mark.parametrize("key", ["a:b", "\0", "x" * 65, '"><b>'])
def test_a_bad_key_in_the_address_is_replaced(support, phone, key):
    form = support.get(PAGE + "reset/", {"request_key": key}).context["form"]
    assert once.KEY_SHAPE.match(form["request_key"].value())
