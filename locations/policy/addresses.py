"""The addresses that a gateway says a device has, and how they are written down."""

from datetime import datetime
from enum import StrEnum
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import NamedTuple, TypeAlias

from msgspec import Struct

Network: TypeAlias = IPv4Network | IPv6Network
MAX_PORT = 65535


class AddressKind(StrEnum):
    """A packet that names addresses of a kind replaces the earlier ones of that kind, and leaves the others."""

    IPV4 = "ipv4"
    IPV6 = "ipv6"
    PREFIX = "prefix"
    DELEGATED = "delegated"
    NAT = "nat"
    # These two are news about one block of ports, and replace nothing.
    NAT_ADDED = "nat+"
    NAT_RELEASED = "nat-"


class Address(NamedTuple):
    kind: str
    network: str  # an address, or a prefix with its length
    first_port: int = 0
    last_port: int = MAX_PORT

    @property
    def ports(self) -> str:
        return f"{self.first_port}-{self.last_port}" if (self.first_port, self.last_port) != (0, MAX_PORT) else ""


class AddressReport(Struct, frozen=True, gc=False):
    """That a visit had an address at a moment. The fields are its table's columns."""

    session_id: int
    kind: str
    network: str
    first_port: int
    last_port: int
    at: datetime
    location_id: int
    gateway_id: int
    key: str
    visit_from: datetime

    @property
    def address(self) -> Address:
        return Address(self.kind, self.network, self.first_port, self.last_port)


def of_ip(ip: str) -> Address:
    return Address(AddressKind.IPV6 if ":" in ip else AddressKind.IPV4, ip)


def key_of(network: str) -> str:
    """Its first address in hex, which sorts as addresses do."""
    return ip_network(network).network_address.packed.hex()


def write(addresses: set[Address]) -> str:
    """As one text, which is equal for equal sets, so that most packets need only compare it."""
    return " ".join(sorted(",".join(filter(None, (one.kind, one.network, one.ports))) for one in addresses))


def read(ip: str, others: str) -> set[Address]:
    """The addresses of a request or a session, from its `ip` and what `write` gave."""
    found = {of_ip(ip)} if ip else set()
    for kind, network, *ports in (word.split(",") for word in others.split()):
        found.add(Address(kind, network, *map(int, ports[0].split("-") if ports else ())))
    return found
