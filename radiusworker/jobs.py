"""Packets on their way to an answer, and those that are set aside while their device is busy."""

import time
from collections import deque
from collections.abc import Iterator
from heapq import nsmallest

from msgspec import Struct

from locations.policy.messages import Request
from locations.services.answering import Later
from locations.services.turns import pause_after
from radiusworker.codec import Packet
from radiusworker.dialects.base import Dialect
from radiusworker.ports import Datagram, Port

MAX_SET_ASIDE = 4096
# For one device, so that it cannot take the room of all others.
MAX_FOR_A_DEVICE = 32
# Blocked devices can come by the thousand and stay for long. They must leave room for the others.
MAX_BLOCKED = MAX_SET_ASIDE // 2
# Devices tried together, between two batches of new packets.
RETRIED = {Later.BUSY: 128, Later.BLOCKED: 16}
_MAX_COPIES = 8


class Job(Struct, gc=False):
    key: bytes  # the same for a retransmission
    port: Port
    datagrams: list[Datagram]  # the packet, and its retransmissions that have had no answer either
    arrival: float
    dialect: Dialect
    packet: Packet
    request: Request

    def add_copy(self, datagram: Datagram) -> None:
        self.datagrams = [*self.datagrams[1 - _MAX_COPIES :], datagram]


def _owner(job: Job) -> str | bytes:
    """Packets that name no device have no order to keep."""
    return job.request.mac or job.key


class SetAside:
    """A queue for each busy device."""

    def __init__(self) -> None:
        self._jobs: dict[bytes, Job] = {}
        self._queues: dict[str | bytes, deque[Job]] = {}
        self._due_at: dict[Later, dict[str | bytes, float]] = {why: {} for why in Later}
        self.get = self._jobs.get

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def has_blocked(self) -> bool:
        return bool(self._jobs and self._due_at[Later.BLOCKED])

    def holds_device_of(self, job: Job) -> bool:
        return job.request.mac in self._queues

    def add(self, job: Job, why: Later) -> bool:
        """Return whether there was room."""
        owner = _owner(job)
        room = MAX_BLOCKED if why is Later.BLOCKED else MAX_SET_ASIDE
        if len(self._jobs) >= room or len(self._queues.get(owner, ())) >= MAX_FOR_A_DEVICE:
            return False
        self._jobs[job.key] = job
        if owner not in self._queues:
            self._due_at[why][owner] = time.monotonic() + pause_after(time.time() - job.arrival)
        self._queues.setdefault(owner, deque()).append(job)
        return True

    def seconds_until_due(self) -> float:
        first = min((at for due_at in self._due_at.values() for at in due_at.values()), default=float("inf"))
        return max(first - time.monotonic(), 0)

    def take_due(self, why: Later) -> Iterator[Job]:
        """All packets of the devices that have been due the longest."""
        due_at = self._due_at[why]
        for owner in nsmallest(RETRIED[why], due_at, key=due_at.__getitem__):
            if due_at[owner] <= time.monotonic():
                del due_at[owner]
                for job in self._queues.pop(owner):
                    yield self._jobs.pop(job.key)
