"""An address, a port and a time, as people type them or copy them from a request."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import IPv6Address, ip_network
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.utils import timezone

from locations.errors import Refused
from locations.models.fields import zone_named
from locations.policy.addresses import MAX_PORT, Network
from locations.services.finding import MAX_TEXT, tidy
from locations.transfer.moments import Moments, lacks_time
from locations.transfer.report import quoted
from locations.zones import zone_name

# A shorter one is a network of many visitors.
SHORTEST_PREFIX = 48
_WITH_PORT = re.compile(r"\[(?P<v6>[^]]+)\](?::(?P<a>\w+))?|(?P<v4>[0-9.]+):(?P<b>\w+)")
_CLOCK = re.compile(r"[0-9]{1,2}[:.][0-9]{2}(?P<second>[:.][0-9]{2}(?P<part>[.,][0-9]+)?)?")
_TIME_OF_DAY = re.compile(rf"(?:(?P<day>today|yesterday) )?(?P<clock>{_CLOCK.pattern}(?: ?[a-z+-].*)?)")
_WEB_LOG = re.compile(r"(?<=/[0-9]{4}):")  # 21/Dec/2026:14:05:00 +0000
_EXAMPLE = "write it like 2026-11-23 14:05, or 2026-11-23 14:05:30 +01:00"
_MINUTE, _SECOND = timedelta(minutes=1), timedelta(seconds=1)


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
    return Question(network, ports.pop() if ports else None, *_moment(_tidied(at, "time")))


def split_search(text: str) -> dict[str, str] | None:
    """The parts of a search like `203.0.113.5 port 40123 at 14:05`. None unless it has more than a plain address."""
    match = re.fullmatch(
        r"(?:ip:? )?(?P<address>[^ ,]+),?(?: (?:port:? ?)(?P<port>\w+),?)?(?: (?:at |on |@ ?)?(?P<at>.+))?",
        " ".join(tidy(text).split()),
        re.IGNORECASE,
    )
    if match is None:
        return None
    try:
        network, port = _address(match["address"])
    except Refused:
        return None
    parts = {name: value for name, value in match.groupdict().items() if value}
    return parts if len(parts) > 1 or port or network.num_addresses > 1 else None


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


def _moment(typed: str) -> tuple[datetime, timedelta]:
    text, zone = _without_zone(_WEB_LOG.sub(" ", typed.strip("[]").replace("\u2212", "-")))
    text = re.sub(r" (at|@) |(?<=[0-9])h(?=[0-9]{2}\b)", lambda found: " " if found[1] else ":", text.lower())
    now = timezone.now()
    if text == "now":
        return now, timedelta()
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        return _dated(text, typed, zone)
    today = now.astimezone(zone).date()
    moment, lasts = _dated(f"{today} {match['clock']}", typed, zone)
    if match["day"] == "yesterday" or (moment > now and not match["day"]):
        return _dated(f"{today - timedelta(days=1)} {match['clock']}", typed, zone)
    return moment, lasts


def _without_zone(text: str) -> tuple[str, ZoneInfo]:
    rest, _, last = text.rpartition(" ")
    if rest and last.lower() in ("utc", "gmt", "z"):
        return rest, ZoneInfo("UTC")
    if rest and "/" in last and last[0].isalpha():
        try:
            return rest, ZoneInfo(zone_name(last))
        except ValueError as error:
            raise Refused(f"{error}.") from None
    # GMT+1 and +1:00 are offsets too.
    return re.sub(r"(?<=[ tTcC][-+])(?=[0-9](:[0-9]{2})?$)", "0", text), zone_named("")


def _dated(text: str, typed: str, zone: ZoneInfo) -> tuple[datetime, timedelta]:
    moment, is_unclear = None, False
    with suppress(ValueError):
        moment, is_unclear = Moments(list, zone, "").read(text)
    if moment is None:
        is_abbreviated = re.search("[0-9m] [a-z]{3,5}$", text)
        cause = "has a zone that could mean several" if is_abbreviated else "is not a clear date and time"
        raise Refused(f"{quoted(typed)} {cause}: {_EXAMPLE}.")
    if lacks_time(text):
        raise Refused(f"{quoted(typed)} has no time of day, and an address changes hands many times a day: {_EXAMPLE}.")
    if is_unclear:
        raise Refused(f"The clocks of {zone} repeat or skip {quoted(typed)}, so add its offset: {_EXAMPLE}.")
    clock = re.search(rf"(?<=[ t])(?![0-9.]+\.[0-9]{{4}}\b){_CLOCK.pattern}", text)
    lasts = _SECOND if clock is None else timedelta() if clock["part"] else _SECOND if clock["second"] else _MINUTE
    return moment.astimezone(UTC), lasts
