"""The forms of support's actions say what will happen, and the next login bears them out."""

from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from locations.models import AuditRecord, BlockedMac, Gateway, Location, Package, Subscriber
from tests.console.pages import CONFIRMED, on_list, text, throttled_phone
from tests.support import wire as w
from tests.support.phone import TIME, Phone

MAC = "a4:83:e7:12:ab:cd"
PAGE = f"/admin/device/{MAC}/"


def edit(model, **fields):
    thing = model.objects.get()
    for name, value in fields.items():
        setattr(thing, name, value)
    thing.save()


@pytest.fixture
def phone(server):
    Gateway.objects.update(disconnect_port=3799)
    return throttled_phone(server, mac=MAC)


def cap():
    edit(Location, volume_cap=10**6)


def close():
    edit(
        Location, hours=f"{('Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun')[timezone.now().weekday() - 3]} 08:00-09:00"
    )


def refuse_at_the_cap():
    cap()
    edit(Package, fair_use=False)


OBSTACLES = {
    "cap": (cap, "stays throttled: this site has reached its volume cap. Only the NOC can raise the cap."),
    "cap without fair use": (refuse_at_the_cap, "cannot connect again: this site has reached its volume cap."),
    "closed": (close, "cannot connect again: outside opening hours."),
    "disabled": (lambda: edit(Location, enabled=False), "cannot connect again: this location is disabled."),
    "blocked": (lambda: BlockedMac.objects.create(mac=MAC), "this device is blocked. Unblock it first."),
}


def has_full_speed(phone):
    phone.server.pump()
    phone.new_ids()
    reply = phone.login()
    return reply.code == w.ACCEPT and reply.service == "WIFI"


def preview(client, name, **answers):
    return text(client.post(f"{PAGE}{name}/", CONFIRMED | answers | {"preview": "yes"}))


def act(client, name, **answers):
    """The messages that follow the action."""
    answer = client.post(f"{PAGE}{name}/", CONFIRMED | answers, follow=True)
    return " ".join(map(str, answer.context["messages"]))


@pytest.mark.parametrize("name", ["topup", "reset", "disconnect"])
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_no_action_promises_full_speed_where_it_cannot_give_it(support, phone, name, obstacle):
    arrange, truth = OBSTACLES[obstacle]
    Subscriber.objects.update(volume_left=10**6 if name == "disconnect" else 0)
    arrange()
    for said in (
        text(support.get(f"{PAGE}{name}/")),
        preview(support, name, volume="1 GB"),
        act(support, name, volume="1 GB"),
    ):
        assert truth in said
        assert "full speed" not in said
    assert AuditRecord.objects.count() == 1
    assert not has_full_speed(phone)


@pytest.mark.parametrize("name", ["topup", "reset"])
def test_full_speed_is_promised_where_it_comes(support, phone, name):
    for said in (
        text(support.get(f"{PAGE}{name}/")),
        preview(support, name, volume="1 GB"),
        act(support, name, volume="1 GB"),
    ):
        assert "has its line dropped, and reconnects at full speed" in said
    assert has_full_speed(phone)


def test_a_line_that_cannot_be_dropped_stays_throttled(support, phone):
    edit(Gateway, disconnect_port=None)
    for said in (text(support.get(PAGE + "topup/")), act(support, "topup", volume="1 GB")):
        assert "stays throttled until it reconnects, so ask the caller to turn Wi-Fi off and on" in said


@pytest.mark.parametrize(
    ("left", "need", "amount", "truth"),
    [
        ({"volume_left": 0}, "needs more volume", {"time": "1h"}, "stays throttled: the volume for this cycle"),
        ({"volume_left": 0}, "needs more volume", {"volume": "500 B"}, "stays throttled: the volume for this cycle"),
        ({"time_left": 0, "volume_left": 10**6}, "needs more time", {"volume": "1 GB"}, "It needs a top-up of time"),
        ({"time_left": 0}, "needs both more volume and more time", {"time": "1h"}, "It needs a top-up of volume"),
    ],
)
def test_the_wrong_kind_of_top_up_is_said_not_to_help(support, phone, left, need, amount, truth):
    Subscriber.objects.update(**left)
    assert need in text(support.get(PAGE + "topup/"))
    assert truth in preview(support, "topup", **amount)
    assert not AuditRecord.objects.exists()
    assert truth in act(support, "topup", **amount)
    assert not has_full_speed(phone)


def test_more_of_what_is_unlimited_is_said_to_change_nothing(support, server):
    edit(Package, volume=None)
    server.pump()
    Phone(server, mac=MAC).login()
    in_vain = "its volume is unlimited, so more volume changes nothing"
    assert in_vain in text(support.get(PAGE + "topup/"))
    assert in_vain not in preview(support, "topup", time="1h")
    assert in_vain in act(support, "topup", volume="1 GB")


def test_a_top_up_leaves_an_empty_access_list_empty(support, phone):
    edit(Package, access_lists={"video": 10**6})
    Subscriber.objects.update(lists={"video": 0})
    assert "the list video stays used up" in act(support, "topup", volume="1 GB")
    assert "stays used up" not in text(support.get(PAGE + "reset/"))


def test_a_top_up_after_the_cycle_counts_the_refill(staff, phone):
    with time_machine.travel(timezone.now() + timedelta(hours=25), tick=False):
        assert "It then has 4 h and 300 MiB left, and renews in 1 d." in preview(staff("Support"), "topup", time="1h")


def test_a_disconnect_at_a_capped_site_costs_the_full_speed(support, server):
    Gateway.objects.update(disconnect_port=3799)
    phone = Phone(server, mac=MAC)
    phone.connect()
    phone.account(w.INTERIM, 60, 2 * 10**6)
    cap()
    assert "keeps its speed until it reconnects, and is then throttled" in text(support.get(PAGE + "topup/"))
    assert "will be throttled: this site has reached" in text(support.get(PAGE + "disconnect/"))


@pytest.mark.parametrize(("used", "truth"), [(TIME, "cannot connect: the time"), (60, "full speed at its next login")])
def test_an_unblock_says_what_the_device_gets(support, server, used, truth):
    phone = Phone(server, mac=MAC)
    phone.connect()
    phone.account(w.STOP, used, 0, access=True)
    BlockedMac.objects.create(mac=MAC)
    assert truth in text(support.get(PAGE + "unblock/"))
    assert truth in act(support, "unblock")
    assert has_full_speed(phone) == (used < TIME)


def test_a_bulk_action_names_the_devices_that_it_will_not_help(support, phone, server):
    others = [Phone(server) for _ in range(4)]
    for other in others:
        other.login()
    BlockedMac.objects.create(mac=MAC)
    edit(Location, name="<b>Pier")
    for answers in ({"index": 0}, CONFIRMED):
        answer = on_list(support, "subscriber", "reset", Subscriber.objects.all(), **answers)
        assert f"{MAC}: At <b>Pier the device cannot connect again: this device is blocked" in text(answer)
        assert "and 1 more: At <b>Pier the device stays online at full speed." in text(answer)
        assert b"<b>Pier" not in answer.content
