"""Who visits the sample site, and when. It goes by the clock alone, so history, live play and a restart agree."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from random import Random
from typing import NamedTuple

from locations.policy.site import Place

# How busy each local hour is, out of 10.
_RUSH = (2, 1, 1, 1, 1, 2, 4, 7, 9, 7, 6, 7, 9, 8, 6, 7, 8, 10, 9, 7, 6, 5, 4, 3)
_WEEKEND = 0.7
# Longer than any sample package's cycle, so that a regular comes back to a full one.
_REGULARS_RETURN = timedelta(hours=29)
_NEWCOMERS = 0.25
_MINUTE = timedelta(minutes=1)
# A visitor who was rejected tries again after this many seconds.
RETRY_AFTER = 1800
# This location is silent for the last hours of any span that is played, and so in live play too.
QUIET_LOCATION, _SILENCE = "900000007", timedelta(hours=5)

# One visitor there always has this machine's own address, so the visitor's page knows a local browser as that device.
_LOCAL_AT, _LOCAL_IP, _LOCAL_STAY, _LOCAL_RATE = "900000001", "127.0.0.1", 7200, 2_500_000


class Crowd(NamedTuple):
    """Visitors of one kind at one location."""

    name: str
    every: int  # minutes from one to the next, at the busiest hour
    stay: tuple[int, int]  # minutes
    rate: tuple[int, int]  # bytes a second
    # They come at night too, and stay for more than twice `every`, so that some are always there.
    is_steady: bool = False


def _browsers(every: int) -> Crowd:
    return Crowd("browsers", every, (10, 55), (8_000, 70_000))


def _streamers(every: int, *, is_steady: bool = False) -> Crowd:
    """They use their volume up within minutes, and stay on throttled."""
    return Crowd("streamers", every, (60, 90), (450_000, 900_000), is_steady)


def _lingerers(every: int, stay: tuple[int, int]) -> Crowd:
    """They use little, and stay until their time is gone and beyond."""
    return Crowd("lingerers", every, stay, (2_000, 9_000), is_steady=True)


# By the location's code in site.toml.
_CROWDS = {
    "900000001": (_browsers(5), _streamers(25, is_steady=True), _lingerers(80, (200, 230))),
    "900000002": (_browsers(8), _streamers(40)),
    "900000003": (_browsers(20), _lingerers(45, (125, 145))),
    "900000004": (_browsers(12), _streamers(60)),
    "900000005": (_browsers(20), _streamers(30, is_steady=True)),
    "900000006": (_browsers(20), _streamers(30, is_steady=True)),
    QUIET_LOCATION: (Crowd("guests", 20, (60, 90), (5_000, 40_000), is_steady=True),),
}
_ELSEWHERE = (_browsers(20), _streamers(60))


class Stay(NamedTuple):
    """A device's time at a location, in which it logs in as often as it must."""

    arrives: datetime
    leaves: datetime
    mac: str
    ip: str
    rate: int
    place: Place


def stays(place: Place, start: datetime, end: datetime) -> Iterator[Stay]:
    """Those that are under way at some moment from `start` to `end`."""
    is_quiet = place.code == QUIET_LOCATION
    for crowd in _CROWDS.get(place.code, _ELSEWHERE):
        gap = crowd.every * _MINUTE
        first, last = (int(at.timestamp() // gap.total_seconds()) for at in (start - crowd.stay[1] * _MINUTE, end))
        for turn in range(first, last + 1):
            stay = _stay(place, crowd, turn)
            if stay and start < stay.leaves and (stay.leaves + _SILENCE if is_quiet else stay.arrives) <= end:
                yield stay
    if place.code == _LOCAL_AT:
        yield from _local_stays(place, start, end)


def _local_stays(place: Place, start: datetime, end: datetime) -> Iterator[Stay]:
    """Each is throttled within minutes, and leaves to the next before its time is gone."""
    for turn in range(int(start.timestamp()) // _LOCAL_STAY, int(end.timestamp()) // _LOCAL_STAY + 1):
        arrives, leaves = (datetime.fromtimestamp(one * _LOCAL_STAY, UTC) for one in (turn, turn + 1))
        yield Stay(
            arrives, leaves, f"06:{Random(f'local {turn}').randbytes(5).hex(':')}", _LOCAL_IP, _LOCAL_RATE, place
        )


def _stay(place: Place, crowd: Crowd, turn: int) -> Stay | None:
    random, gap = Random(f"{place.code} {crowd.name} {turn}"), crowd.every * _MINUTE
    arrives = datetime.fromtimestamp(turn * crowd.every * 60 + random.randrange(crowd.every * 60), UTC)
    local = arrives.astimezone(place.zone)
    if not crowd.is_steady and random.uniform(0, 10) > _RUSH[local.hour] * (_WEEKEND if local.weekday() > 4 else 1):
        return None
    who = turn if random.random() < _NEWCOMERS else turn % (_REGULARS_RETURN // gap)
    device = Random(f"{place.code} {crowd.name} device {who}")
    return Stay(
        arrives,
        arrives + timedelta(seconds=random.randint(crowd.stay[0] * 60, crowd.stay[1] * 60)),
        f"{device.choice((0x06, 0x06, 0x0A, 0x04)):02x}:{device.randbytes(5).hex(':')}",
        f"100.64.{random.randrange(256)}.{random.randrange(2, 255)}",
        random.randint(*crowd.rate),
        place,
    )
