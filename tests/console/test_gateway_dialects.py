"""The gateway's form and read-only page show what its dialect uses."""

import re
from io import StringIO

import pytest
from django.core.management import call_command
from msgspec.structs import replace
from playwright.sync_api import expect

from locations import dialects
from locations.models import Gateway
from tests.console.editor import Editor, change_url
from tests.console.pages import GATEWAY, text
from tests.console.test_browser import console as console
from tests.support.hotspot import gateway
from tests.support.phone import load_site

ADD = "/admin/locations/gateway/add/"
UAM = "new_portal_secret"
HOTSPOT_UNUSED = {"vendor_id", "quota_counters", "kilobyte"}


def stored(dialect, more=""):
    load_site(gateway(dialect, more))
    return Gateway.objects.get(name=dialect)


def hidden(page):
    return {
        re.search(r'name="(\w+)"', tag)[1] for tag in re.findall(r"<(?:input|select)[^>]* data-unused[^>]*>", page.text)
    }


def said_after_saving(editor, **typed):
    assert editor.save(**typed), text(editor.page)
    return text(editor.client.get(editor.page.url))


@pytest.mark.parametrize(
    ("dialect", "unused", "said", "unsaid"),
    [
        ("huawei", {"vendor_id", "interim"}, "it has Acct-Session-Id and NAS-Identifier", "NAS-Identifier, WISPr"),
        ("adc", {"interim", "kilobyte"}, "Called-Station-Id, NAS-Identifier.", "as its password"),
        ("mikrotik", HOTSPOT_UNUSED, "MikroTik sends an empty password", "Only a Disconnect can stop"),
        ("chilli", HOTSPOT_UNUSED, "NAS-Identifier, WISPr-Location-ID.", "MikroTik sends"),
        ("standard", HOTSPOT_UNUSED, "Only a Disconnect can stop a device", "coaport"),
    ],
)
def test_the_served_form_fits_the_stored_dialect(noc, site, dialect, unused, said, unsaid):
    Gateway.objects.update(dialect=dialect, vendor_id=9)
    page = noc.get(change_url(Gateway.objects.get()))
    assert hidden(page) == unused | (set() if dialect == "chilli" else {UAM})
    assert said in text(page)
    assert unsaid not in text(page)


def test_a_third_partys_dialect_is_asked_what_it_uses(noc, site, monkeypatch):
    chilli = dialects.registered["chilli"]

    class Own:
        label, needs_vendor_id, abilities = "Own", True, replace(chilli.abilities, take_interim=False)
        default_rules, disconnect_by, hints = (), ("NAS-Port", "User-Name"), {"password": "<b>Ours</b>"}

    monkeypatch.setitem(dialects.registered, "own", Own)
    Gateway.objects.update(dialect="own")
    page = noc.get(change_url(Gateway.objects.get()))
    assert hidden(page) == {"interim", "quota_counters", "kilobyte", UAM}
    assert all(words in text(page) for words in ("it has NAS-Port and User-Name", "<b>Ours</b>"))


def test_without_scripts_any_dialect_can_be_added_or_changed_to(noc, site):
    assert hidden(noc.get(ADD)) == set()
    editor = Editor(noc, Gateway.objects.get())
    assert not editor.save(dialect="adc")
    assert "is required for the ADC SG-1" in text(editor.page)
    assert hidden(editor.page) == {"interim", "kilobyte", UAM}
    assert editor.save(vendor_id="9")


@pytest.mark.parametrize("typed", [{"interim": "soon"}, {"interim": "2d"}, {"vendor_id": "x"}, {"vendor_id": "0"}])
def test_a_mistake_in_a_hidden_field_does_not_block_the_save(noc, site, typed):
    one = stored("chilli", 'interim = "2m"\nvendor_id = 9')
    assert Editor(noc, one).save(dialect="huawei", **typed)
    assert Gateway.objects.values_list("dialect", "interim", "vendor_id").get(pk=one.pk) == ("huawei", 120, 9)


@pytest.mark.parametrize(
    ("typed", "error"),
    [
        ({"interim": "300"}, "Add a unit, like 300 min"),
        ({"interim": "2d"}, "must be at most 24h"),
        ({"disconnect_by": ["NAS-Identifier"]}, "names no device"),
        ({"disconnect_by": ["<i>"]}, "'<i>' cannot name a visit"),
    ],
)
def test_a_mistake_in_a_shown_field_is_refused(noc, site, typed, error):
    editor = Editor(noc, stored("standard"))
    assert not editor.save(**typed)
    assert error in text(editor.page)


def test_a_conflict_over_a_hidden_field_shows_the_field(noc, site):
    editor = Editor(noc, stored("chilli"))
    stored("chilli", 'interim = "2m"')
    assert not editor.save(dialect="huawei", interim="3m")
    assert hidden(editor.page) == {"vendor_id", UAM}
    assert "Someone else changed this too" in text(editor.page)


