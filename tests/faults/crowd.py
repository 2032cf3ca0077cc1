"""Phones that keep reporting usage through a fault, and the audit of what they were charged."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from tests.support import wire as w
from tests.support.phone import KB, TIME, Phone
from tests.support.tools import eventually

STEP_KB = 7
MAX_STEPS = 3000


class Crowd:
    """Each phone reports one more step at a time, by quota request or accounting, retransmitting until answered."""

    def __init__(self, phones, *, checks_grants=True):
        self.phones, self._checks_grants = phones, checks_grants
        self.steps = dict.fromkeys(phones, 0)
        self.retransmissions = 0
        self._finished = threading.Event()

    @classmethod
    def of(cls, server, count=12):
        return cls([Phone(server) for _ in range(count)])

    def __enter__(self):
        self._pool = ThreadPoolExecutor(len(self.phones))
        list(self._pool.map(Phone.connect, self.phones))
        self._futures = [self._pool.submit(self._report, phone) for phone in self.phones]
        self.await_progress()
        return self

    def __exit__(self, *_):
        self._finished.set()
        self._pool.shutdown()
        for future in self._futures:
            future.result()

    def _report(self, phone):
        for step in range(1, MAX_STEPS):
            if self._finished.is_set():
                return
            if step % 3:
                packet = phone.quota_packet(step, step * STEP_KB)
            else:
                packet = phone.accounting_packet(w.INTERIM, step, step * STEP_KB * 1024)
            deadline = time.monotonic() + 60
            while (reply := phone.server.exchange(packet, wait=0.25)) is None:
                assert time.monotonic() < deadline, "never answered"
                self.retransmissions += 1
            assert reply.code in (w.ACCEPT, w.ACCT_RESPONSE), reply
            if reply.code == w.ACCEPT and self._checks_grants:
                assert reply.grant == (TIME - step, KB - step * STEP_KB)
            self.steps[phone] = step
            time.sleep(0.01)

    def await_progress(self):
        """Wait until every phone has had three more answers."""
        before = dict(self.steps)

        def moved_on():
            for future in filter(lambda future: future.done(), self._futures):
                future.result()
            return all(self.steps[phone] >= before[phone] + 3 for phone in self.phones)

        eventually(moved_on, 60)

    def is_stalled(self):
        """Whether a second passes with retransmissions and no answer."""
        time.sleep(0.5)  # for answers that were already on their way
        before = dict(self.steps), self.retransmissions
        time.sleep(1)
        return self.steps == before[0] and self.retransmissions > before[1]

    def used(self):
        """Seconds and bytes by MAC."""
        steps = dict.fromkeys((phone.mac for phone in self.phones), 0)
        for phone in self.phones:
            steps[phone.mac] += self.steps[phone]
        return {mac: (count, count * STEP_KB * 1024) for mac, count in steps.items()}

    def audit_records(self, installation):
        """The visits, the log and the hourly usage each hold what was used, to the byte."""
        used = self.used()
        for statement in (
            "SELECT mac, sum(counted_time), sum(counted_volume) FROM locations_session WHERE parent_id IS NULL",
            "SELECT mac, sum(used_time), sum(used_volume) FROM locations_decisionlog WHERE mac <> ''",
        ):
            assert {mac: (time, volume) for mac, time, volume in installation.rows(f"{statement} GROUP BY mac")} == used
        totals = tuple(map(sum, zip(*used.values(), strict=True)))
        assert installation.rows('SELECT sum("time"), sum(volume) FROM locations_locationusage') == [totals]
        assert installation.rows("SELECT count(*) FROM locations_session") == [(2 * len(self.phones),)]

    def audit(self, installation):
        self.audit_records(installation)
        balances = installation.rows("SELECT mac, time_left, volume_left FROM locations_subscriber")
        assert sorted(balances) == sorted((mac, TIME - t, KB * 1024 - v) for mac, (t, v) in self.used().items())
