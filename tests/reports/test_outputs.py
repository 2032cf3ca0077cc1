"""The command, the page, its downloads and the API."""

import io
import re
from datetime import UTC, datetime

import openpyxl
import pytest
from django.contrib.auth.models import Group, User
from django.core.management import CommandError
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from locations.admin.reports import table
from locations.api.reports import Report
from locations.models import Location, LocationUsage, Package, ReportProgress
from locations.roles import create_roles
from locations.services.sweeps import run_sweep
from tests.api.conftest import Caller
from tests.console.pages import text
from tests.operations.steps import throttled
from tests.reports.steps import DAY, HOUR, command, give, location, rows_of, use_voucher, visit
from tests.support.phone import CODE

PAGE, LAST_MONTH = "/admin/reports/", {"period": "last-month"}
FORMULA = "=1+1<b>"


@pytest.fixture
def april(clock, server):
    """In March one device came. In April it came again with two others, of which one ran out of volume. It is May."""
    location("007", name=FORMULA)
    regular = visit(server, octets=10**6)
    clock.move_to(datetime(2026, 4, 6, 17, 10, tzinfo=UTC))
    visit(server, mac=regular.mac, octets=10**6)
    throttled(server)
    clock.shift(DAY + HOUR)
    visit(server, "007", octets=5 * 10**6)
    clock.move_to(datetime(2026, 5, 2, tzinfo=UTC))
    run_sweep("reports")


@pytest.fixture
def viewer(april, staff):
    return staff("Viewer")


@pytest.fixture
def api(april):
    create_roles("default")
    user = User.objects.create_user("billing")
    user.groups.add(Group.objects.get(name="Viewer"))
    return Caller(user)


def names_in_table(response):
    return re.findall(r'<th scope="row">(?:<[^>]*>)*([^<]*)', response.text)


def test_the_dashboard_leads_to_last_months_answers(viewer):
    [link] = re.findall(r'href="([^"]*)">Last month\'s report', viewer.get("/admin/").text)
    page = text(viewer.get(link))
    assert "All locations, April 2026 Compared with March 2026." in page and "All counts are exact" in page
    assert "Devices 3 2 new, 1 returning +200% from 1" in page
    assert "Out of volume (fair use) 1 33% of devices" in page
    assert "Busiest hour 17:00\u201318:00" in page
    assert f"Central Station {CODE} 2 +100% 1 1 3 +200% 2 min 315.6 MB" in page
    assert "Most on Monday 17:00\u201318:00: 315.6 MB" in page


def test_the_table_sorts_and_pages(viewer, monkeypatch):
    escaped = "=1+1&lt;b&gt;"
    assert names_in_table(viewer.get(PAGE, LAST_MONTH)) == ["Central Station", escaped]
    assert names_in_table(viewer.get(PAGE, LAST_MONTH | {"sort": "-busiest_hour"})) == [escaped, "Central Station"]
    by_day = LAST_MONTH | {"by": "day"}
    assert names_in_table(viewer.get(PAGE, by_day)) == ["Mon 6 Apr 2026", "Tue 7 Apr 2026"]
    assert names_in_table(viewer.get(PAGE, by_day | {"sort": "devices"})) == ["Tue 7 Apr 2026", "Mon 6 Apr 2026"]
    monkeypatch.setattr(table, "ROWS", 1)
    first = viewer.get(PAGE, LAST_MONTH | {"sort": "devices"})
    assert names_in_table(first) == [escaped]
    assert names_in_table(viewer.get(first.context["table"]["next_url"])) == ["Central Station"]


def test_a_location_or_a_package_has_a_report_of_its_own(viewer):
    assert f"{FORMULA}, April 2026" in (page := text(viewer.get(PAGE, LAST_MONTH | {"location": "007"})))
    assert "Traffic 5 MB" in page
    assert "Free 300, April 2026" in text(viewer.get(PAGE, LAST_MONTH | {"package": Package.objects.get().pk}))


def test_an_empty_range_says_so_and_a_long_one_has_a_bar_for_each_week(viewer):
    assert "Nothing was counted" in text(viewer.get(PAGE))
    LocationUsage.objects.create(location=Location.objects.first(), hour=datetime(2025, 9, 1, tzinfo=UTC), volume=9)
    run_sweep("reports")
    assert "Devices by week" in text(viewer.get(PAGE, {"since": "1970-01-01", "until": "8999-12-31"}))


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"since": "soon", "until": "2026-01-01"}, "is not a day"),
        ({"location": "nowhere"}, "No location has the code"),
        ({"package": "999999"}, "does not exist"),
        ({"page": "9" * 5000}, "is not a number"),
        ({"sort": "__class__"}, "sort cannot be"),
        ({"format": "pdf"}, "use csv, xlsx"),
    ],
)
def test_a_wrong_address_names_its_cause(site, staff, query, cause):
    response = staff("Viewer").get(PAGE, query)
    assert response.status_code == 400 and cause in response.text


def test_only_a_role_sees_reports(site, staff):
    assert [staff(role).get(PAGE).status_code for role in ("Nobody", "Viewer", "Support", "NOC")] == [403, *[200] * 3]
    assert Client().get(PAGE, {"format": "csv"}).status_code == 302


