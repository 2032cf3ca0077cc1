"""The address that a Disconnect leaves from. A gateway takes it only from the server that it reports to."""

import ipaddress
import socket
from contextlib import suppress

from django.conf import settings

from radiusworker.ports import family_of


def is_ours(address: str) -> bool:
    """Whether this host can send from the address. It is asked each time, since a floating address comes and goes."""
    try:
        with socket.socket(family_of(address), socket.SOCK_DGRAM) as probe:
            probe.bind((address, 0))
            # This sends nothing. It fails on a standby that may bind an address before it has it.
            probe.connect(probe.getsockname())
    except OSError:
        return False
    return True


def socket_from(address: str, family: socket.AddressFamily) -> socket.socket:
    """Bound to the address, or else to RADIUS_HOST, or else to whatever the routing table picks."""
    link = socket.socket(family, socket.SOCK_DGRAM)
    link.setblocking(False)
    choices = [address] if address and is_ours(address) else []
    if not ipaddress.ip_address(settings.RADIUS_HOST).is_loopback:
        choices.append(settings.RADIUS_HOST)
    for choice in choices:
        with suppress(OSError):
            link.bind((choice, 0))
            break
    return link
