"""Which gateway an address belongs to."""

import ipaddress
from collections.abc import Iterable
from functools import lru_cache

from msgspec.structs import replace

from locations.policy.site import Client
from radiusworker.codec import PASSWORD_KEYS
from radiusworker.dialects import DIALECTS
from radiusworker.dialects.base import Dialect


class Gateways:
    def __init__(self, clients: Iterable[Client]) -> None:
        # By IP version and prefix length, longest first, so that a flood from strangers costs a few lookups each.
        networks: dict[tuple[int, int], dict[int, Dialect]] = {}
        # By gateway id, with the two secrets swapped, so that `request.client.secret` is always the request's own.
        self.with_previous_secret: dict[int, Dialect] = {}
        for client in clients:
            dialect = DIALECTS[client.dialect](client)
            if client.previous_secret:
                dialect.wanted |= frozenset(PASSWORD_KEYS)  # a password can tell which secret an unsigned login has
                swapped = replace(client, secret=client.previous_secret, previous_secret=client.secret)
                self.with_previous_secret[client.id] = DIALECTS[client.dialect](swapped)
            network = ipaddress.ip_network(client.address)
            host_bits = network.max_prefixlen - network.prefixlen
            alike = networks.setdefault((network.version, host_bits), {})
            alike[int(network.network_address) >> host_bits] = dialect
        self._networks = sorted(networks.items())
        self.find = lru_cache(maxsize=4096)(self._find)

    def _find(self, host: str) -> tuple[Dialect | None, str]:
        """The most specific gateway for a socket's peer, and the peer's plain address."""
        address = ipaddress.ip_address(host)
        if isinstance(address, ipaddress.IPv6Address):
            address = address.ipv4_mapped or address
        for (version, host_bits), alike in self._networks:
            if version == address.version and (dialect := alike.get(int(address) >> host_bits)):
                return dialect, str(address)
        return None, str(address)
