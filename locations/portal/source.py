"""The address that a request comes from."""

from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import TypeAlias

from django.conf import settings
from django.http import HttpRequest

IpAddress: TypeAlias = IPv4Address | IPv6Address


def source_of(request: HttpRequest) -> IpAddress | None:
    """None if a proxy does not say whom it speaks for."""
    # Each proxy appends its peer. What stands left of the first stranger is that stranger's own claim.
    hops = [*request.headers.get("X-Forwarded-For", "").split(","), request.META.get("REMOTE_ADDR", "")]
    for hop in reversed(hops):
        address = _parse(hop)
        if address is None or not any(address in network for network in settings.PORTAL_PROXIES):
            return address
    return None


def _parse(text: str) -> IpAddress | None:
    try:
        address = ip_address(text.strip().partition("%")[0])
    except ValueError:
        return None
    # A socket on `::` shows an IPv4 peer as ::ffff:192.0.2.1.
    return address.ipv4_mapped or address if isinstance(address, IPv6Address) else address
