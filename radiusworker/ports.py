"""The UDP sockets: binding, sharing between processes, arrival times, and answering from the address asked."""

import ctypes
import errno
import ipaddress
import socket
import struct
import sys
import time
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from locations.errors import Refused
from radiusworker.codec import MAX_PACKET

IS_LINUX = sys.platform == "linux"
RECEIVE_BUFFER = 4 * 2**20

# Linux's numbers, which Python 3.11 does not name.
_SO_TIMESTAMP, _SO_ATTACH_REUSEPORT_CBPF, _SO_MEMINFO, _IP_PKTINFO = 29, 51, 55, 8
_IP_HEADER = -0x100000  # SKF_NET_OFF: where a socket filter finds it
_TIMEVAL, _MEMINFO = struct.Struct("@ll"), struct.Struct("@9I")

# Each item is a level, a kind and a value.
_Ancillary: TypeAlias = list[tuple[int, int, bytes]]


class Datagram(NamedTuple):
    """What recvmsg returns. `Port.arrival` and `Port.send` also take recvmsg's own tuple, so they unpack it."""

    data: bytes
    ancillary: _Ancillary
    flags: int
    peer: Any  # the host and port, and two more values for IPv6

    @property
    def host(self) -> str:
        host: str = self.peer[0]
        return host


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def bound_socket(
    host: str, port: int, setting: str, kind: int = socket.SOCK_DGRAM, *, shared: bool = False
) -> socket.socket:
    """Bind, or say in one line why not. `setting` names the variable that sets the port."""
    try:
        link = socket.socket(family_of(host), kind)
    except OSError as error:
        raise Refused(f"Cannot listen on {host}: {error.strerror}.") from None
    try:
        if link.family == socket.AF_INET6:
            link.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        if shared:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        if kind == socket.SOCK_STREAM:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        link.bind((host, port))
    except OSError as error:
        link.close()
        if error.errno == errno.EADDRINUSE:
            raise Refused(f"Port {port} on {host} is in use: stop what holds it, or set {setting}.") from None
        culprit = setting if error.errno == errno.EACCES else f"{setting.partition('_')[0]}_HOST"
        raise Refused(f"Cannot listen on {host} port {port}: {error.strerror}. Check {culprit}.") from None
    return link


def open_ports(host: str, port: int, setting: str, count: int) -> list["Port"]:
    """One socket on the port for each of `count` processes."""
    links = [bound_socket(host, port, setting)]
    if count > 1:
        # That bind was exclusive, so it failed if another worker shares the port.
        links.pop().close()
        links = [bound_socket(host, port, setting, shared=True) for _ in range(count)]
        _spread_by_identifier(links[0], count)
    return [Port(link) for link in links]


def _spread_by_identifier(link: socket.socket, count: int) -> None:
    """Have the kernel pick the socket by the packet's Identifier and source address.

    By default it goes by source port, and a BNG uses few. A retransmission has the same Identifier, and therefore
    reaches the process that remembers the answer. Four Identifiers in a row go to one process, which at a light load
    finds the processor's caches warm. The address spreads access points that all count from zero after a power cut.
    """
    load_byte, keep, shift_right, add_kept, modulo, return_it = 0x30, 0x07, 0x74, 0x0C, 0x94, 0x16
    steps = [
        (load_byte, _IP_HEADER + 15),  # the last byte of an IPv4 source, or of an IPv6 source's /64
        (keep, 0),
        (load_byte, 1),
        (shift_right, 2),
        (add_kept, 0),
        (modulo, count),
        (return_it, 0),
    ]
    program = ctypes.create_string_buffer(b"".join(struct.pack("@HBBi", code, 0, 0, k) for code, k in steps))
    link.setsockopt(
        socket.SOL_SOCKET, _SO_ATTACH_REUSEPORT_CBPF, struct.pack("@HP", len(steps), ctypes.addressof(program))
    )


class Port:
    def __init__(self, link: socket.socket) -> None:
        self.link = link
        self._overflows = 0
        host, *_ = link.getsockname()
        self._is_wildcard = IS_LINUX and host in ("0.0.0.0", "::")
        self._address = _plain(host)
        link.setblocking(False)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        if IS_LINUX:
            link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        if self._is_wildcard and link.family == socket.AF_INET:
            link.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        elif self._is_wildcard:
            link.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)

    def receive(self, limit: int) -> list[Datagram]:
        """What is waiting, up to `limit`. It never waits for more."""
        datagrams: list[Datagram] = []
        receive, with_names = self.link.recvmsg, Datagram._make
        try:
            for _ in range(limit):
                datagrams.append(with_names(receive(MAX_PACKET, 128)))
        except BlockingIOError:
            pass
        return datagrams

    @staticmethod
    def arrival(datagram: Datagram) -> float:
        _, ancillary, _, _ = datagram
        for level, kind, value in ancillary:
            if kind == _SO_TIMESTAMP and level == socket.SOL_SOCKET:
                seconds, microseconds = _TIMEVAL.unpack(value)
                return float(seconds + microseconds / 1e6)
        return time.time()

    def sent_to(self, datagram: Datagram) -> str:
        """Which of this host's addresses it came to. Empty if the system does not say."""
        if self._is_wildcard:
            for level, kind, value in datagram.ancillary:
                if kind == _IP_PKTINFO and level == socket.IPPROTO_IP:
                    return _plain(value[4:8])
                if kind == socket.IPV6_PKTINFO and level == socket.IPPROTO_IPV6:
                    return _plain(value[:16])
        return self._address

    def send(self, answer: bytes, to: Datagram) -> None:
        _, ancillary, _, peer = to
        try:
            if self._is_wildcard:
                self.link.sendmsg([answer], _from_address_asked(ancillary), 0, peer)
            else:
                self.link.sendto(answer, peer)
        except OSError:
            pass  # like a packet lost on the way: the gateway asks again, and gets the stored answer

    def new_overflows(self) -> int:
        """Packets that the kernel dropped since the last call, because the queue was full."""
        before = self._overflows
        if IS_LINUX:
            with suppress(OSError, struct.error):
                *_, drops = _MEMINFO.unpack(self.link.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))
                self._overflows = drops
        return (self._overflows - before) % 2**32


@lru_cache(maxsize=256)
def _plain(host: str | bytes) -> str:
    address = ipaddress.ip_address(host)
    if isinstance(address, ipaddress.IPv6Address):
        address = address.ipv4_mapped or address
    return "" if address.is_unspecified else str(address)


def _from_address_asked(ancillary: _Ancillary) -> _Ancillary:
    # The interface is left at 0, so that the routing table picks it.
    for level, kind, value in ancillary:
        if (level, kind) == (socket.IPPROTO_IP, _IP_PKTINFO):
            return [(level, kind, bytes(4) + value[4:8] + bytes(4))]
        if (level, kind) == (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO):
            return [(level, kind, value[:16] + bytes(4))]
    return []
