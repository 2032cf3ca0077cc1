"""A gateway that knows what one device truly used, and reports it as badly as real ones do."""

import heapq
import random
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import count

from locations.policy.vocabulary import Kind
from tests.policy.world import BNG, INTERIM, KIB, OTHER_BNG, START, STOP, World

WRAP = 2**32


@dataclass(frozen=True)
class Nas:
    client: object
    name: str
    source: str
    clock: int  # what its clock shows when ours shows 0


ACTIVE = Nas(BNG, "active", "192.0.2.1", 1_700_000_000)
STANDBYS = (
    Nas(OTHER_BNG, "standby", "192.0.2.2", 1000),
    Nas(BNG, "twin", "192.0.2.3", 1_800_000_000),
    Nas(OTHER_BNG, "active", "192.0.2.4", ACTIVE.clock),  # the same NAS, once a proxy is out of the path
    Nas(BNG, "active", "192.0.2.5", ACTIVE.clock),  # the same NAS with a new address
)


@dataclass
class Meter:
    id: str
    began: int
    up: int = 0
    down: int = 0


@dataclass(order=True)
class Packet:
    arrives: int
    number: int
    happened: int = field(compare=False)
    kind: Kind = field(compare=False)
    fields: dict = field(compare=False)


class ModelGateway:
    """Its habits are drawn from the seed. Access-Requests arrive on time, since the gateway waits for the answer."""

    def __init__(self, seed, *, most_delay):
        self.rng = rng = random.Random(seed)
        self.world = World(time=3000 * 86400, volume=2**50, reset=timedelta(days=3000))
        self.world.set_balance()
        self.world.wait(1)
        self.most_delay = most_delay
        self.witnesses = rng.choice([{"access"}, {"service"}, {"access", "service"}])
        self.has_services = "service" in self.witnesses or rng.random() < 0.5
        self.tells_delay, self.stamps, self.gigawords, self.forgets_name = (rng.random() < 0.5 for _ in range(4))
        self.starts_anew = rng.random() < 0.3  # a standby sends Starts for what it takes over
        self.never_lost = {STOP}
        self.nas, self.failovers = ACTIVE, 0
        self.clock, self.numbers, self.in_flight = 0, count(), []
        self.line = self.service = None
        self.last_id, self.used = None, (0, 0)
        # The visits for which a Disconnect is pending.
        self.pending = set()

    def _send(self, kind, meter, **fields):
        nas, rng = self.nas, self.rng
        fields |= {"client": nas.client, "source": nas.source, "nas": nas.name, "session_id": meter.id}
        if self.forgets_name and rng.random() < 0.3:
            fields |= {"nas": nas.source, "nas_is_address": True}
        if kind in (Kind.LOGIN, Kind.QUOTA):
            return self._deliver(Packet(self.clock, 0, self.clock, kind, fields))
        return self._post(kind, fields)

    def _post(self, kind, fields):
        rng = self.rng
        fields["stamp"] = self.nas.clock + self.clock if self.stamps else 0
        copies = rng.choice([1, 1, 1, 2, 3] if kind in self.never_lost else [0, 1, 1, 1, 2]) if self.most_delay else 1
        for _ in range(copies):
            delay = rng.choice([0, 0, 1, rng.randint(0, self.most_delay)]) if self.most_delay else 0
            heapq.heappush(self.in_flight, Packet(self.clock + delay, next(self.numbers), self.clock, kind, fields))
        self.wait(0)

    def _account(self, kind, meter):
        fields = {} if meter is self.line else {"from_service": True, "access_id": self.line.id}
        if kind is not START and ("service" if fields else "access") in self.witnesses:
            up, down = (meter.up, meter.down) if self.gigawords else (meter.up % WRAP, meter.down % WRAP)
            fields |= {"acct_time": self.clock - meter.began, "acct_volume": up + down}
            fields |= {"has_gigawords": True} if self.gigawords else {"acct_input": up}
        if meter is self.line or "service" in self.witnesses:
            self._send(kind, meter, **fields)

    def _deliver(self, packet):
        world, fields = self.world, dict(packet.fields)
        if self.tells_delay:
            fields["delay"] = packet.arrives - packet.happened
        if packet.kind is Kind.RESTART:
            world.restart(**fields)
        else:
            world.send(packet.kind, fields.pop("session_id"), **fields)
            self.pending |= {kick.visit.id for kick in world.kicks}
        assert world.spent[0] <= self.used[0]
        assert world.spent[1] <= self.used[1]

    def wait(self, seconds):
        """Time passes, with nobody online or with its use counted already."""
        end = self.clock + seconds
        while self.in_flight and self.in_flight[0].arrives <= end:
            packet = heapq.heappop(self.in_flight)
            self.world.wait(packet.arrives - self.clock)
            self.clock = packet.arrives
            self._deliver(packet)
        self.world.wait(end - self.clock)
        self.clock = end

    def use(self, most_bytes):
        seconds = self.rng.choice([20, 60, 300, 900])
        up, down = (self.rng.randint(1, most_bytes // KIB) * KIB for _ in range(2))
        self.wait(seconds)
        for meter in filter(None, (self.line, self.service)):
            meter.up, meter.down = meter.up + up, meter.down + down
        self.used = self.used[0] + seconds, self.used[1] + up + down

    def connect(self, *, same_id=False, logs_in=True):
        number = self.last_id = self.last_id if same_id else next(self.numbers)
        self.line = Meter(f"A{number}", self.clock)
        if logs_in:
            self._send(Kind.LOGIN, self.line)
        self._account(START, self.line)
        if self.has_services:
            self.start_service(f"S{number}")

    def start_service(self, name=None):
        self.service = Meter(name or f"S{next(self.numbers)}", self.clock)
        self._send(Kind.QUOTA, self.service, from_service=True)
        self._account(START, self.service)

    def next_service(self):
        self._account(STOP, self.service)
        self.start_service()

    def update(self):
        for meter in self.rng.sample([self.line, self.service], 2):
            if meter:
                self._account(INTERIM, meter)

    def ask_for_quota(self):
        meter = self.service
        used = {"quota_time": self.clock - meter.began, "quota_volume": meter.up + meter.down}
        self._send(Kind.QUOTA, meter, from_service=True, **used)

    def fail_over(self):
        # With no Acct-Delay-Time, a late packet from a NAS that was never heard is another session's by the policy.
        if self.failovers and self.most_delay and not self.tells_delay:
            return
        self.failovers += 1
        self.nas = self.rng.choice([nas for nas in (ACTIVE, *STANDBYS) if nas is not self.nas])
        if self.starts_anew:
            for meter in filter(None, (self.line, self.service)):
                self._account(START, meter)

    def announce_restart(self, nas):
        """An Accounting-On that may be a repeat, or come from the NAS that the line has left."""
        fields = {"client": nas.client, "source": nas.source, "nas": nas.name}
        self._deliver(Packet(self.clock, 0, self.clock, Kind.RESTART, fields))

    def hang_up(self):
        for meter in filter(None, (self.service, self.line)):
            self._account(STOP, meter)
        self.line = self.service = None
