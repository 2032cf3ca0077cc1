"""A location's message, link and logo, and a gateway's UAM secret, wherever they are read or written."""

import html
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from locations.logos import logo_from_bytes
from locations.models import Gateway, Location, Package
from locations.services.passes import give_pass
from locations.services.retiring import set_locations_enabled
from tests.console.editor import Editor, change_url
from tests.site.pictures import as_url, disc, flag, saved
from tests.site.sample import FULL, LOGO, dumpsite, edited
from tests.support.phone import CODE, Phone
from tests.transfer.files import PLACES, rows_of, run, workbook

BIG = saved(flag())
SHRUNK = logo_from_bytes(BIG)


def stored(code="007"):
    return Location.objects.defer(None).get(code=code)


def upload(raw=BIG):
    return SimpleUploadedFile("logo.png", raw)


def test_a_logo_is_read_from_beside_the_file_and_its_dump_changes_nothing(loadsite, tmp_path):
    (tmp_path / "our logo.png").write_bytes(BIG)
    loadsite(FULL)
    report = loadsite(edited(LOGO, "our logo.png"))
    assert re.search(r"portal_logo: PNG, 0.1 kB, \w{12} -> PNG, [\d.]+ kB, \w{12}\n", report)
    assert stored().portal_logo == SHRUNK
    assert loadsite(dumpsite()).endswith("0 updated, 6 unchanged.\n")
    call_command("dumpsite", "--output", tmp_path / "dump.toml", "--logos", "logos")
    dump = (tmp_path / "dump.toml").read_text()
    assert 'portal_logo = "logos/' in dump
    assert loadsite(dump).endswith("0 updated, 6 unchanged.\n")


