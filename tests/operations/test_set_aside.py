"""Packets of busy devices take bounded room, and every device gets its turn."""

import itertools
import time

import pytest

from locations.policy.messages import Request
from locations.policy.vocabulary import Kind
from locations.services.answering import Later
from radiusworker import jobs
from radiusworker.jobs import MAX_FOR_A_DEVICE, MAX_SET_ASIDE, RETRIED, Job, SetAside

_keys = itertools.count()


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(jobs, "pause_after", lambda waited: 0)


def job(mac):
    return Job(next(_keys).to_bytes(4), None, [], time.time(), None, None, Request(Kind.LOGIN, None, "", str(mac)))


def test_one_device_cannot_take_the_room_of_all():
    aside = SetAside()
    assert sum(aside.add(job("flooding"), Later.BUSY) for _ in range(MAX_SET_ASIDE)) == MAX_FOR_A_DEVICE
    assert sum(aside.add(job(mac), Later.BUSY) for mac in range(MAX_SET_ASIDE)) == MAX_SET_ASIDE - MAX_FOR_A_DEVICE


def test_blocked_devices_take_turns_and_delay_no_other():
    aside, blocked, tried = SetAside(), [job(mac) for mac in range(5 * RETRIED[Later.BLOCKED])], []
    for one in blocked:
        aside.add(one, Later.BLOCKED)
    aside.add(busy := job("busy"), Later.BUSY)
    assert list(aside.take_due(Later.BUSY)) == [busy]
    for _ in range(5):
        tried += (turn := list(aside.take_due(Later.BLOCKED)))
        for one in turn:
            aside.add(one, Later.BLOCKED)
    assert tried == blocked


def test_a_packet_stays_behind_the_earlier_ones_of_its_device():
    aside, first, second = SetAside(), job("a"), job("a")
    aside.add(first, Later.BLOCKED)
    aside.add(second, Later.BUSY)
    assert (list(aside.take_due(Later.BUSY)), list(aside.take_due(Later.BLOCKED))) == ([], [first, second])
    assert (len(aside), aside.seconds_until_due()) == (0, float("inf"))


def test_blocked_devices_leave_room_for_busy_ones():
    aside = SetAside()
    assert sum(aside.add(job(mac), Later.BLOCKED) for mac in range(MAX_SET_ASIDE)) == jobs.MAX_BLOCKED
    assert aside.add(job("busy"), Later.BUSY)
