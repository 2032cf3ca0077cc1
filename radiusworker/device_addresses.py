"""A device's addresses beyond Framed-IP-Address. One that cannot be read is left out, since metering goes on."""

from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address, IPv6Network
from itertools import zip_longest

from locations.policy import addresses
from locations.policy.addresses import MAX_PORT, Address, AddressKind
from radiusworker.attributes import key_of
from radiusworker.codec import Attributes

_IPV6 = (key_of("Framed-IPv6-Address"), key_of("Huawei-Framed-IPv6-Address"))
_PREFIXES = {key_of("Framed-IPv6-Prefix"): AddressKind.PREFIX, key_of("Delegated-IPv6-Prefix"): AddressKind.DELEGATED}
_PUBLIC, _UPDATE = key_of("Huawei-NAT-Public-Address"), key_of("Huawei-NAT-Port-Range-Update")
_FIRST, _LAST = key_of("Huawei-NAT-Start-Port"), key_of("Huawei-NAT-End-Port")
_UPDATES = {0: AddressKind.NAT_ADDED, 1: AddressKind.NAT_RELEASED}
# A shorter one is no device's.
_SHORTEST_PREFIX = 32

KEYS = frozenset((*_IPV6, *_PREFIXES, _PUBLIC, _FIRST, _LAST, _UPDATE))


def read(found: Attributes) -> str:
    """For `Request.addresses`."""
    return addresses.write({*_ipv6(found), *_port_blocks(found)})


def _ipv6(found: Attributes) -> Iterator[Address]:
    for raw in (raw for key in _IPV6 for raw in found.get(key, ())):
        if len(raw) == 16 and any(raw):
            yield Address(AddressKind.IPV6, str(IPv6Address(raw)))
    for key, kind in _PREFIXES.items():
        # RFC 3162: a reserved byte, the length in bits, and as many of the 16 bytes as the gateway cares to send.
        for raw in found.get(key, ()):
            if any(raw[2:]) and len(raw) <= 18 and _SHORTEST_PREFIX <= raw[1] <= 128:
                yield Address(kind, str(IPv6Network((raw[2:].ljust(16, b"\0"), raw[1]), strict=False)))


def _port_blocks(found: Attributes) -> Iterator[Address]:
    kind = _UPDATES.get(int.from_bytes(found[_UPDATE][0]), AddressKind.NAT) if _UPDATE in found else AddressKind.NAT
    public = b""
    for given, *ports in zip_longest(*(found.get(key, ()) for key in (_PUBLIC, _FIRST, _LAST)), fillvalue=b""):
        public = given or public  # several blocks may follow one address
        if len(public) == 4 and public[0] not in (0, 255):
            first, last = map(int.from_bytes, ports)
            # Without a usable range, any port may be the device's.
            block = (first, last) if first <= last <= MAX_PORT and last else ()
            yield Address(kind, str(IPv4Address(public)), *block)