def test_a_logo_that_is_left_out_stays_until_it_is_emptied(loadsite):
    loadsite(FULL)
    loadsite(edited(f'portal_logo = "{LOGO}"\n', "", "Welcome!", "Hello"))
    assert (stored().portal_logo, stored().portal_message[:5]) == (LOGO, "Hello")
    loadsite(edited(LOGO, ""))
    assert (stored().portal_logo, stored().logo_summary) == ("", "")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (LOGO, "missing.png", "portal_logo: cannot read .*missing.png: No such file"),
        (LOGO, ".", "portal_logo: .* is not a file"),
        (LOGO, "site.toml", "portal_logo: this is not a PNG"),
        (LOGO, "https://example.org/logo.png", "portal_logo: must be a data: URL"),
        (f'"{LOGO}"', "1", "portal_logo: must be a text"),
        ("Welcome!", "x" * 500, "portal_message: has 532 characters, and the limit is 500"),
        ("Welcome!", "\\u001b[2J", r"portal_message: holds the control character U\+001B"),
        ("https://example.org", "javascript:alert(1)//", "portal_link: must start with https://"),
        ("https://example.org", "https://", "portal_link: has no valid host"),
        ("https://example.org", "https://example.org:x", "portal_link: has no valid host"),
        ("https://example.org", "https://me:pw@example.org", "portal_link: must not hold a user name"),
        ("/wifi", "/my wifi", "portal_link: must not hold spaces"),
        ("/wifi", "/" + "x" * 500, "portal_link: has 532 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_values_are_named(loadsite, old, new, cause):
    with pytest.raises(CommandError, match=cause):
        loadsite(edited(old, new))


def test_the_uam_secret_comes_from_a_variable_and_is_shown_nowhere(loadsite, noc, monkeypatch):
    loadsite(FULL)
    set_at = Gateway.objects.get(name="bng").secrets_changed_at
    loadsite(edited("kilobyte = 1000\n", "", 'portal_secret = "hush-uam"\n', ""))
    assert Gateway.objects.filter(portal_secret="hush-uam", secrets_changed_at=set_at).exists()
    monkeypatch.setenv("UAM", "hush-new")
    report = loadsite(edited('portal_secret = "hush-uam"', 'portal_secret_env = "UAM"'))
    gateway = Gateway.objects.get(portal_secret="hush-new", secrets_changed_at__gt=set_at)
    assert 'portal_secret_env = "UAM"' in dumpsite()
    assert "hush" not in report + dumpsite() + noc.get("/admin/changes/").text + noc.get(change_url(gateway)).text


def test_the_form_sets_and_removes_the_uam_secret_of_coovachilli_only(site, noc):
    gateway = Gateway.objects.get()
    assert Editor(noc, gateway).save(new_portal_secret="for-nothing")
    assert Gateway.objects.get().portal_secret == ""
    late = Editor(noc, gateway)
    assert Editor(noc, gateway).save(dialect="chilli", new_portal_secret="hush-uam")
    assert not late.save()
    assert "UAM secret" in late.page.text.partition("Changed by")[2].partition("</table>")[0]
    assert late.save()
    assert Gateway.objects.get().portal_secret == "hush-uam"
    assert Editor(noc, gateway).save(remove_portal_secret="on")
    assert Gateway.objects.get().portal_secret == ""


def test_the_api_takes_a_data_url_and_never_a_path(api, tmp_path):
    url = f"/locations/{CODE}"
    tag = api("GET", url)["ETag"]
    assert api.ok("PATCH", url, {"portal_logo": as_url(BIG)})["portal_logo"] == SHRUNK
    assert api("GET", url)["ETag"] != tag
    [listed] = api.ok("GET", "/locations")["items"]
    assert "portal_logo" not in listed
    assert api.ok("PUT", url, listed | {"voucher_only": True})["portal_logo"] == SHRUNK
    assert [len(api.ok("GET", f"/locations?voucher_only={is_on}")["items"]) for is_on in ("true", "false")] == [1, 0]
    (path := tmp_path / "logo.png").write_bytes(BIG)
    assert "must be a data: URL" in api("PATCH", url, {"portal_logo": str(path)}).text
    assert api.ok("PATCH", url, {"portal_logo": None})["portal_logo"] == ""


def test_an_upload_outlasts_an_error_and_a_bad_one_is_refused(site, noc, staff):
    editor = Editor(noc, location := stored(CODE))
    assert not editor.save(logo=upload(b"<svg/>"), voucher_only="on")
    assert "SVG is not taken" in editor.page.text
    assert not editor.save(logo=upload(), portal_link="example.org", voucher_only=None)
    assert editor.save(portal_link="HTTPS://example.org", portal_message="One\r\n<b>two</b> 👩‍🍳\r\n")
    now = stored(CODE)
    assert (now.portal_logo, now.portal_link, now.portal_message) == (
        SHRUNK,
        "https://example.org",
        "One\n<b>two</b> 👩‍🍳",
    )
    history = noc.get("/admin/changes/").text
    assert now.logo_summary in history
    assert "base64" not in history
    assert "<b>two" not in history
    assert SHRUNK in staff("Support").get(change_url(location)).text
    editor = Editor(noc, location)
    assert not editor.save(remove_logo="on", logo=upload())
    assert editor.save()
    assert stored(CODE).portal_logo == ""


def test_two_editors_do_not_undo_each_others_logo(site, noc):
    Location.objects.update(portal_message="One\ntwo")
    first, second, third = (Editor(noc, stored(CODE)) for _ in range(3))
    assert first.save(logo=upload(), portal_message="Three")
    assert not second.save(name="Renamed", portal_message="One\r\ntwo")
    assert "You changed it too" not in second.page.text
    assert second.save()
    assert (stored(CODE).portal_logo, stored(CODE).portal_message) == (SHRUNK, "Three")
    assert not third.save(logo=upload(saved(disc())))
    assert "You changed it too" in third.page.text
    assert third.save()
    assert stored(CODE).portal_logo == logo_from_bytes(saved(disc()))


def test_asking_for_vouchers_first_says_who_is_dropped(server, noc):
    Gateway.objects.update(disconnect_port=3799)
    give_pass(mac="06:00:00:00:00:01", package=Package.objects.get(), duration=600, actor="test")
    for number in (1, 2, 3):
        Phone(server, mac=f"06:00:00:00:00:0{number}").connect()
    editor = Editor(noc, stored(CODE))
    assert not editor.save(voucher_only="on", logo=upload())
    page = html.unescape(editor.page.text)
    assert "2 open visits without a pass will be dropped at the next update" in page
    assert "1 open visit with a pass will go on" in page
    assert not stored(CODE).voucher_only
    assert editor.save(confirmed="yes")
    assert (stored(CODE).voucher_only, stored(CODE).portal_logo) == (True, SHRUNK)
    assert "Central Station" in noc.get("/admin/locations/location/?show=voucher").text


@pytest.fixture
def load(tmp_path):
    def run_on(content):
        (path := tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("import_locations", path)

    return run_on


@pytest.mark.parametrize("as_saved", [str, lambda text: workbook(Table=rows_of(text))])
def test_an_export_with_logos_imports_to_the_same(loadsite, load, as_saved):
    loadsite(FULL.partition("[[gateway]]")[0])
    before, table = dumpsite(), run("export_locations", "--with-logos")
    Location.objects.all().delete()
    load(as_saved(table))
    assert dumpsite() == before


def test_a_table_changes_only_the_columns_that_it_has(loadsite, load):
    loadsite(FULL)
    before = dumpsite()
    table = run("export_locations")
    assert "base64" not in table
    load(table)
    assert dumpsite() == before
    load(PLACES.replace("410000002", "007"))
    assert (stored().voucher_only, stored().portal_logo, stored().portal_message[:7]) == (True, LOGO, "Welcome")
    load("code,package,portal_logo,voucher_only\n007,Free 300,,\n")
    assert (stored().voucher_only, stored().portal_logo, stored().portal_message[:7]) == (False, "", "Welcome")


def test_lists_and_edits_of_many_read_no_logo(loadsite, load, noc, caller):
    loadsite(FULL)
    with CaptureQueriesContext(connection) as queries:
        set_locations_enabled([stored_id := Location.objects.get(code="007").pk], True, "")
        load(run("export_locations").replace("Welcome", "Hello"))
        for url in (
            "/admin/locations/location/",
            "/admin/locations/gateway/",
            "/admin/locations/subscriber/",
            "/admin/changes/",
        ):
            assert noc.get(url).status_code == 200
        caller("Viewer").ok("GET", "/locations")
    assert [one["sql"] for one in queries if re.match("SELECT.*portal_logo", one["sql"])] == []
    assert Location.objects.filter(pk=stored_id, enabled=True, portal_logo=LOGO).exists()
