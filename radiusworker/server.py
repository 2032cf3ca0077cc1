"""One worker process: take what is waiting, commit it as one batch, answer."""

import logging
import select
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import TypeVar

from django.db import DatabaseError, InterfaceError, connection
from msgspec.structs import replace
from pyrad.packet import AccessAccept, AccessRequest, AccountingRequest, AccountingResponse, StatusServer

from locations.database.limits import Limits, limit_waits
from locations.policy.messages import Decision
from locations.policy.site import Site
from locations.policy.vocabulary import Reason
from locations.services import sql
from locations.services.answering import Later, answer_free, can_store, require_signature
from locations.services.telemetry import Recorder
from radiusworker import codec
from radiusworker.codec import Drop, Packet
from radiusworker.dialects.base import Dialect
from radiusworker.duplicates import Duplicates, packet_key
from radiusworker.gateways import Gateways
from radiusworker.jobs import Job, SetAside
from radiusworker.outage import Outage
from radiusworker.ports import Datagram, Port
from radiusworker.two_secrets import TwoSecrets
from radiusworker.upkeep import Known, Upkeep

logger = logging.getLogger(__name__)
_Value = TypeVar("_Value")

# From each port. PostgreSQL's default lock table holds 6,400 locks for all processes together.
BATCH_LIMIT = 128
UPKEEP_EVERY = 1.0
RETRY_EVERY = 0.2
DRAIN_SECONDS = 3.0
_NOTHING_KNOWN = Known(Site(places={}, by_key={}, clients={}), Gateways(()))
_BUSY_LINE_EVERY = 60


