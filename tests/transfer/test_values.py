"""One cell at a time."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locations.models import BlockedMac, Location, Subscriber
from locations.transfer import cells
from tests.transfer.files import USERS, place, user


def stored(field):
    return Subscriber.objects.values_list(field, flat=True).get()


@pytest.mark.parametrize(
    "spelling",
    [
        *("2026-05-23T18:05:00Z", "2026-05-23 20:05:00+02", "2026-05-23 18:05", "2026/5/23 18:05:00 UTC"),
        *("23.05.2026 18:05", "23-05-2026 18:05:00", "5/23/26 6:05 PM", "23-May-26 18:05"),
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
        ("LASTRSTTIME", "26.05.23 10:00:00", "could be day, month or year first"),
        ("LASTRSTTIME", "26-05-23 10:00:00", "could be day, month or year first"),
        *(("LASTRSTTIME", day, "has no time of day") for day in ("16-JUN-26", "2026-06-16", "20260616", "46189")),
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
        ("STATUS", "A", "is not a known status"),
        ("STATUS", "wahr", "is not a known status"),
        ("USERNAME", "2.00000001E11", "a spreadsheet has turned this into the number"),
        ("LocId", "12345678901234568.0", "a spreadsheet has turned this into the number"),
        ("TimeQuota", "#N/A", "a spreadsheet's error"),
        ("VolumeQuota", "#WERT!", "a spreadsheet's error"),
        ("LASTLOGINTIME", "Err:502", "a spreadsheet's error"),
        ("LASTLOGINTIME", "########", "a spreadsheet's error"),
    ],
)
def test_a_bad_or_ambiguous_cell_is_named_with_its_cause(places, refusal, column, cell, cause):
    problem, _ = refusal("subscribers", user(**{column: cell})).splitlines()
    assert problem.startswith(f"line 2, column {column}: ")
    assert cause in problem


@pytest.mark.parametrize(
    "spelling", ["410,000,001", "410 000 001", "4.10000001E+08", "410000001.0", '="410000001"', "\uff1410000001"]
)
def test_a_formatted_code_that_kept_every_digit_finds_its_location(places, load, spelling):
    load("subscribers", user(LocId=spelling))
    assert stored("location__code") == "410000001"


def test_a_year_of_two_digits_is_settled_by_the_option(places, load):
    load("subscribers", user(LASTRSTTIME="23.05.26 18:05"), "--date-order=day-first")
    assert stored("cycle_start").isoformat() == "2026-05-23T18:05:00+00:00"


def test_a_day_with_no_time_is_noted_where_it_decides_nothing(places, load):
    assert "LASTLOGINTIME has no time of day" in load("subscribers", user(LASTLOGINTIME="16-JUN-26"))
    assert stored("last_login_at").isoformat() == "2026-06-16T00:00:00+00:00"
    # A cycle of a day that began at any time on the 15th is over by the 17th.
    assert "LASTRSTTIME has no time of day" in load("subscribers", user(LASTRSTTIME="15-JUN-26"))


@pytest.mark.parametrize(
    ("status", "blocks"),
    [
        *((status, False) for status in ("t", "TRUE", "Y", "yes", "Active", "enabled", "01", "1,00", "\x01", "0x01")),
        *((status, True) for status in ("f", "false", "N", "no", "inactive", "Blocked", "0.0", "2", "-1", "0x00")),
    ],
)
def test_a_status_says_whether_the_device_is_active(places, load, status, blocks):
    load("subscribers", user(STATUS=status))
    assert BlockedMac.objects.exists() == blocks


def own_row(**more):
    row = {"mac": "060000ab0001", "location": "410000001", "time_left": "1", "volume_left": "1", "cycle_start": ""}
    return "\n".join(map(",".join, zip(*(row | more).items(), strict=True)))


@pytest.mark.parametrize(("cell", "blocks"), [("t", True), ("Y", True), ("1", True), ("f", False), ("FALSE", False)])
def test_a_blocked_column_says_the_opposite(places, load, cell, blocks):
    load("subscribers", own_row(blocked=cell))
    assert BlockedMac.objects.exists() == blocks


def test_a_blocked_column_takes_no_status(places, refusal):
    assert "'active' is not yes or no" in refusal("subscribers", own_row(blocked="active"))


@pytest.mark.parametrize(
    ("content", "noted"),
    [
        (user(VolumeQuota="4294967295"), ["VolumeQuota"]),
        (user(TimeQuota="7201"), ["TimeQuota"]),
        (user(TimeQuota="unlimited"), ["TimeQuota"]),
        (user(TimeQuota="7200"), []),
        (own_row(time_left="9000", time_quota="9000"), []),
        (own_row(time_left="9001", time_quota="9000"), ["time_left"]),
    ],
)
def test_a_balance_above_the_package_is_noted_unless_a_top_up_explains_it(places, load, content, noted):
    notes = load("subscribers", content).splitlines()
    assert [note.split()[1] for note in notes if "more than the location's package gives" in note] == noted


@pytest.mark.parametrize("key", ["02-Jan", "Mar-14", "2-Jan-03"])
def test_a_key_that_a_spreadsheet_may_have_saved_as_a_date_is_noted(load, key):
    assert "RemoteId looks like a date" in load("locations", place(RemoteId=key))
    assert Location.objects.get().keys == [key]


def test_a_mistyped_package_is_one_problem_for_each_row(refusal):
    *problems, _ = refusal("locations", "code,package\nA,Basci\nB,Basci\n").splitlines()
    assert [problem.partition(": add it")[0] for problem in problems] == [
        f"line {line}, column package: no package is named 'Basci'" for line in (2, 3)
    ]


@given(st.text("'=+-@ \tNUL\\0123.,Ee#/A\u0301", min_size=1) | st.sampled_from(["NULL", "'NULL", "1.0", "2E+10"]))
def test_a_guarded_text_is_no_formula_or_null_and_reads_back(text):
    guarded = cells.guard(text)
    assert not guarded.lstrip().startswith(tuple("=+-@"))
    assert guarded not in cells.NULLS
    assert cells.unguard(guarded) == text
    if text.isprintable():
        assert cells.code(guarded) == text
