"""Setting the simulation up from the stored site, and running its clock."""

import ipaddress
import time
from collections.abc import Callable, Sequence
from random import Random

from django.conf import settings

from locations.errors import Refused
from locations.policy.rules import fold
from locations.policy.site import Client, Place, Site
from locations.policy.units import rough_size
from radiusworker.simulator.link import Link, NoAnswer
from radiusworker.simulator.visitors import VISITORS, Visitor

TICK = 0.5


def _loopback_address(client: Client) -> str | None:
    network = ipaddress.ip_network(client.address)
    candidates = (ipaddress.ip_address("127.0.0.1"), ipaddress.ip_address("::1"), network.network_address)
    return next((str(address) for address in candidates if address.is_loopback and address in network), None)


def pick_gateway(site: Site, name: str | None, dialect: str | None) -> Client:
    clients = [c for c in site.clients.values() if dialect in (None, c.dialect) and c.dialect in VISITORS]
    clients = [c for c in clients if (c.name == name if name else _loopback_address(c))]
    if not clients:
        which = f"named {name!r}" if name else "with a loopback address such as 127.0.0.1"
        raise Refused(f"There is no enabled {f'{dialect} ' if dialect else ''}gateway {which} to play. Add one first.")
    return min(clients, key=lambda client: (client.dialect != "huawei", client.id))


def pick_places(site: Site, codes: Sequence[str]) -> list[Place]:
    if unknown := [code for code in codes if fold(code) not in site.by_key]:
        raise Refused(f"No location has the code {unknown[0]!r}.")
    places = [site.by_key[fold(code)] for code in codes] or [place for place in site.places.values() if place.enabled]
    if not places:
        raise Refused("There is no location to visit. Add one first.")
    return places


def open_link(client: Client, say: Callable[[str], None]) -> Link:
    source = _loopback_address(client) or client.address.partition("/")[0]
    server = settings.RADIUS_HOST
    if ipaddress.ip_address(server).is_unspecified:
        server = "::1" if ":" in source else "127.0.0.1"
    link = Link(client, source, server, settings.RADIUS_AUTH_PORT, settings.RADIUS_ACCT_PORT)
    if client.disconnect_port:
        try:
            link.listen()
        except OSError as error:
            say(f"Disconnects will go unanswered: port {client.disconnect_port}: {error.strerror}")
    return link


class Simulation:
    def __init__(
        self, link: Link, places: list[Place], visitors: int, seed: int | None, say: Callable[[str], None]
    ) -> None:
        random, kind = Random(seed), VISITORS[link.client.dialect]
        self.link, self.say = link, say
        self.visitors: list[Visitor] = [
            kind(number + 1, random.choice(places), link, random, say) for number in range(visitors)
        ]
        self.stopping = False

    def stop(self, *_: object) -> None:
        self.stopping = True

    def run(self, seconds: float | None, speed: int) -> None:
        """Run for that many real seconds. With None it runs until stopped, and waits for a worker that is away."""
        deadline = time.monotonic() + (seconds or float("inf"))
        while not self.stopping and (began := time.monotonic()) < deadline:
            try:
                self._tick(max(round(speed * TICK), 1))
            except NoAnswer:
                if seconds is not None:
                    raise
            time.sleep(max(began + TICK - time.monotonic(), 0))
        for visitor in self.visitors:
            if visitor.line_id:
                visitor.leave("the simulation ended", 0)

    def _tick(self, seconds: int) -> None:
        for visitor in self.visitors:
            if self.stopping:
                return
            self.link.answer_disconnects(self._drop_line)
            try:
                visitor.live(seconds)
            except NoAnswer:
                visitor.line_id, visitor.must_drop = "", False  # a gateway gives the line up
                raise

    def _drop_line(self, line_id: str) -> bool:
        for visitor in self.visitors:
            if line_id and visitor.line_id == line_id:
                visitor.must_drop = True
                return True
        return False

    def summary(self) -> str:
        visitors = self.visitors
        return (
            f"{len(visitors)} visitors used {rough_size(sum(visitor.total_octets for visitor in visitors))}; "
            f"{sum(visitor.was_throttled for visitor in visitors)} were throttled, and "
            f"{sum(visitor.was_rejected for visitor in visitors)} got a reject."
        )
