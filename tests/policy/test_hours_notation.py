"""Opening hours as people write them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locations.policy.hours import (
    DAY,
    WEEK,
    doubt_about_hours,
    literal_hours,
    parse_hours,
    standard_hours,
    stored_hours,
)

OFFICE = "Mon-Fri 09:00-17:00"
RESPELT = {
    "08:00-18:00": ["0800-1800", "800-1800", "8-18", "8am-6pm", "8 a.m. to 6 p.m.", "8 AM \u2013 6 PM daily", "8-6pm"],
    "09:00-17:00": ["900-1700", "9am-5", "9h-17h", "every day 9.00 - 17.00"],
    OFFICE: [
        *("Mon-Fri 9-17", "1-5:9-17", "1-5:0900-1700", "1,2,3-5:9-17", "1-5 09:00-17:00", "9-17 Mon-Fri", "M-F 9a-5p"),
        *("Weekdays 9-17", "Monday to Friday 9am to 5pm; Saturday & Sunday closed", "Closed Sat, Sun, Mon-Fri 9-17"),
        *("9-17, weekends closed", "Mon-Sun 9-17, Sat, Sun off"),
    ],
    f"{OFFICE}, Sat 10:00-14:00": ["1-5:9-17|6:10-14", "Mon-Fri 9-17\nSat 10-14\nSun closed"],
    "Mon-Fri 09:00-12:00, 14:00-17:30": ["Mon-Fri 9-12, 2pm-5:30pm", "Mo-Fr 9h-12h / 14h-17h30"],
    "Mon-Sat 00:00-24:00": ["Sun closed", "closed on Sundays", "24/7, Sun closed"],
    "Fri-Sat 22:00-02:00": ["Fri-Sat 22-2, Sun closed", "Fri and Sat 10pm-2am", "5-6:2200-0200"],
    "Mon-Sat 08:00-22:00, Sun 08:00-22:00, 22:00-24:00": ["daily 8-22, Sun 22-24"],
    "12:00-24:00": ["noon-midnight", "12pm-12am", "12-24"],
    "06:30-18:00": ["6:30-18", "630-1800"],
    "": ["24/7", "24x7", "Open 24 hours", "always open", "0-24", "0000-2400"],
}


@pytest.mark.parametrize(("typed", "standard"), [(one, name) for name, texts in RESPELT.items() for one in texts])
def test_everyday_hours_get_the_standard_spelling(typed, standard):
    assert standard_hours(typed) == standard
    assert parse_hours(typed) == parse_hours(standard)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("monday - FRIDAY 8:00 \u2013 18:00", "1-5:28800-64800"),
        ("Mo-Fr: 08:00-12:00, 12:00-18:00", "1-5:28800-64800"),
        ("Mon, Tue, Wed-Fri 08:00-18:00;", "1-5:28800-64800"),
        ("Mon-Fri 08:00-13:00, Mon-Fri 10:00-18:00", "1-5:28800-64800"),
        ("1,2,3-5 : 28800 - 64800 |", "Mon-Fri 08:00-18:00"),
        ("Sat-Mon 10:00-00:00", "6-7:36000-86400|1:36000-86400"),
        ("1:0-60|3600-7200", "01:00-02:00, Mon 00:00-00:01"),
        ("5:28800-86399|6:0-1799", "Fri 08:00-23:59:59, Sat 00:00-00:29:59"),
        ("79200-86400|0-613", "22:00-00:10:13"),
        ("08:00-22:00, Sat 20:00-02:00", "28800-79200|6:72000-7200"),
        ("5:00-1:00", "18000-3600"),
    ],
)
def test_both_standard_notations_are_kept_as_written(text, same):
    assert standard_hours(text) == text
    assert parse_hours(text) == parse_hours(same) != parse_hours("")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Mon-Fry 08:00-18:00", "not a day"),
        ("0:0-7200", "not a day"),
        ("T 9-17", "not a day"),
        ("Mon 08:00-25:00", "past the end of the day"),
        ("1:0-86401", "past the end of the day"),
        *((text, "not a range") for text in ("Mon 08:60-18:00", "0800-2500", "900-1760", "13pm-14pm", "0800-18000")),
        *((text, "not a range") for text in ("1-5:28800-64800|6:8-18", "9-17, closed 12-13", "9-17 except Wed")),
        ("Mon 08:00-08:00", "starts when it ends"),
        ("Mon 08:00-18:00, Sat", "no hours"),
        *((text, "write 09:00-17:00 or 09:00-05:00") for text in ("9-5", "900-500", "Mon-Fri 9:00-5:00")),
        *((text, "write 13:00-17:00 or 01:00-05:00") for text in ("1-5", "9:00-12:00, 1:00-5:00")),
        ("7-7", "write 07:00-19:00 or 00:00-24:00"),
        *(
            (text, "name each day once")
            for text in ("Daily 8-22, Sun 10-16", "Sun 10-23, daily 8-22", "24/7, Sun 10-16")
        ),
        ("8-10pm", "am or pm on both"),
        ("0-1800", "write 00:00-18:00 or 00:00-00:30"),
        ("6:10-14", "write Sat 10:00-14:00 or 06:10-14:00"),
        ("closed", "disable the location"),
        ("Sun 9-17, Sun closed", "is closed"),
        ("|", "no opening hours"),
        ("0-100|" * 200, "at most 1000"),
        ("mon" * 300 + "!", "not a range"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_or_ambiguous_hours_are_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_hours(text)


def test_standard_ranges_that_overlap_join_with_a_remark():
    text = "Mon-Sun 08:00-22:00, Sun 10:00-16:00"
    assert parse_hours(text) == parse_hours("08:00-22:00")
    assert "does not replace it" in doubt_about_hours(text)
    assert doubt_about_hours("Mon-Sun 08:00-22:00, Sun 08:00-24:00") == ""


def test_stored_hours_with_two_readings_keep_the_literal_one():
    assert stored_hours("1:0-1800") == ((0, 1800),)
    assert stored_hours("Mon 9:00-5:00") == ((9 * 3600, DAY + 5 * 3600),)


seconds = st.one_of(st.integers(25, 2500), st.integers(0, DAY - 1), st.integers(0, 47).map(lambda n: n * 1800))
days = st.sampled_from(["", "1:", "6:", "1-5:", "1,3:"])
in_seconds = st.lists(st.tuples(days, seconds, seconds).filter(lambda one: one[1] != one[2]), min_size=1, max_size=3)


@given(in_seconds, st.integers(0, WEEK - 1))
def test_any_legacy_value_opens_and_can_be_stored_as_seconds(ranges, moment):
    ranges = [(days, start, max(end, 25)) for days, start, end in ranges if start != max(end, 25)] or [("", 0, 99)]
    text = "|".join(f"{days}{start}-{end}" for days, start, end in ranges)
    numbered = {"": range(7), "1:": [0], "6:": [5], "1-5:": range(5), "1,3:": [0, 2]}
    opened = [(day * DAY + start, (end - start) % DAY) for days, start, end in ranges for day in numbered[days]]
    assert stored_hours(text)
    stored = parse_hours(literal_hours(text))
    for second in (moment, *((start + step) % WEEK for start, length in opened for step in (-1, 0, length))):
        is_open = any((second - start) % WEEK < length for start, length in opened)
        assert any(start <= second < end for start, end in stored) == is_open


@given(st.lists(st.tuples(st.integers(0, 23), st.integers(1, 23)), min_size=1, max_size=3))
def test_the_standard_spelling_never_has_two_readings(ranges):
    text = ", ".join(f"{start:02}:00-{(start + length) % 24:02}:00" for start, length in ranges)
    assert standard_hours(text) == text
