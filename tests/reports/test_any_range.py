"""Seeded months of visits, against a plain count of who was there."""

from datetime import UTC, date, datetime
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from locations.errors import Refused
from locations.models import Location, Package
from locations.models.reports import Scope, Span
from locations.policy.messages import Request
from locations.policy.vocabulary import Kind
from locations.reports import reading
from locations.reports.periods import DAY, PRESETS, Period, asked_period, start_after
from locations.services.answering import answer_batch
from locations.services.snapshot import current_site
from locations.services.sweeps import run_sweep
from tests.reports.steps import command, location, package
from tests.support.phone import CODE, KB

ZONES = {CODE: "UTC", "east": "Pacific/Kiritimati", "west": "Pacific/Pago_Pago", "half": "Australia/Lord_Howe"}
FIRST = date(2026, 3, 9)


class Stay(NamedTuple):
    mac: str
    subjects: set
    day: date
    volume: int
    ran_out: bool


def play(random, clock):
    package("Other")
    for code, zone in ZONES.items():
        location(code, "Other" if code == "half" else "Free 300", zone)
    site, stays = current_site(), []
    [client], packages = site.clients.values(), dict(Location.objects.values_list("pk", "package"))
    for number in range(350):
        clock.shift(random.choice((60, 3600, 7200, 20_000, 60_000)))
        place, mac = site.by_key[random.choice(list(ZONES))], f"02:00:00:00:00:{int(40 ** random.random()):02x}"
        where = replace(client, default_location_id=place.id)
        login = Request(Kind.LOGIN, where, client.address, mac, session_id=str(number))
        volume = random.choice((1000, 2000, KB * 1024))
        entered, _ = answer_batch([login, replace(login, kind=Kind.STOP, acct_time=1, acct_volume=volume)], site)
        subjects = {(Scope.LOCATION, place.id), (Scope.PACKAGE, packages[place.id]), (Scope.TOTAL, 0)}
        day = datetime.now(UTC).astimezone(ZoneInfo(ZONES[place.code])).date()
        stays.append(Stay(mac, subjects, day, volume, volume > 2000 and not entered.throttled))
        if random.random() < 0.2:
            run_sweep("reports")
    run_sweep("reports")
    return stays


def plain_count(stays, subject, period):
    there = [stay for stay in stays if (subject.scope, subject.id) in stay.subjects]
    within = [stay for stay in there if period.since <= stay.day <= period.until]
    macs, known = {stay.mac for stay in within}, {stay.mac for stay in there if stay.day < period.since}
    ran_out = {stay.mac for stay in within if stay.ran_out}
    return len(macs), len(macs - known), len(ran_out), len(within), sum(stay.volume for stay in within)


def counted(figures):
    return figures.devices, figures.new_devices, figures.devices_out_of_volume, figures.visits, figures.traffic


@pytest.mark.parametrize("seed", [1, 2])
def test_every_range_is_exact(clock, site, seed):
    random = Random(seed)
    stays = play(random, clock)
    starts = [FIRST + random.randrange(70) * DAY for _ in range(25)]
    periods = [Period(since, since + random.choice((0, 1, 6, 13, 30, 60)) * DAY) for since in starts]
    for period in [Period(date(2026, 4, 1), date(2026, 4, 30)), Period(date(1970, 1, 1), date(8999, 12, 31)), *periods]:
        for line in (line for scope in Scope for line in reading.lines(period, scope)):
            assert counted(line.figures) == plain_count(stays, line.subject, period), (period, line.subject)
            assert counted(line.before) == plain_count(stays, line.subject, period.before())
    period, subject = (
        Period(date(2026, 3, 19), date(2026, 5, 6)),
        reading.Subject.of(Package.objects.get(name="Free 300")),
    )
    for span in Span:
        for one in reading.days_of(period, subject, span):
            part = Period(max(one.day, period.since), min(start_after(span, one.day) - DAY, period.until))
            assert counted(one.figures) == plain_count(stays, subject, part)
    hourly = command("export_usage")
    for row in command("report", "--since", "2026-04-01", "--until", "2026-04-30"):
        zone = ZoneInfo(ZONES[str(row["location"])])
        hours = [one for one in hourly if one["location"] == row["location"]]
        hours = [one for one in hours if datetime.fromisoformat(one["hour"]).astimezone(zone).month == 4]
        assert hours
        for name in ("time", "volume", "fair_use_volume"):
            assert row[name] == sum(one[name] for one in hours)


def days(text):
    return Period(*map(date.fromisoformat, text.split()))


@pytest.mark.parametrize(
    ("period", "before"),
    [
        ("2026-03-01 2026-03-31", "2026-02-01 2026-02-28"),
        ("2026-01-01 2026-02-28", "2025-11-01 2025-12-31"),
        ("2026-03-01 2026-03-30", "2026-01-30 2026-02-28"),
        ("2026-03-10 2026-03-10", "2026-03-09 2026-03-09"),
    ],
)
def test_the_period_before(period, before):
    assert days(period).before() == days(before)


def test_presets():
    assert {name: period(date(2026, 1, 5)) for name, period in PRESETS.items()} == {
        "today": days("2026-01-05 2026-01-05"),
        "yesterday": days("2026-01-04 2026-01-04"),
        "last-week": days("2025-12-29 2026-01-04"),
        "this-month": days("2026-01-01 2026-01-05"),
        "last-month": days("2025-12-01 2025-12-31"),
        "this-year": days("2026-01-01 2026-01-05"),
    }


def test_a_range_is_read_from_the_longest_spans_that_fit():
    assert days("2026-02-20 2026-04-02").cover() == [
        (Span.DAY, days("2026-02-20 2026-02-28")),
        (Span.MONTH, days("2026-03-01 2026-03-31")),
        (Span.DAY, days("2026-04-01 2026-04-02")),
    ]
    assert days("2026-03-02 2026-03-16").cover() == [
        (Span.WEEK, days("2026-03-02 2026-03-15")),
        (Span.DAY, days("2026-03-16 2026-03-16")),
    ]


@pytest.mark.parametrize(
    ("since", "until", "preset", "cause"),
    [
        ("2026-02-30", "2026-03-01", None, "since '2026-02-30' is not a day"),
        ("2026-02-01", "03/04/2026", None, "until '03/04/2026' is not a day"),
        ("2026-02-01", "9999-12-31", None, "not between the years 1970 and 8999"),
        ("2026-02-02", "2026-02-01", None, "is before the first"),
        ("2026-02-02", None, None, "Give both"),
        ("2026-02-02", None, "today", "Give either"),
        (None, None, "soon", "no period 'soon'"),
    ],
)
def test_a_wrong_range_is_refused_with_its_cause(since, until, preset, cause):
    with pytest.raises(Refused, match=cause):
        asked_period(since, until, preset)
