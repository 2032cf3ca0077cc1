"""Sending requests and checking every answer. Packets are built before the clock starts, and checked after it stops."""

import gc
import select
import socket
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from benchmarks.traffic import Step
from tests.support import wire as w

GIVE_UP_AFTER = 5.0
RETRANSMIT_AFTER = 2.0


class Run(NamedTuple):
    rate: float  # answers a second
    latencies: list[float]  # ms
    unanswered: int = 0

    def percentile(self, percent: int) -> float:
        return statistics.quantiles(self.latencies, n=100)[percent - 1]


@contextmanager
def _link() -> Iterator[socket.socket]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
        link.bind(("127.0.0.1", 0))
        # A full collection walks all the prepared packets, and that pause would count as the server's.
        gc.disable()
        try:
            yield link
        finally:
            gc.enable()


def _check(asked: bytes, step: Step, answer: bytes) -> None:
    reply = w.Reply(answer)
    right = reply.code == w.ACCT_RESPONSE if step.due is None else reply.code == w.ACCEPT and reply.grant == step.due
    if not (right and reply.is_authentic(asked[4:20])):
        raise SystemExit(f"Wrong answer: {reply} where {step.due} was due")


def closed_loop(server: w.Server, scripts: Sequence[list[Step]], window: int) -> Run:
    """Keep `window` requests in flight from one source port. Each device takes a step before any takes its next."""
    lanes = []
    for lane in range(window):
        steps = [step for turn in zip(*scripts[lane::window], strict=True) for step in turn]
        # Two ids take turns, as a server may still remember the last one.
        lanes.append(iter([(w.request(s.code, s.pairs, ident=lane + n % 2 * 128), s) for n, s in enumerate(steps)]))
    ports = {w.ACCESS_REQUEST: (server.host, server.auth_port), w.ACCT_REQUEST: (server.host, server.acct_port)}
    waiting, done = {}, []

    def send_next(lane: int, now: float) -> None:
        if following := next(lanes[lane], None):
            waiting[lane] = now, *following
            link.sendto(following[0], ports[following[1].code])

    with _link() as link:
        link.settimeout(15)
        began = time.perf_counter()
        for lane in range(window):
            send_next(lane, time.perf_counter())
        while waiting:
            answer, now = link.recv(4096), time.perf_counter()
            done.append((waiting.pop(answer[1] % 128), now, answer))
            send_next(answer[1] % 128, now)
        took = time.perf_counter() - began
    for (_, asked, step), _, answer in done:
        _check(asked, step, answer)
    return Run(len(done) / took, [(now - sent_at) * 1000 for (sent_at, _, _), now, _ in done])


def open_loop(server: w.Server, steps: Sequence[Step], rate: float) -> Run:
    """Send Access-Requests at `rate` whatever comes back, and each unanswered one again after 2 and 4 seconds.

    The result's rate counts the requests that were first answered while sending, and before a gateway gives up.
    """
    # There are more in flight than ids, so Proxy-State tells which one an answer is to.
    packets = [w.request(s.code, [*s.pairs, (w.PROXY_STATE, number)]) for number, s in enumerate(steps)]
    answers: dict[int, tuple[float, bytes]] = {}
    sent, sending_for = [0, 0, 0], len(packets) / rate
    with _link() as link:
        link.connect((server.host, server.auth_port))
        began = time.perf_counter()
        while (now := time.perf_counter() - began) < sending_for + 1 and len(answers) < len(packets):
            for attempt, already in enumerate(sent):
                due = int((min(now, sending_for) - attempt * RETRANSMIT_AFTER) * rate + 0.5)
                sent[attempt] = max(already, min(due, len(packets), already + 500))
                for number in range(already, sent[attempt]):
                    if number not in answers:
                        link.send(packets[number])
            select.select([link], [], [], 0.001)
            with suppress(BlockingIOError):
                while answer := link.recv(4096, socket.MSG_DONTWAIT):
                    answers.setdefault(int.from_bytes(answer[-4:]), (time.perf_counter() - began, answer))
        if sent[0] < len(packets):
            raise SystemExit(f"This machine cannot offer {rate:.0f} requests a second")
    latencies, in_time = [], 0
    for number, (at, answer) in answers.items():
        _check(packets[number], steps[number], answer)
        latencies.append((at - number / rate) * 1000)
        in_time += at <= sending_for and at - number / rate <= GIVE_UP_AFTER
    return Run(in_time / sending_for, latencies, len(packets) - len(answers))
