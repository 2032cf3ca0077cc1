"""One cell at a time."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locations.models import Subscriber
from locations.transfer import cells
from tests.transfer.files import USERS, user


def stored(field):
    return Subscriber.objects.values_list(field, flat=True).get()


@pytest.mark.parametrize(
    "spelling",
    [
        *("2026-05-23T18:05:00Z", "2026-05-23 20:05:00+02", "2026-05-23 18:05", "2026/5/23 18:05:00 UTC"),
        *("23.05.2026 18:05", "23.05.26 18:05", "23-05-2026 18:05:00", "5/23/26 6:05 PM", "23-May-26 18:05"),
        *("May 23, 2026 6:05:00 pm", "Sat, 23 May 2026 19:05:00 +0100", "46165.753472222", "1779559500"),
        "20260523180500",
    ],
)
def test_spellings_of_one_moment(places, load, spelling):
    load("subscribers", user(LASTRSTTIME=spelling))
    assert stored("cycle_start").isoformat() == "2026-05-23T18:05:00+00:00"


@pytest.mark.parametrize(
    ("cells", "options", "day"),
    [
        ({}, ["--date-order=day-first"], "2026-04-03"),
        ({}, ["--date-order=month-first"], "2026-03-04"),
        ({"LASTLOGINTIME": "13/04/2026"}, [], "2026-04-03"),
        ({"LASTLOGINTIME": "04/13/2026"}, [], "2026-03-04"),
    ],
)
def test_day_and_month_are_settled_by_the_option_or_the_other_dates(places, load, cells, options, day):
    load("subscribers", user(LASTRSTTIME="03/04/2026 10:00", **cells), *options)
    assert str(stored("cycle_start").date()) == day


def test_dates_in_both_orders_settle_nothing(places, refusal):
    text = USERS.replace("2026-06-16", "16/06/2026").replace("2026-06-17 10", "06/17/2026 10")
    assert "dates of both kinds" in refusal("subscribers", text.replace("2026-06-17 06", "03/04/2026 06"))


def test_a_time_without_an_offset_is_in_the_servers_zone_or_the_named_one(places, load, refusal, settings):
    settings.TIME_ZONE = "Europe/Berlin"
    load("subscribers", user(LASTRSTTIME="2026-06-17 10:00:00"))
    assert stored("cycle_start").hour == 8
    load("subscribers", user(LASTRSTTIME="2026-06-17 10:00:00"), "--time-zone=Asia/Tokyo")
    assert stored("cycle_start").hour == 1
    assert "'Europe' is not a time zone" in refusal("subscribers", user(), "--time-zone=Europe")


def test_the_hour_that_occurs_twice_is_the_first_and_is_noted(places, load):
    report = load("subscribers", user(LASTRSTTIME="2025-10-26 02:30:00"), "--time-zone=Europe/Berlin")
    assert (stored("cycle_start").hour, "clock change" in report) == (0, True)


@pytest.mark.parametrize(
    "spelling", ["6150.00", "6,150", "6 150", "6'150", "6.15E+03", "+6150", "1:42:30", "1h 42m 30s", "\uff16150"]
)
def test_spellings_of_one_amount(places, load, spelling):
    load("subscribers", user(TimeQuota=spelling))
    assert stored("time_left") == 6150


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("LASTRSTTIME", "03/04/2026", "could be day or month first: give the order (--date-order"),
        ("LASTRSTTIME", "26/05/23", "could be day, month or year first"),
        ("LASTRSTTIME", "2026-02-30 10:00:00", "is not a date"),
        ("LASTRSTTIME", "9999-12-31 23:59:59", "is not between the years"),
        ("LASTRSTTIME", "55:16.0", "is not a date"),
        ("USERNAME", "2.00E+10", "a spreadsheet has turned this into the number"),
        ("USERNAME", "20000001001", "drops leading zeros"),
        ("USERNAME", "ff:ff:ff:ff:ff:ff", "multicast"),
        ("USERNAME", "NULL", "is empty"),
        ("LocId", "4.1E+08", "a spreadsheet has turned this into the number"),
        ("LocId", "999", "import the locations first"),
        ("TimeQuota", "6.150", "thousands separator or decimals"),
        ("TimeQuota", "61.5", "not a whole number"),
        ("TimeQuota", "NaN", "is not a duration"),
        ("TimeQuota", "NULL", "is empty, but the package has a limit"),
        ("VolumeQuota", "5.36871E+11", "rounded by a spreadsheet"),
        ("VolumeQuota", str(2**63), "more than the limit"),
        ("STATUS", "#REF!", "a spreadsheet's error"),
    ],
)
def test_a_bad_or_ambiguous_cell_is_named_with_its_cause(places, refusal, column, cell, cause):
    problem, _ = refusal("subscribers", user(**{column: cell})).splitlines()
    assert problem.startswith(f"line 2, column {column}: ")
    assert cause in problem


@pytest.mark.parametrize("spelling", ["410,000,001", "410 000 001", "4.10000001E+08", "410000001.0", "\uff1410000001"])
def test_a_formatted_code_that_kept_every_digit_finds_its_location(places, load, spelling):
    load("subscribers", user(LocId=spelling))
    assert stored("location__code") == "410000001"


@given(st.text("'=+-@ \tNUL\\0123.,Ee#/A\u0301", min_size=1) | st.sampled_from(["NULL", "'NULL", "1.0", "2E+10"]))
def test_a_guarded_text_is_no_formula_or_null_and_reads_back(text):
    guarded = cells.guard(text)
    assert not guarded.lstrip().startswith(tuple("=+-@"))
    assert guarded not in cells.NULLS
    assert cells.unguard(guarded) == text
    if text.isprintable():
        assert cells.code(guarded) == text