class Worker:
    def __init__(self, auth: Port, acct: Port, name: str, max_age: float) -> None:
        self._ports = {auth.link.fileno(): (auth, AccessRequest), acct.link.fileno(): (acct, AccountingRequest)}
        self._poller = select.poll()
        for descriptor in self._ports:
            self._poller.register(descriptor, select.POLLIN)
        self._name, self._max_age = name, max_age
        self._recorder = Recorder(name)
        self._upkeep = Upkeep(self._recorder)
        self._known = _NOTHING_KNOWN
        self._duplicates = Duplicates()
        self._two_secrets = TwoSecrets(self._recorder)
        self._aside = SetAside()
        self._outage = Outage()
        self._next_upkeep = self._next_busy_line = 0.0
        self._stopping = False

    def stop(self, *_: object) -> None:
        self._stopping = True

    def run(self) -> None:
        # While SQLite's one writer is someone else, no other packet could be answered either.
        limit_waits(Limits(statement=3, lock=1 if connection.vendor == "sqlite" else sql.ROW_WAIT, idle=5))
        sql.dedicate_thread()
        self._start_upkeep()
        self._upkeep.await_round()
        while not self._stopping:
            if time.monotonic() >= self._next_upkeep:
                self._start_upkeep()
            self.serve_waiting(RETRY_EVERY)
        deadline = time.monotonic() + DRAIN_SECONDS
        while time.monotonic() < deadline and (self.serve_waiting(RETRY_EVERY if self._aside else 0) or self._aside):
            pass
        if not self._outage.failing:
            self._upkeep.await_round()
            self._start_upkeep()
        self._upkeep.close()

    def _with_database(self, work: str, call: Callable[[], _Value]) -> _Value | None:
        """None if the database fails. A connection that was cut while idle gets one more try at once."""
        began = time.monotonic()
        for is_last in (False, True):
            try:
                value = call()
            except (DatabaseError, InterfaceError) as error:
                if is_last or self._outage.failing or time.monotonic() - began > 1:
                    self._outage.failed(work, error)
                    break
                connection.close()
            else:
                self._outage.worked(work)
                return value
        return None

    def upkeep(self) -> None:
        """Pick up edits to the site and store the statistics, here and now. `run` leaves that to another thread."""
        self._tidy()
        self._upkeep.run_here()

    def _start_upkeep(self) -> None:
        self._tidy()
        self._upkeep.start_round()
        # So that an outage and its end are logged even if no gateway is asking.
        if self._upkeep.failing or "probe" in self._outage.failing:
            self._can_answer()
        self._next_upkeep = time.monotonic() + (RETRY_EVERY if "probe" in self._outage.failing else UPKEEP_EVERY)

    def _tidy(self) -> None:
        for port, _ in self._ports.values():
            if lost := port.new_overflows():
                self._recorder.dropped(None, "", Reason.OVERLOAD, "The socket's queue was full", lost)
        self._duplicates.expire(time.monotonic())

    def _can_answer(self) -> bool:
        # Only a real write shows whether a full disk has room again, or a lost standby is back.
        writer = self._name if "batch" in self._outage.failing or self._upkeep.cannot_write else None
        return bool(self._with_database("probe", partial(can_store, writer)))

    def serve_waiting(self, timeout: float) -> bool:
        """Answer one batch, and try again some packets that were set aside. Return whether any new one was waiting."""
        ready = self._poller.poll((min(timeout, self._aside.seconds_until_due()) if self._aside else timeout) * 1000)
        self._known = self._upkeep.known or _NOTHING_KNOWN
        for why in Later if self._aside else ():
            self._answer([job for job in self._aside.take_due(why) if self._is_still_wanted(job)], why)
        jobs: dict[bytes, Job] = {}
        for descriptor, _ in ready:
            port, code = self._ports[descriptor]
            too_old = time.time() - self._max_age
            for datagram in port.receive(BATCH_LIMIT):
                self._admit(port, code, datagram, too_old, jobs)
        self._two_secrets.end_batch()
        # In the order of arrival, so that a login is not closed by the Accounting-On that came before it.
        batch = sorted(jobs.values(), key=attrgetter("arrival"))
        self._answer([job for job in batch if not self._waits_behind_others(job)] if self._aside else batch)
        return bool(ready)

    def _waits_behind_others(self, job: Job) -> bool:
        if waits := self._aside.holds_device_of(job):
            self._set_aside(job, Later.BUSY)
        return waits

    def _set_aside(self, job: Job, why: Later) -> None:
        if not self._aside.add(job, why):
            self._give_up(job)

    def _is_still_wanted(self, job: Job) -> bool:
        if not (is_wanted := job.port.arrival(job.datagrams[-1]) >= time.time() - self._max_age):
            self._give_up(job)
        return is_wanted

    def _give_up(self, job: Job) -> None:
        request = job.request
        self._recorder.dropped(request.client, request.source, Reason.BUSY, request.mac)
        if time.monotonic() >= self._next_busy_line:
            self._next_busy_line = time.monotonic() + _BUSY_LINE_EVERY
            logger.warning("No answer for %s: another transaction holds what it needs", request.mac or request.source)

    def _admit(self, port: Port, code: int, datagram: Datagram, too_old: float, jobs: dict[bytes, Job]) -> None:
        data, arrival = datagram.data, port.arrival(datagram)
        dialect, source = self._known.gateways.find(datagram.host)
        try:
            if dialect is None:
                raise Drop(Reason.DATABASE if self._known is _NOTHING_KNOWN else Reason.UNKNOWN_SOURCE)
            if arrival < too_old:
                raise Drop(Reason.OVERLOAD, "It had waited so long that the gateway would have asked again")
            key = packet_key(source, data)
            if data and data[0] == code:
                if (answer := self._duplicates.get(key)) is not None:
                    port.send(answer, datagram)
                    return
                if (job := jobs.get(key) or self._aside.get(key)) is not None:
                    job.add_copy(datagram)
                    return
            dialect, packet = self._authentic(dialect, data, code, source, arrival)
            if packet.code == StatusServer:
                self._answer_status(port, datagram, dialect, packet, code)
            else:
                request = replace(dialect.read(packet, source), sent_to=port.sent_to(datagram))
                jobs[key] = Job(key, port, [datagram], arrival, dialect, packet, request)
        except Drop as drop:
            self._recorder.dropped(dialect.client if dialect else None, source, drop.reason, drop.detail)
        except Exception:
            logger.exception("Reading a packet from %s failed", source)
            self._recorder.dropped(dialect.client if dialect else None, source, Reason.INTERNAL_ERROR)

    def _authentic(
        self, dialect: Dialect, data: bytes, code: int, source: str, arrival: float
    ) -> tuple[Dialect, Packet]:
        """The packet, and the gateway's dialect with the secret that the packet was made with."""
        client, packet = dialect.client, codec.decode(data, dialect.wanted)
        if packet.code != code and packet.code != StatusServer:
            raise Drop(
                Reason.WRONG_PORT, f"Code {packet.code} on the {'auth' if code == AccessRequest else 'acct'} port"
            )
        signature = client.signature
        if signature == "auto" and client.id in self._upkeep.signers:
            signature = "required"
        if not client.previous_secret:
            codec.verify(packet, client.secret, signature)
        elif self._two_secrets.verify(packet, client, signature, source, arrival) != client.secret:
            dialect = self._known.gateways.with_previous_secret[client.id]
        if signature == "auto" and packet.signature_at and packet.code == AccessRequest:
            self._upkeep.signers.add(client.id)
            with suppress(DatabaseError, InterfaceError):  # then the upkeep stores it
                require_signature(client)
            logger.info("Gateway %s signs its requests, so unsigned ones are dropped from now on", client.name)
        return dialect, packet

    def _answer_status(self, port: Port, datagram: Datagram, dialect: Dialect, packet: Packet, code: int) -> None:
        # A gateway takes this answer to mean that it may come back.
        if "probe" in self._outage.failing or not self._can_answer():
            raise Drop(Reason.DATABASE)
        answer = AccessAccept if code == AccessRequest else AccountingResponse
        port.send(codec.encode_reply(packet, answer, b"", dialect.client.secret), datagram)
        self._recorder.heard(dialect.client)

    def _answer(self, jobs: list[Job], waited: Later | None = None) -> None:
        if not jobs:
            return
        requests = [job.request for job in jobs]
        wary = waited is Later.BLOCKED or self._aside.has_blocked
        verdicts = self._with_database("batch", partial(answer_free, requests, self._known.site, wary=wary))
        if verdicts is None:
            for request in requests:
                self._recorder.dropped(request.client, request.source, Reason.DATABASE)
            return
        answers: dict[bytes, bytes] = {}
        arrivals, ready = [], []
        for job, verdict in zip(jobs, verdicts, strict=True):
            if isinstance(verdict, Later):
                self._set_aside(job, verdict)
                continue
            arrivals.append(job.arrival)
            if (answer := self._encode(job, verdict)) is not None:
                answers[job.key] = answer
                ready.append(job)
        # In a loop of its own, which keeps the processor's caches warm for each of the two.
        for job in ready:
            for datagram in job.datagrams:
                job.port.send(answers[job.key], datagram)
        if arrivals:
            now = time.time()
            self._duplicates.remember(answers, time.monotonic())
            self._recorder.answered([max(now - arrival, 0) for arrival in arrivals])

    def _encode(self, job: Job, decision: Decision | None) -> bytes | None:
        request = job.request
        try:
            if decision is None:
                raise Drop(Reason.INTERNAL_ERROR, request.mac)
            code, body = job.dialect.reply(request, decision)
            answer = codec.encode_reply(job.packet, code, body, request.client.secret)
        except Drop as drop:
            self._recorder.dropped(request.client, request.source, drop.reason, drop.detail)
        except Exception:
            logger.exception("Encoding the answer for %s failed", request.mac)
            self._recorder.dropped(request.client, request.source, Reason.INTERNAL_ERROR, request.mac)
        else:
            self._recorder.decided(request, decision)
            return answer
        return None
