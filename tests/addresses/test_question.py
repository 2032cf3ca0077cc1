"""Addresses and times as they are typed."""

import pytest

from locations.errors import Refused
from locations.reports.addresses.question import read_question, split_search

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture(autouse=True)
def in_berlin(settings):
    settings.TIME_ZONE = "Europe/Berlin"


@pytest.mark.parametrize(
    ("typed", "address", "port"),
    [
        (" 203.0.113.5\u200b ", "203.0.113.5", None),
        ("203.0.113.5:40123", "203.0.113.5", 40123),
        ("203.0.113[.]5", "203.0.113.5", None),
        ("203.0.113.5/32", "203.0.113.5", None),
        ("::ffff:203.0.113.5", "203.0.113.5", None),
        ("[2001:DB8:0:0::0005]:443", "2001:db8::5", 443),
        ("fe80::1%wlan0", "fe80::1", None),
        ("2001:db8:1:2::9/64", "2001:db8:1:2::/64", None),
    ],
)
def test_spellings_of_an_address(typed, address, port):
    question = read_question(typed, "now")
    assert (question.address, question.port) == (address, port)


@pytest.mark.parametrize(
    ("typed", "utc", "lasts"),
    [
        ("2026-03-09 14:05", "09 13:05:00", 60),
        ("2026-03-09T14:05", "09 13:05:00", 60),
        ("2026-03-09T14:05Z", "09 14:05:00", 60),
        ("2026-03-09T14:05:30+02:00", "09 12:05:30", 1),
        ("2026-03-09T14:05:30.250000+00:00", "09 14:05:30", 0),
        ("2026-03-09 14:05:30 UTC", "09 14:05:30", 1),
        ("2026-03-09 14:05 GMT+2", "09 12:05:00", 60),
        ("2026-03-09 14:05 UTC\u221205:00", "09 19:05:00", 60),
        ("2026-03-09 14:05:30 +0000 UTC", "09 14:05:30", 1),
        ("2026-03-09 14:05 asia/kolkata", "09 08:35:00", 60),
        ("09.03.2026 14:05", "09 13:05:00", 60),
        ("09.03.2026, 14.05.30", "09 13:05:30", 1),
        ("9 March 2026 at 2:05 pm", "09 13:05:00", 60),
        ("Mon, 09 Mar 2026 14:05:30 +0000", "09 14:05:30", 1),
        ("Mon 09.03.2026 14:05", "09 13:05:00", 60),
        ("[09/Mar/2026:14:05:30 +0000]", "09 14:05:30", 1),
        ("1773065130", "09 14:05:30", 1),
        ("1773065130.5", "09 14:05:30", 0),
        ("1773065130500", "09 14:05:30", 0),
        ("Mon Mar  9 14:05:30 UTC 2026", "09 14:05:30", 1),
        ("Mon Mar 9 02:05:30 PM CET 2026", "09 13:05:30", 1),
        ("Mar  9 14:05:30", "09 13:05:30", 1),
        ("2026-03-09 14:05:30 +0200 (EET)", "09 12:05:30", 1),
        ("2026-03-09 14:05 EET", "09 12:05:00", 60),
        ("12:30", "10 11:30:00", 60),
        ("14:05", "09 13:05:00", 60),
        ("14h05", "09 13:05:00", 60),
        ("today 14:05", "10 13:05:00", 60),
        ("Yesterday at 9:05:30 UTC", "09 09:05:30", 1),
    ],
)
def test_spellings_of_a_time(typed, utc, lasts):
    question = read_question("10.0.0.1", typed)
    assert (f"{question.at:%Y-%m-%d %T}", question.lasts.total_seconds()) == (f"2026-03-{utc}", lasts)


@pytest.mark.parametrize(
    ("address", "at", "port", "cause"),
    [
        ("", "now", None, "Give the address"),
        ("10.0.0", "now", None, "not an IP address"),
        ("010.000.000.001", "now", None, "leading zeros"),
        ("10.0.0.0/24", "now", None, "whole network"),
        ("2001:db8::/32", "now", None, "whole network"),
        ("1" * 301, "now", None, "longer than 300"),
        ("10.0.0.1", "now", "65536", "not a port"),
        ("10.0.0.1:http", "now", None, "not a port"),
        ("10.0.0.1:80", "now", 81, "Two ports"),
        ("10.0.0.1", " ", None, "Give the time"),
        ("10.0.0.1", "2026-03-09", None, "no time of day"),
        ("10.0.0.1", "03/04/2026 14:05", None, "not a clear date"),
        ("10.0.0.1", "25:00", None, "not a clear date"),
        ("10.0.0.1", "0000-00-00 00:00:00", None, "not a clear date"),
        ("10.0.0.1", "2026-03-09 14:05 IST", None, "zone that could mean several"),
        ("10.0.0.1", "2025-07-09 14:05 CET", None, "out of season"),
        ("10.0.0.1", "2026-03-09 14:05 Europe/Berln", None, "Europe/Berlin"),
        ("10.0.0.1", "2025-10-26 02:30", None, "repeat or skip"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(address, at, port, cause):
    with pytest.raises(Refused, match=cause):
        read_question(address, at, port)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("10.0.0.1 14:05", {"address": "10.0.0.1", "at": "14:05"}),
        ("IP: 10.0.0.1, port 80, on 2026-03-09 14:05", {"address": "10.0.0.1", "port": "80", "at": "2026-03-09 14:05"}),
        ("2001:db8::1 at yesterday 14:05", {"address": "2001:db8::1", "at": "yesterday 14:05"}),
        ("2026-03-09 14:05 10.0.0.1 port 80", {"address": "10.0.0.1", "port": "80", "at": "2026-03-09 14:05"}),
        ("10.0.0.1:80", {"address": "10.0.0.1:80"}),
        *((text, None) for text in ("10.0.0.1", "IP: 10.0.0.1", "aa bb cc dd ee ff", "Central Station", "")),
    ],
)
def test_the_search_box_tells_a_question_from_a_search(text, parts):
    assert split_search(text) == parts


def test_an_abbreviation_tells_which_of_a_repeated_hour_and_syslog_means_the_past():
    typed = ("2025-10-26 02:30 CEST", "2025-10-26 02:30 CET", "Dec 31 23:00:00")
    moments = [f"{read_question('10.0.0.1', time).at:%F %R}" for time in typed]
    assert moments == ["2025-10-26 00:30", "2025-10-26 01:30", "2025-12-31 22:00"]
