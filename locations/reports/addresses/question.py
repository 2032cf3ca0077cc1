"""An address, a port and a time, as people type them or copy them from a request."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from ipaddress import IPv6Address, ip_network
from typing import NamedTuple

from locations.errors import Refused
from locations.policy.addresses import MAX_PORT, Network
from locations.reports.addresses.times import read_time
from locations.services.finding import MAX_TEXT, tidy
from locations.transfer.report import quoted

# A shorter one is a network of many visitors.
SHORTEST_PREFIX = 48
_WITH_PORT = re.compile(r"\[(?P<v6>[^]]+)\](?::(?P<a>\w+))?|(?P<v4>[0-9.]+):(?P<b>\w+)")
_SEARCHES = (
    r"(?:ip:? )?(?P<address>[^ ,]+),?(?: (?:port:? ?)(?P<port>\w+),?)?(?: (?:at |on |@ ?)?(?P<at>.+))?",
    r"(?P<at>.*[0-9]:[0-9]{2}.*?),? (?P<address>[^ ,]+)(?:,? port:? ?(?P<port>\w+))?",
)


class Question(NamedTuple):
    network: Network
    port: int | None
    # A time that is given to the minute or the second stands for all of that minute or second.
    at: datetime
    lasts: timedelta

    @property
    def until(self) -> datetime:
        return self.at + max(self.lasts - timedelta.resolution, timedelta())

    @property
    def address(self) -> str:
        return str(self.network.network_address if self.network.num_addresses == 1 else self.network)


def read_question(address: str, at: str, port: str | int | None = None) -> Question:
    network, own_port = _address(_tidied(address, "address"))
    ports = {_port(str(given).strip()) for given in (own_port, port) if given not in (None, "")}
    if len(ports) > 1:
        raise Refused(f"Two ports are given, {min(ports)} and {max(ports)}.")
    return Question(network, ports.pop() if ports else None, *read_time(_tidied(at, "time")))


def split_search(text: str) -> dict[str, str] | None:
    """The parts of a search like `203.0.113.5 port 40123 at 14:05`. None unless it has more than a plain address."""
    for pattern in _SEARCHES:
        if match := re.fullmatch(pattern, " ".join(tidy(text).split()), re.IGNORECASE):
            with suppress(Refused):
                network, port = _address(match["address"])
                parts = {name: value for name, value in match.groupdict().items() if value}
                return parts if len(parts) > 1 or port or network.num_addresses > 1 else None
    return None


def _tidied(text: str, what: str) -> str:
    if len(text) > MAX_TEXT:
        raise Refused(f"The {what} is longer than {MAX_TEXT} characters.")
    if not (text := tidy(" ".join(text.split()))):
        raise Refused(f"Give the {what}.")
    return text


def _address(text: str) -> tuple[Network, str]:
    # Abuse reports write 203.0.113[.]5, so that it does not become a link.
    plain, port = re.sub(r"\[([.:])\]", r"\1", text), ""
    if match := _WITH_PORT.fullmatch(plain):
        plain, port = match["v6"] or match["v4"], match["a"] or match["b"] or ""
    try:
        network = ip_network(re.sub("%[^/]*", "", plain), strict=False)
    except ValueError:
        is_padded = re.fullmatch(r"([0-9]+\.){3}[0-9]+", plain) and re.search(r"\b0[0-9]", plain)
        cause = "has leading zeros, which some programs read as octal" if is_padded else "is not an IP address"
        raise Refused(f"{quoted(text)} {cause}: write it like 203.0.113.5 or 2001:db8::5.") from None
    first = network.network_address
    if isinstance(first, IPv6Address) and first.ipv4_mapped and network.num_addresses == 1:
        network = ip_network(first.ipv4_mapped)
    if network.prefixlen < min(SHORTEST_PREFIX, network.max_prefixlen):
        raise Refused(
            f"{network} is a whole network: give one address, or an IPv6 prefix of /{SHORTEST_PREFIX} or more."
        )
    return network, port


def _port(text: str) -> int:
    if not (re.fullmatch("[0-9]{1,5}", text) and int(text) <= MAX_PORT):
        raise Refused(f"{quoted(text)} is not a port: give a number from 0 to {MAX_PORT}.")
    return int(text)


def in_words(address: str, port: int | None, time: str) -> str:
    return f"{address} at {time}" if port is None else f"{address}, port {port}, at {time}"
