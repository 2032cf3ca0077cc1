from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locations.policy.cycles import format_reset, parse_reset
from locations.policy.hours import WEEK, parse_hours
from locations.policy.units import (
    MAX_COUNTER,
    MAX_DURATION,
    duration_with_unit,
    format_duration,
    format_size,
    parse_duration,
    parse_size,
    rough_duration,
    rough_size,
    size_with_unit,
)


@pytest.mark.parametrize(
    "text",
    [5400, "5400", "5400s", "90m", "1h 30m", "1h30m", " 1.5 H ", "1 hour\u00a030 minutes", "1,5 h", "1h and 30 min"],
)
def test_durations(text):
    assert parse_duration(text) == 5400


@pytest.mark.parametrize(
    ("text", "size"),
    [
        *((1500, 1500), ("1500", 1500), ("1500 B", 1500), ("1.5 kB", 1500), ("1.5KB", 1500), ("1.5 KiB", 1536)),
        *(("300 MB", 3 * 10**8), ("300\u00a0mib", 300 * 2**20), ("2 GB", 2 * 10**9), ("2 GiB", 2**31)),
        *(("1 TB", 10**12), ("1 TiB", 2**40), ("0.1 KiB", 102), ("0.125 GB", 125 * 10**6), (2**63 - 1, 2**63 - 1)),
        *(("1,5 GB", 15 * 10**8), ("0,125 GB", 125 * 10**6), ("1.1250 GB", 1125 * 10**6), ("2 gigabytes", 2 * 10**9)),
        *(("1 000 MB", 10**9), ("1,000,000 B", 10**6), ("1.000,5 kB", 1_000_500), ("1000.125 kB", 1_000_125)),
    ],
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize(
    ("parse", "value", "cause"),
    [
        *((parse_duration, value, "not a duration") for value in ("", "-5s", -5, "1h30", "1:30", 1.5, True, "\u0663s")),
        *((parse_size, value, "not a size") for value in ("", "-1 MB", "1 GB 5 MB", "1.5", 1e6, [], "\u00b2")),
        (parse_duration, "1M", "unknown unit"),
        (parse_duration, "1 month", "unknown unit"),
        (parse_duration, "0.5s", "whole number"),
        (parse_duration, "3651d", "limit of 3650d"),
        (parse_duration, "9" * 5000, "at most 64"),
        (parse_size, "300 M", "unknown unit"),
        (parse_size, "300 Mb", "could mean bits"),
        (parse_size, 2**63, "limit"),
        (parse_reset, "0s", "at least 1s"),
        (parse_reset, "yearly", "midnight, monday, first-of-month"),
        (parse_size, "1.000 MB", "thousands separator or decimals: write 1000 MB or 1 MB"),
        (parse_size, "1,500 GB", "write 1500 GB or 1.5 GB"),
        (parse_size, "10.125 GB", "write 10125 GB or 10.1250 GB"),
        (parse_duration, "1.440 min", "write 1440 min or 1.44 min"),
        *((parse_size, value, "not a number") for value in ("1.000.5 MB", "1,00,0 MB", "1 5 GB", "1.000,000.5 B")),
        *((duration_with_unit, value, "Add a unit") for value in ("90", "1.5", "10800")),
        *((size_with_unit, value, "Add a unit") for value in ("5000", "1,5", "5 000")),
    ],
    ids=lambda value: repr(value)[:20] if not callable(value) else None,
)
def test_a_bad_amount_is_refused_with_the_cause(parse, value, cause):
    with pytest.raises(ValueError, match=cause):
        parse(value)


@pytest.mark.parametrize(
    ("typed", "rule"),
    [
        ("Daily", "midnight"),
        ("weekly", "monday"),
        (" monthly", "first-of-month"),
        ("First of month", "first-of-month"),
        ("hourly", "1h"),
    ],
)
def test_a_reset_in_everyday_words(typed, rule):
    assert format_reset(parse_reset(typed)) == rule


@given(st.integers(0, MAX_DURATION), st.integers(0, 10**6), st.sampled_from([1, 10, 10**4, 10**9, 2**8, 2**20, 2**40]))
def test_what_is_written_reads_back_exactly(seconds, number, step):
    assert parse_duration(format_duration(seconds)) == seconds
    assert parse_size(format_size(number * step)) == number * step


def test_amounts_are_written_as_people_would():
    assert [format_duration(n) for n in (0, 5400, 86400, 7 * 86400)] == ["0s", "1h 30m", "24h", "7d"]
    assert [format_size(n) for n in (999, 3 * 10**8, 300 * 2**20, 3 * 2**29)] == [
        "999 B",
        "300 MB",
        "300 MiB",
        "1.5 GiB",
    ]
    assert (rough_duration(11550), rough_size(1_600_000, like=2**30)) == ("3 h 12 min", "1.5 MiB")


_PIECES = ["Mon", "sun", "-", ":", ",", "|", " ", ".", "0", "7", "24", "08:00", "86400", "h", "s", "MB", "\u0130"]
_PIECES += ["closed", "pm", "0800", "18", "/", "noon"]


@given(st.one_of(st.text(), st.lists(st.sampled_from(_PIECES), max_size=9).map("".join)))
def test_any_text_is_read_within_the_limits_or_refused(text):
    with suppress(ValueError):
        assert 0 <= parse_duration(text) <= MAX_DURATION
    with suppress(ValueError):
        assert 0 <= parse_size(text) <= MAX_COUNTER
    with suppress(ValueError):
        edges = [edge for span in parse_hours(text) for edge in span]
        assert edges == sorted(set(edges))
        assert 0 <= edges[0] < edges[-1] <= WEEK