def test_the_page_asks_as_much_for_many_locations_as_for_two(viewer, server, clock):
    def queries():
        with CaptureQueriesContext(connection) as asked:
            viewer.get(PAGE, LAST_MONTH)
        return len(asked)

    few = queries()
    for number in range(5):
        location(str(number))
    assert queries() == few


def test_downloads_have_the_commands_rows_and_text_stays_text(viewer):
    by_name = LAST_MONTH | {"sort": "name"}
    rows = rows_of(viewer.get(PAGE, by_name | {"format": "csv"}).text)
    assert rows == command("report", "--period", "last-month")
    assert rows[0]["name"] == f"'{FORMULA}"
    download = viewer.get(PAGE, by_name | {"format": "xlsx"})
    assert "all-locations-by-location-2026-04-01-to-2026-04-30.xlsx" in download["Content-Disposition"]
    header, first, _ = openpyxl.load_workbook(io.BytesIO(download.content)).active.rows
    assert [cell.value for cell in header] == list(rows[0])
    assert [(cell.value, cell.data_type) for cell in first[:3]] == [("007", "s"), (FORMULA, "s"), (1, "n")]
    days = viewer.get(PAGE, LAST_MONTH | {"location": "007", "format": "xlsx"}).content
    assert openpyxl.load_workbook(io.BytesIO(days)).active["A2"].value.day == 7


def test_the_command_takes_locations_and_days(april):
    ask = ("report", "--period", "last-month")
    assert [row["devices"] for row in command(*ask, "--location", CODE, "--location", CODE)] == [2]
    assert [row["day"] for row in command(*ask, "--by", "day", "--location", "007")] == ["2026-04-07"]
    with pytest.raises(CommandError, match="takes no --location"):
        command(*ask, "--by", "package", "--location", CODE)
    with pytest.raises(CommandError, match="Give both --since and --until"):
        command("report", "--since", "2026-04-01")


def test_the_api_answers_as_its_schema_says_and_as_the_command_does(api):
    report = api.ok("GET", "/report?period=last-month")
    assert Report.model_validate(report).model_dump(mode="json") == report
    assert (report["since"], report["previous"]["until"], report["counts"]) == ("2026-04-01", "2026-03-31", "exact")
    assert (report["total"]["devices"], report["total"]["previous"]["devices"]) == (3, 1)
    assert [day["day"] for day in report["days"]] == ["2026-04-06", "2026-04-07"]
    assert report["week"][1][18] == 5 * 10**6
    for item, row in zip(report["items"], command("report", "--period", "last-month"), strict=True):
        assert all(item[name] == row[name] for name in item["previous"])
    assert [item["name"] for item in api.ok("GET", "/report?period=last-month&by=package")["items"]] == ["Free 300"]
    assert api.ok("GET", "/report?period=last-month&location=007")["total"]["volume"] == 5 * 10**6
    assert "not a parameter" in api.refused(422, "GET", "/report?period=today&before=1")
    assert "Give both" in api.refused(422, "GET", "/report?since=2026-01-01")
    assert "No package" in api.refused(404, "GET", "/report?period=today&package=Gone")


def test_the_figures_of_passes_come_last_and_the_page_has_them_once_there_are_any(viewer, api, server):
    assert "Passes given" not in text(viewer.get(PAGE, LAST_MONTH))
    for number in range(2):
        give(f"02:00:00:00:aa:0{number}", "Free 300", at=CODE)
    use_voucher(mac := "02:00:00:00:aa:02", "Free 300")
    visit(server, mac=mac, octets=10**6)
    visit(server, octets=3 * 10**6)
    run_sweep("reports")
    page = text(viewer.get(PAGE, {"sort": "-pass_traffic"}))
    assert "Passes given 2 by staff" in page and "Vouchers redeemed 1 " in page
    assert "Pass traffic 1 MB 25% of traffic" in page and "00:00\u201301:00 2 1 1 MB" in page
    new = [("passes_given", 2), ("vouchers_redeemed", 1), ("pass_traffic", 10**6)]
    row = rows_of(viewer.get(PAGE, {"format": "csv"}).text)[0]
    assert list(row.items())[-7:] == [("previous_counts", "exact"), *new, *((f"previous_{n}", 0) for n, _ in new)]
    assert list(command("report", "--by", "day")[0].items())[-4:] == [("counts", "exact"), *new]
    report = api.ok("GET", "/report?by=package")
    assert all(part.items() >= set(new) for part in (report["total"], *report["items"], *report["days"]))


def test_counts_that_may_be_off_say_so_everywhere(viewer, api, settings):
    ReportProgress.objects.update(sessions_lost_until=datetime(2026, 3, 20, tzinfo=UTC))
    note = "Up to 2026-03-20, devices and visits may be too low"
    assert note in (page := text(viewer.get(PAGE, LAST_MONTH))) and "exact" not in page
    row = command("report", "--period", "last-month")[0]
    assert (row["counts"], row["previous_counts"]) == ("exact", "at least")
    assert api.ok("GET", "/report?period=last-month")["previous"]["notes"][0].startswith(note)
    settings.KEEP_IDLE_SUBSCRIBERS = HOUR
    assert [api.ok("GET", f"/report?period={name}")["counts"] for name in ("last-month", "this-year")] == [
        "at most",
        "rough",
    ]