def test_a_stale_form_catches_up_with_the_dialect_the_interval_and_the_ticks(noc, site):
    editor = Editor(noc, Gateway.objects.get())
    Gateway.objects.update(dialect="chilli", interim=120, disconnect_by=["User-Name", "Acct-Session-Id"])
    assert not editor.save(disconnect_port="3799")
    assert hidden(editor.page) == HOTSPOT_UNUSED
    assert editor.save()
    now = Gateway.objects.values_list("dialect", "interim", "disconnect_by", "disconnect_port").get()
    assert now == ("chilli", 120, ["User-Name", "Acct-Session-Id"], 3799)


def test_ticks_replace_the_default_and_none_bring_it_back(noc, site):
    one = stored("standard", 'interim = "2m"')
    assert Editor(noc, one).save(disconnect_by=["Calling-Station-Id", "Event-Timestamp"])
    one.refresh_from_db()
    assert one.client().disconnect_by == ("Calling-Station-Id", "Event-Timestamp")
    assert Editor(noc, one).save(disconnect_by=None, interim="")
    one.refresh_from_db()
    assert (one.disconnect_by, one.interim) == ([], 300)


def test_a_script_that_leaves_out_the_interval_keeps_it(noc, site):
    Gateway.objects.update(interim=120)
    assert noc.post(change_url(Gateway.objects.get()), GATEWAY).status_code == 302
    assert Gateway.objects.get().interim == 120


def test_saving_remarks_on_what_the_gateway_will_not_heed(noc, site):
    one = stored("standard")
    said = said_after_saving(Editor(noc, one), interim="30s", disconnect_by=["User-Name", "Framed-IP-Address"])
    assert "Update interval of standard: 30s is under 1m" in said
    assert "Disconnect by of standard: has Framed-IP-Address, and hostapd refuses" in said
    assert "is not sent in the dialect Huawei BNG" in said_after_saving(Editor(noc, one), dialect="huawei")
    assert " of standard:" not in said_after_saving(Editor(noc, one), disconnect_port="3799")


@pytest.mark.parametrize(
    ("entry", "notes"),
    [
        (gateway("standard", 'interim = "1m"\ndisconnect_by = ["User-Name"]'), []),
        (gateway("chilli", "interim = 5"), ["interim: 5 has no unit", "interim: 5s is under 1m"]),
        (gateway("chilli", 'interim = "5m"').replace('dialect = "chilli"', ""), ["not sent in the dialect Huawei"]),
        (gateway("standard", 'disconnect_by = "framed-ip-address"'), ["disconnect_by: has Framed-IP-Address"]),
        (gateway("mikrotik", 'disconnect_by = ["User-Name"]'), ["disconnect_by: lacks Framed-IP-Address"]),
    ],
)
def test_a_load_notes_the_same(db, tmp_path, entry, notes):
    (file := tmp_path / "site.toml").write_text(entry)
    call_command("loadsite", str(file), stdout=StringIO(), stderr=(errors := StringIO()))
    assert all(note in line for note, line in zip(notes, errors.getvalue().splitlines(), strict=True))


def test_staff_who_cannot_edit_see_the_same_fields(support, site):
    hotspot = text(support.get(change_url(stored("mikrotik"))))
    bng = text(support.get(change_url(Gateway.objects.get(name="bng-1"))))
    assert "Update interval 5m" in hotspot
    assert "Disconnect by User-Name, Framed-IP-Address, Acct-Session-Id the dialect's default" in hotspot
    assert "Update interval" not in bng
    assert "Vendor id" not in hotspot + bng


def test_the_form_follows_the_select_and_a_draft_brings_its_dialect_back(console):
    page = console("NOC")
    # As if the warning about unsaved typing were answered with "Leave".
    page.add_init_script("addEventListener('beforeunload', (event) => event.stopImmediatePropagation())")
    page.goto(change_url(Gateway.objects.get()))
    vendor, interim = page.get_by_label("Vendor id"), page.get_by_label("Update interval")
    expect(interim).to_be_hidden()
    page.get_by_label("Dialect").select_option("adc")
    expect(vendor).to_be_visible()
    page.get_by_label("Dialect").select_option("chilli")
    expect(vendor).to_be_hidden()
    expect(page.locator("label:has([data-usual]:visible)")).to_have_text(
        ["Acct-Session-Id default", "User-Name default"]
    )
    interim.fill("soon")
    page.get_by_label("Event-Timestamp").check()
    page.goto("/admin/")
    page.go_back()
    expect(interim).to_be_visible()
    expect(page.get_by_label("Event-Timestamp")).to_be_checked()
    expect(page.get_by_text("CoovaChilli listens only if coaport is set")).to_be_visible()

    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("is not a duration")).to_be_visible()
    page.get_by_label("Dialect").select_option("huawei")
    expect(page.get_by_text("is not a duration")).to_be_visible()


def test_an_sg1_is_added_in_a_browser_without_scripts(console):
    page = console("NOC", java_script_enabled=False)
    page.goto(ADD)
    page.get_by_label("Dialect").select_option("adc")
    for name, value in {"name": "sg-1", "address": "192.0.2.5", "vendor_id": "9", "new_secret": "s" * 20}.items():
        page.locator(f"#id_{name}").fill(value)
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("was added successfully")).to_be_visible()
    assert Gateway.objects.get(name="sg-1").vendor_id == 9
