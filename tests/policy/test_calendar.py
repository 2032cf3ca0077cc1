"""Cycles and opening hours, across midnight and daylight saving."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locations.policy import cycles
from locations.policy.hours import literal_hours, parse_hours, seconds_until_closing
from tests.policy.world import DAY, HOUR, MIB, TIME, VOLUME, World, connected

BERLIN = ZoneInfo("Europe/Berlin")
# Their clocks move at midnight, by half an hour, or not at all.
ODD_ZONES = ["America/Havana", "America/Santiago", "America/Nuuk", "Australia/Lord_Howe", "Asia/Kathmandu"]
CLOCK_CHANGES = ["03-08T05", "11-01T05", "04-05T03", "09-06T04", "03-29T01", "10-25T01", "04-04T15", "10-03T15"]
zones = st.sampled_from([BERLIN, *map(ZoneInfo, ODD_ZONES)])


def at(text):
    return datetime.fromisoformat(text).astimezone(UTC)


near_clock_changes = st.builds(
    lambda change, minutes: at(f"2026-{change}:00Z") + timedelta(minutes=minutes),
    st.sampled_from(CLOCK_CHANGES),
    st.integers(-1500, 200),
)


@pytest.mark.parametrize(
    ("rule", "zone", "start", "end"),
    [
        ("24h", "Europe/Berlin", "2026-03-28T12:00+01", "2026-03-29T13:00+02"),
        ("midnight", "Asia/Kolkata", "2026-01-05T23:59:59+05:30", "2026-01-06T00:00+05:30"),
        ("midnight", "Europe/Berlin", "2026-03-29T00:00+01", "2026-03-30T00:00+02"),
        ("midnight", "Europe/Berlin", "2026-10-25T00:00+02", "2026-10-26T00:00+01"),
        ("midnight", "America/Havana", "2026-03-07T12:00-05", "2026-03-08T01:00-04"),
        ("midnight", "America/Havana", "2026-10-31T12:00-04", "2026-11-01T00:00-04"),
        ("midnight", "America/Santiago", "2026-04-04T23:30-03", "2026-04-05T00:00-04"),
        ("monday", "Pacific/Auckland", "2026-01-05T00:00+13", "2026-01-12T00:00+13"),
        ("monday", "America/New_York", "2026-03-08T01:00-05", "2026-03-09T00:00-04"),
        ("first-of-month", "UTC", "2028-01-31T12:00Z", "2028-02-01T00:00Z"),
        ("first-of-month", "UTC", "2028-02-01T00:00Z", "2028-03-01T00:00Z"),
        ("First of month", "Asia/Tokyo", "2026-12-01T00:00+09", "2027-01-01T00:00+09"),
    ],
)
def test_a_cycle_is_over_at_its_boundary_and_not_before(rule, zone, start, end):
    world = connected(reset=cycles.parse_reset(rule), zone=zone, now=at(start))
    world.now = at(end) - timedelta(microseconds=1)
    assert world.login("B").outcome == "initial_update"
    world.now = at(end)
    assert world.login("C").outcome == "initial_reset"


@given(st.sampled_from([*cycles.CALENDAR_RULES, timedelta(hours=2)]), zones, near_clock_changes, st.integers(0, 1500))
def test_the_sweep_and_the_policy_agree_on_which_cycles_are_over(rule, zone, start, minutes):
    now, end = start + timedelta(minutes=minutes), cycles.cycle_end(rule, zone, start)
    assert end > start
    assert (start <= cycles.latest_expired_start(rule, zone, now)) == (now >= end)


def test_a_new_cycle_runs_from_the_request_that_starts_it():
    world = connected()
    world.wait(1.5 * DAY)
    world.login("B")
    world.wait(DAY - 1)
    assert world.login("C").outcome == "initial_update"


def test_a_top_up_of_a_cycle_that_is_over_refills_and_starts_one_first():
    world = connected()
    world.quota(TIME, VOLUME)
    world.wait(DAY)
    world.top_up(60, MIB)
    decision = world.quota(id="T")
    assert (decision.outcome, decision.grant.seconds, decision.grant.volume) == (
        "initial_update", TIME + 60, VOLUME + MIB
    )  # fmt: skip


def test_a_caps_duration_repeats_from_its_anchor():
    anchor, week = at("2026-01-01T10:00Z"), timedelta(days=7)
    assert cycles.cap_period(week, BERLIN, anchor, anchor + 2 * week) == (anchor + 2 * week, anchor + 3 * week)


WEEKDAYS = ("Mon-Fri 08:00-18:00", "1-5:28800-64800")
SATURDAY_NIGHT = ("Sat 22:00-04:00", "6:79200-86400|7:0-14400")
SUNDAY_NIGHT = ("Sun 22:00-24:00, Mon 00:00-01:00", "7:79200-3600")
UNTIL_HALF_PAST_TWO = ("00:00-02:30", "0-9000")


@pytest.mark.parametrize("notation", [0, 1], ids=["clock", "legacy"])
@pytest.mark.parametrize(
    ("hours", "now", "seconds"),
    [
        (WEEKDAYS, "2026-01-05T07:59:59.9+01", 0),
        (WEEKDAYS, "2026-01-05T08:00+01", 10 * HOUR),
        (WEEKDAYS, "2026-07-10T17:59:59.9+02", 1),
        (WEEKDAYS, "2026-07-10T18:00+02", 0),
        (WEEKDAYS, "2026-01-10T12:00+01", 0),
        (SATURDAY_NIGHT, "2026-01-10T01:00+01", 0),
        (SATURDAY_NIGHT, "2026-01-10T23:00+01", 5 * HOUR),
        (SATURDAY_NIGHT, "2026-03-28T23:00+01", 4 * HOUR),
        (SATURDAY_NIGHT, "2026-10-24T23:00+02", 6 * HOUR),
        (SUNDAY_NIGHT, "2026-01-11T23:00+01", 2 * HOUR),
        (UNTIL_HALF_PAST_TWO, "2026-03-29T01:00+01", HOUR),
        (UNTIL_HALF_PAST_TWO, "2026-10-25T02:15+02", 900),
        (UNTIL_HALF_PAST_TWO, "2026-10-25T02:15+01", 900),
        (("", "  "), "2026-01-05T12:00Z", None),
        (("06:00-18:00, 18:00-06:00", "0-86400"), "2026-01-05T12:00Z", None),
    ],
)
def test_seconds_until_closing(hours, notation, now, seconds):
    assert seconds_until_closing(parse_hours(hours[notation]), BERLIN, at(now)) == seconds


@given(zones, near_clock_changes, st.lists(st.tuples(st.integers(0, 47), st.integers(1, 15)), min_size=1, max_size=3))
def test_closing_is_the_first_minute_whose_wall_clock_is_outside_the_hours(zone, now, ranges):
    open_halves = {(start + step) % 48 for start, length in ranges for step in range(length)}
    text = "|".join(f"{start * 1800}-{(start + length) % 48 * 1800}" for start, length in ranges)
    moment = now
    while (local := moment.astimezone(zone)).hour * 2 + local.minute // 30 in open_halves:
        moment += timedelta(minutes=1)
    assert seconds_until_closing(parse_hours(literal_hours(text)), zone, now) == (moment - now).total_seconds()


def test_hours_go_by_the_locations_zone():
    assert World(hours="08:00-18:00", zone="Europe/Berlin").connect().grant.seconds == TIME
    assert World(hours="08:00-18:00", zone="Asia/Kolkata").connect().grant.seconds == 1800
    assert not World(hours="08:00-18:00", zone="Asia/Tokyo").login().accepted
