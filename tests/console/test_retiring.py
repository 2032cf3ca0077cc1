"""Disabling and capping say first whom they touch, and what is disabled leaves the lists."""

import pytest

from locations.models import Disconnect, Gateway, Location, Package
from locations.services.sweeps import run_sweep
from tests.console.editor import Editor
from tests.console.pages import CONFIRMED, on_list, text
from tests.support import wire as w
from tests.support.phone import Phone

pytestmark = pytest.mark.usefixtures("site")


@pytest.fixture
def phone(server):
    """It is online, and has used 5 MB."""
    phone = Phone(server)
    phone.connect()
    phone.account(w.INTERIM, 60, 5 * 10**6)
    return phone


@pytest.mark.parametrize(("port", "said"), [(3799, "is asked to drop 1 line"), (None, "1 line cannot be dropped")])
def test_disabling_a_location_says_what_then_happens(noc, server, phone, port, said):
    Gateway.objects.update(disconnect_port=port, default_location=Location.objects.get())
    editor = Editor(noc, Location.objects.get())
    assert not editor.save(enabled=None)
    for words in ("This touches 1 subscriber and 1 open visit", "Central Station 1 visit", "default location", said):
        assert words in text(editor.page)
    assert Location.objects.get().enabled
    assert editor.save()
    run_sweep("disabled")
    assert Disconnect.objects.count() == bool(port)
    server.pump()
    assert "location" in phone.login().refusal


def test_disabling_a_gateway_asks_first_and_does_not_send_a_typed_secret_back(noc, phone):
    editor = Editor(noc, Gateway.objects.get())
    assert not editor.save(enabled=None, new_secret="hush, a long new secret")
    for words in ("1 open visit at 1 location", "dropped with no answer", "No Disconnect is sent", "Type it again"):
        assert words in text(editor.page)
    assert "hush" not in editor.page.text
    assert Gateway.objects.get().enabled
    assert editor.save(new_secret="hush, a long new secret")
    assert Gateway.objects.values_list("enabled", "secret").get() == (False, "hush, a long new secret")


def test_a_wider_gateway_is_named_as_the_one_that_takes_over(noc):
    editor = Editor(noc, Gateway.objects.get())
    for name, address in (("wide", "127.0.0.0/8"), ("near", "127.0.0.0/24"), ("v6", "::/0"), ("far", "192.0.2.0/30")):
        Gateway.objects.create(name=name, address=address, secret="another")
    editor.save(enabled=None)
    assert "count as those of gateway near" in text(editor.page)


@pytest.mark.parametrize("model", [Location, Gateway])
def test_the_lists_disable_after_asking_and_keep_the_history(noc, phone, model):
    kind, rows = model._meta.model_name, list(model.objects.all())
    assert "1 open visit" in text(on_list(noc, kind, "disable", rows, index=0))
    assert model.objects.get().enabled
    assert f"Disabled 1 {kind}" in text(on_list(noc, kind, "disable", rows, **CONFIRMED))
    assert model.history.values_list("enabled", "history_user__username", "history_change_reason")[0] == (
        False,
        "noc",
        "a test",
    )
    assert "disabled already" in text(on_list(noc, kind, "disable", rows, **CONFIRMED))


def test_locations_are_enabled_again_from_their_list(noc):
    Location.objects.update(enabled=False)
    assert "Enable 1 location?" in text(on_list(noc, "location", "enable", Location.objects.all(), index=0))
    on_list(noc, "location", "enable", Location.objects.all(), **CONFIRMED)
    assert Location.objects.get().enabled


@pytest.mark.parametrize("earlier_cap", [None, 10**9])
@pytest.mark.parametrize(("fair_use", "fate"), [(True, "is throttled"), (False, "is rejected")])
def test_a_cap_below_the_use_says_what_then_happens(noc, server, earlier_cap, fair_use, fate):
    Package.objects.update(fair_use=fair_use)
    Location.objects.update(volume_cap=earlier_cap)
    server.pump()
    phone = Phone(server)
    phone.connect()
    phone.account(w.INTERIM, 60, 5 * 10**6)
    editor = Editor(noc, Location.objects.get())
    assert not editor.save(volume_cap="2 MB")
    for words in ("has used 5 MB", f"every new login there {fate}", "until the next login for 1 open visit"):
        assert words in text(editor.page)
    assert Location.objects.get().volume_cap == earlier_cap
    assert editor.save()
    server.pump()
    assert phone.quota(60, 5000).grant[1] > 0
    login = Phone(server).login()
    assert login.service == "WIFI_H" if fair_use else "volume" in login.refusal
    assert Editor(noc, Location.objects.get()).save(name="Pier"), "the cap was not edited again"


def test_a_cap_above_the_use_is_saved_at_once(noc, phone):
    assert Editor(noc, Location.objects.get()).save(volume_cap="6 MB")


def test_a_longer_period_that_reaches_the_cap_asks_too(noc, server, time_machine):
    time_machine.move_to("2026-03-10T12:00Z", tick=False)
    phone = Phone(server)
    phone.connect()
    phone.account(w.INTERIM, 60, 5 * 10**6)
    time_machine.shift(86400)
    assert Editor(noc, Location.objects.get()).save(volume_cap="2 MB", cap_reset="midnight")
    editor = Editor(noc, Location.objects.get())
    assert not editor.save(cap_reset="first-of-month")
    assert "Until 1 Apr 00:00 UTC" in text(editor.page)


@pytest.mark.parametrize("model", [Location, Gateway])
def test_what_is_disabled_leaves_the_list_and_can_be_found(noc, model):
    Location.objects.create(code="old", name="old", package=Package.objects.get(), enabled=False)
    Gateway.objects.create(name="old", address="192.0.2.1", secret="another", enabled=False)
    url = f"/admin/locations/{model._meta.model_name}/"
    for query, enabled in (
        ("", [True]),
        ("?show=disabled", [False]),
        ("?show=all", [False, True]),
        ("?q=old", [False]),
    ):
        assert sorted(row.enabled for row in noc.get(url + query).context["cl"].result_list) == enabled, query
    assert "of 1 Show 1 disabled too" in text(noc.get(url))
    model.objects.update(enabled=False)
    assert f"No enabled {model._meta.verbose_name_plural} Show 2 disabled too" in text(noc.get(url))


def test_an_export_has_the_disabled_locations_and_select_all_does_not(noc):
    free, paid = Package.objects.get(), Package.objects.create(name="Paid", service="PAID")
    old = Location.objects.create(code="retired-1", package=free, enabled=False)
    assert b"retired-1" in b"".join(noc.get("/admin/locations/location/export/").streaming_content)
    on_list(noc, "location", "assign_package", [old], select_across=1, package=paid.pk, **CONFIRMED)
    assert list(free.locations.all()) == [old]
