"""One worker process: take what is waiting, commit it as one batch, answer."""

import gc
import logging
import select
import time
from collections.abc import Callable
from typing import TypeVar

from django.db import DatabaseError, InterfaceError, connection
from msgspec import Struct
from pyrad.packet import AccessAccept, AccessRequest, AccountingRequest, AccountingResponse, StatusServer

from locations.models import SiteVersion
from locations.policy.messages import Decision, Request
from locations.policy.site import Site
from locations.policy.vocabulary import Reason
from locations.services.answering import answer_batch, require_signature
from locations.services.snapshot import current_site
from locations.services.telemetry import Recorder
from radiusworker import codec
from radiusworker.codec import Drop, Packet
from radiusworker.dialects.base import Dialect
from radiusworker.duplicates import Duplicates, packet_key
from radiusworker.gateways import Gateways
from radiusworker.outage import Outage
from radiusworker.ports import Datagram, Port

logger = logging.getLogger(__name__)
_Value = TypeVar("_Value")

# From each port. PostgreSQL's default lock table holds 6,400 locks for all processes together.
BATCH_LIMIT = 128
UPKEEP_EVERY = 1.0
RETRY_EVERY = 0.2
DRAIN_SECONDS = 3.0


class _Job(Struct, gc=False):
    port: Port
    datagrams: list[Datagram]  # the packet, and its retransmissions that came in the same batch
    arrival: float
    dialect: Dialect
    packet: Packet
    request: Request


class Worker:
    def __init__(self, auth: Port, acct: Port, name: str, max_age: float) -> None:
        self._ports = {auth.link.fileno(): (auth, AccessRequest), acct.link.fileno(): (acct, AccountingRequest)}
        self._poller = select.poll()
        for descriptor in self._ports:
            self._poller.register(descriptor, select.POLLIN)
        self._max_age = max_age
        self._recorder = Recorder(name)
        self._duplicates = Duplicates()
        self._outage = Outage()
        self._site = Site(places={}, by_key={}, clients={})
        self._gateways = Gateways(())
        self._next_upkeep = 0.0
        self._stopping = False

    def stop(self, *_: object) -> None:
        self._stopping = True

    def run(self) -> None:
        while not self._stopping:
            if time.monotonic() >= self._next_upkeep:
                self.upkeep()
            self.serve_waiting(RETRY_EVERY)
        deadline = time.monotonic() + DRAIN_SECONDS
        while time.monotonic() < deadline and self.serve_waiting(0):
            pass
        if not self._outage.failing:
            self.upkeep()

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
        """Pick up edits to the site, and store the statistics."""

        def store_and_refresh() -> bool:
            self._refresh()
            self._recorder.flush()
            return True

        for port, _ in self._ports.values():
            if lost := port.new_overflows():
                self._recorder.dropped(None, "", Reason.OVERLOAD, "The socket's queue was full", lost)
        worked = self._with_database("upkeep", store_and_refresh)
        self._next_upkeep = time.monotonic() + (UPKEEP_EVERY if worked else RETRY_EVERY)
        self._duplicates.expire(time.monotonic())

    def _refresh(self) -> None:
        site = current_site()
        if site.clients is not self._site.clients:
            self._gateways = Gateways(site.clients.values())
            if not self._site.clients:
                gc.freeze()  # or each full collection would walk Django and the site, and stall a batch
        self._site = site

    def serve_waiting(self, timeout: float) -> bool:
        """Answer one batch. Return whether any packet was waiting."""
        ready = self._poller.poll(timeout * 1000)
        jobs: dict[bytes, _Job] = {}
        for descriptor, _ in ready:
            port, code = self._ports[descriptor]
            too_old = time.time() - self._max_age
            for datagram in port.receive(BATCH_LIMIT):
                self._admit(port, code, datagram, too_old, jobs)
        if jobs:
            self._answer(jobs)
        return bool(ready)

    def _admit(self, port: Port, code: int, datagram: Datagram, too_old: float, jobs: dict[bytes, _Job]) -> None:
        data, arrival = datagram[0], port.arrival(datagram)
        dialect, source = self._gateways.find(datagram[3][0])
        try:
            if dialect is None:
                raise Drop(Reason.DATABASE if "upkeep" in self._outage.failing else Reason.UNKNOWN_SOURCE)
            if arrival < too_old:
                raise Drop(Reason.OVERLOAD, "It had waited so long that the gateway would have asked again")
            key = packet_key(source, data)
            if data and data[0] == code:
                if (answer := self._duplicates.get(key)) is not None:
                    port.send(answer, datagram)
                    return
                if key in jobs:
                    jobs[key].datagrams.append(datagram)
                    return
            packet = self._authentic(dialect, data, code)
            if packet.code == StatusServer:
                self._answer_status(port, datagram, dialect, packet, code)
            else:
                jobs[key] = _Job(port, [datagram], arrival, dialect, packet, dialect.read(packet, source))
        except Drop as drop:
            self._recorder.dropped(dialect.client if dialect else None, source, drop.reason, drop.detail)
        except Exception:
            logger.exception("Reading a packet from %s failed", source)
            self._recorder.dropped(dialect.client if dialect else None, source, Reason.INTERNAL_ERROR)

    def _authentic(self, dialect: Dialect, data: bytes, code: int) -> Packet:
        client, packet = dialect.client, codec.decode(data, dialect.wanted)
        if packet.code != code and packet.code != StatusServer:
            raise Drop(
                Reason.WRONG_PORT, f"Code {packet.code} on the {'auth' if code == AccessRequest else 'acct'} port"
            )
        codec.verify(packet, client.secret, client.signature)
        if "upkeep" in self._outage.failing:
            raise Drop(Reason.DATABASE)
        if client.signature == "auto" and packet.signature_at and packet.code == AccessRequest:

            def lock_in() -> bool:
                require_signature(client)
                self._refresh()
                return True

            if not self._with_database("upkeep", lock_in):
                raise Drop(Reason.DATABASE)
            logger.info("Gateway %s signs its requests, so unsigned ones are dropped from now on", client.name)
        return packet

    def _answer_status(self, port: Port, datagram: Datagram, dialect: Dialect, packet: Packet, code: int) -> None:
        # A gateway takes this answer to mean that it may come back.
        if self._with_database("upkeep", SiteVersion.current) is None:
            raise Drop(Reason.DATABASE)
        answer = AccessAccept if code == AccessRequest else AccountingResponse
        port.send(codec.encode_reply(packet, answer, b"", dialect.client.secret), datagram)
        self._recorder.heard(dialect.client)

    def _answer(self, jobs: dict[bytes, _Job]) -> None:
        requests = [job.request for job in jobs.values()]
        decisions = self._with_database("batch", lambda: answer_batch(requests, self._site))
        if decisions is None:
            self._next_upkeep = 0
            for request in requests:
                self._recorder.dropped(request.client, request.source, Reason.DATABASE)
            return
        answers: dict[bytes, bytes] = {}
        for (key, job), decision in zip(jobs.items(), decisions, strict=True):
            if (answer := self._encode(job, decision)) is not None:
                answers[key] = answer
                for datagram in job.datagrams:
                    job.port.send(answer, datagram)
        now = time.time()
        self._duplicates.remember(answers, time.monotonic())
        self._recorder.answered([max(now - job.arrival, 0) for job in jobs.values()])

    def _encode(self, job: _Job, decision: Decision | None) -> bytes | None:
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
