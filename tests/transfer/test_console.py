import html
import re
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from playwright.sync_api import expect

from locations.admin import transfer_pages
from locations.models import AuditRecord, CapUsage, Location, Subscriber
from locations.services import actions
from locations.transfer import locations
from tests.console.test_browser import console  # noqa: F401
from tests.support.phone import Phone
from tests.transfer.files import FORMS, PLACES, USERS, rows_of, user

SUBSCRIBERS = "/admin/locations/subscriber/"
IMPORT = f"{SUBSCRIBERS}import/"


@pytest.fixture(autouse=True)
def uploads(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    return lambda: list(tmp_path.glob("uploads/*"))


@pytest.fixture
def noc(places, staff):
    return staff("NOC")


def upload(client, content, **fields):
    file = SimpleUploadedFile("users.csv", content if isinstance(content, bytes) else content.encode())
    return client.post(IMPORT, {"file": file, **fields})


def confirmation(preview):
    return {"previewed": preview.context["previewed"]}


def downloaded(client, address):
    """What the list's Export button gives."""
    link = re.search(r'href="([^"]*/export/[^"]*)"', client.get(address).text)[1]
    return rows_of(b"".join(client.get(html.unescape(link)).streaming_content).decode("utf-8-sig"))[1:]


def test_nothing_is_stored_until_the_preview_is_confirmed_and_then_once(noc, uploads):
    preview = upload(noc, user(LASTRSTTIME="03/04/2026"), date_order="day-first")
    assert "1 created" in preview.text
    assert not Subscriber.objects.exists()
    assert "Imported users.csv" in noc.post(IMPORT, confirmation(preview), follow=True).text
    assert "confirmed or cancelled already" in noc.post(IMPORT, confirmation(preview), follow=True).text
    assert Subscriber.objects.get().cycle_start.month == 4
    assert AuditRecord.objects.get(actor="noc").reason == "subscribers from users.csv"
    assert uploads() == []


def test_a_files_columns_and_escaping_can_be_given(noc):
    header, _, rows = USERS.partition("\n")
    preview = upload(noc, rows + "\n", columns=header, escaping="none")
    assert "Skipped 1 line: empty (line 6)." in preview.text
    noc.post(IMPORT, confirmation(preview))
    assert Subscriber.objects.count() == 5


def test_a_preview_ends_when_cancelled_or_old_and_is_one_users(noc, staff, clock, uploads):
    noc.post(IMPORT, confirmation(upload(noc, USERS)) | {"cancel": "yes"})
    assert uploads() == []
    preview = upload(noc, USERS)
    staff("Admin").post(IMPORT, confirmation(preview))
    clock.shift(transfer_pages.PREVIEW_LASTS + 1)
    assert "over an hour old" in noc.post(IMPORT, confirmation(preview), follow=True).text
    assert not Subscriber.objects.exists()


def test_bad_rows_are_listed_as_text(noc, uploads):
    page = upload(noc, user(USERNAME="<b>x</b>")).text
    assert "&lt;b&gt;x&lt;/b&gt;&#x27; is not a MAC" in page
    assert "Confirm import" not in page
    assert uploads() == []


def test_an_upload_past_the_limit_is_refused_unread(noc):
    noc.handler.enforce_csrf_checks = True
    noc.get(IMPORT)
    answer = upload(noc, bytes(transfer_pages.MAX_UPLOAD + 20_000))
    assert (answer.status_code, "limit of 10 MB" in answer.text) == (413, True)
    assert not answer.wsgi_request._read_started
    assert upload(noc, USERS).status_code == 403


def test_a_workbook_may_not_unpack_past_the_limit(noc, monkeypatch):
    monkeypatch.setattr(transfer_pages, "MAX_UNPACKED", 2000)
    assert "unpacks to more than the limit of 2 kB" in upload(noc, FORMS["xlsx"](USERS)).text


@pytest.mark.parametrize(("role", "imports", "exports"), [("NOC", 200, 200), ("Support", 403, 200), ("None", 403, 403)])
def test_roles(staff, role, imports, exports):
    client = staff(role)
    for model in ("location", "subscriber"):
        assert client.post(f"/admin/locations/{model}/import/").status_code == imports
    for model in ("location", "subscriber", "session", "locationusage"):
        assert client.get(f"/admin/locations/{model}/export/").status_code == exports


def test_an_export_honours_the_lists_filters_and_search(server, noc, load):
    load("subscribers", USERS)
    actions.block(mac="060000000099", actor="noc")
    assert len(downloaded(noc, SUBSCRIBERS)) == 6
    assert [row[0] for row in downloaded(noc, f"{SUBSCRIBERS}?show=no_time&p=2")] == ["06:00:00:ab:00:02"]
    assert [row[1] for row in downloaded(noc, f"{SUBSCRIBERS}?q=060000ab0001")] == ["410000001", "410000002"]
    assert [row[0] for row in downloaded(noc, "/admin/locations/location/?q=vlan_30")] == ["410000003"]
    for key in ("VLAN_11", "VLAN_30"):
        phone = Phone(server, key)
        phone.connect()
        phone.quota(5, 5)
    assert [row[3] for row in downloaded(noc, "/admin/locations/session/?show=visits&location=410000003")] == [
        "410000003"
    ]
    assert [row[1:3] for row in downloaded(noc, "/admin/locations/locationusage/?location=410000001")] == [
        ["410000001", "5"]
    ]


def test_moving_in_with_a_browser(console, saved):  # noqa: F811
    page = console("NOC", viewport={"width": 1400, "height": 900})
    page.goto("/admin/locations/location/")
    page.get_by_role("link", name="Import").click()
    field = page.locator("[type=file]")
    field.set_input_files(saved(bytes(transfer_pages.MAX_UPLOAD + 1)))
    expect(field).to_have_js_property("validity.customError", True)
    field.set_input_files({"name": "places.xlsx", "mimeType": "text/plain", "buffer": FORMS["xlsx"](PLACES)})
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Confirm import").click()
    expect(page.get_by_text("Locations: 3 created")).to_be_visible()
    assert Location.objects.count() == 4
    with page.expect_download() as download:
        page.get_by_role("link", name="Export").click()
    assert "Musée Süd" in Path(download.value.path()).read_text("utf-8")


LOCATIONS = "/admin/locations/location/import/"
ONE_CAP = "code,package,hours,volume_cap,cap_used\n410000001,Town_8M,,50 GB,1 GB\n"
OUTDATED = "changed after the preview"


def preview_locations(client, content=ONE_CAP):
    return client.post(LOCATIONS, {"file": SimpleUploadedFile("places.csv", content.encode())})


def edit_town(**values):
    location = Location.objects.get(code="410000001")
    vars(location).update(values)
    location.save()


def town():
    return Location.objects.values_list("hours", "volume_cap").get(code="410000001")


def test_an_import_that_would_do_more_than_its_preview_is_previewed_again(noc, uploads):
    preview = preview_locations(noc)
    edit_town(hours="09:00-20:00")
    for _ in range(2):  # a double click
        again = noc.post(LOCATIONS, confirmation(preview))
        assert town() == ("09:00-20:00", 100 * 2**30)
        assert OUTDATED in again.text
        assert "hours: 09:00-20:00 -&gt; (default)" in again.text
    assert not AuditRecord.objects.filter(actor="noc").exists()
    assert "Imported places.csv" in noc.post(LOCATIONS, confirmation(again), follow=True).text
    assert (town(), uploads()) == (("", 50 * 10**9), [])


def test_an_edit_between_the_plan_and_the_store_stops_the_import(noc, monkeypatch):
    preview, plan = preview_locations(noc), locations._Plan

    def overtaken(*args):
        made = plan(*args)
        monkeypatch.setattr(locations, "_Plan", plan)
        if not town()[0]:
            edit_town(hours="09:00-20:00")
        return made

    monkeypatch.setattr(locations, "_Plan", overtaken)
    assert OUTDATED in noc.post(LOCATIONS, confirmation(preview)).text
    assert town() == ("09:00-20:00", 100 * 2**30)


def test_a_difference_past_the_rows_that_are_shown_counts(noc):
    header, row = ONE_CAP.splitlines(keepends=True)
    preview = preview_locations(noc, header + "".join(f"1{n},Town_8M,,,\n" for n in range(60)) + row)
    edit_town(hours="09:00-20:00")
    assert OUTDATED in noc.post(LOCATIONS, confirmation(preview)).text
    assert Location.objects.count() == 3


def test_cap_use_that_another_import_brought_is_not_replaced_unseen(noc, load):
    preview = preview_locations(noc, PLACES)
    load("locations", PLACES.replace(",5242880", ",9000000"))
    assert OUTDATED in noc.post(LOCATIONS, confirmation(preview)).text


@pytest.mark.parametrize("content", [ONE_CAP, PLACES.replace(",5242880", ",9000000")], ids=["ours", "legacy"])
def test_traffic_and_edits_that_the_file_leaves_alone_do_not_stop_it(server, noc, content):
    preview = preview_locations(noc, content)
    edit_town(name="Town hall")
    server.pump()
    phone = Phone(server, "VLAN_11")
    phone.connect()
    phone.quota(5, 5_000_000)
    assert CapUsage.objects.filter(shard__gte=0, volume__gt=0).exists()
    assert "Imported places.csv" in noc.post(LOCATIONS, confirmation(preview), follow=True).text
    assert Location.objects.get(code="410000001").name == "Town hall"
