"""What all dialects share: the standard attributes of a request and of an answer."""

import socket
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import ClassVar

from msgspec import Struct
from pyrad.packet import AccessAccept, AccessReject, AccountingRequest, AccountingResponse

from locations.policy.mac import parse_mac
from locations.policy.messages import Decision, Grant, Request
from locations.policy.rules import Rule, Sighting, sight
from locations.policy.site import Client, Place, Terms
from locations.policy.vocabulary import Kind, Outcome, Reason
from radiusworker import codec
from radiusworker.attributes import as_id, as_text, as_typed_text, encode, key_of, number_encoder
from radiusworker.codec import Attributes, Drop, Packet

SESSION_TIMEOUT = key_of("Session-Timeout")
_USER_NAME, _CALLING = key_of("User-Name"), key_of("Calling-Station-Id")
_NAS, _SESSION_ID, _ACCESS_ID = key_of("NAS-Identifier"), key_of("Acct-Session-Id"), key_of("Acct-Multi-Session-Id")
_IPV4, _IPV6 = key_of("Framed-IP-Address"), key_of("Framed-IPv6-Address")
_CLASS, _MESSAGE = key_of("Class"), key_of("Reply-Message")
_STATUS, _SECONDS = key_of("Acct-Status-Type"), key_of("Acct-Session-Time")
_IN, _OUT = key_of("Acct-Input-Octets"), key_of("Acct-Output-Octets")
_GIGA_IN, _GIGA_OUT = key_of("Acct-Input-Gigawords"), key_of("Acct-Output-Gigawords")
_STANDARD = (_USER_NAME, _CALLING, _NAS, _SESSION_ID, _ACCESS_ID, _IPV4, _IPV6, _CLASS, codec.PROXY_STATE)
_ACCOUNTING = (_STATUS, _SECONDS, _IN, _OUT, _GIGA_IN, _GIGA_OUT)

_session_timeout, _idle_timeout = number_encoder(SESSION_TIMEOUT), number_encoder(key_of("Idle-Timeout"))

_KINDS = {1: Kind.START, 2: Kind.STOP, 3: Kind.INTERIM, 7: Kind.RESTART, 8: Kind.RESTART}
_CLASS_PREFIX = b"LOCID:"
_ABSENT = (b"",)


class Reading(Struct, gc=False):
    """What a dialect finds in its own attributes. `Request` explains the fields."""

    asks_for_quota: bool = False
    from_service: bool = False
    fair_use: bool = False
    quota_time: int = 0
    quota_volume: int = 0
    remainders: Mapping[str, int] | None = None
    mac: bytes | None = None  # preferred to User-Name


class Dialect(ABC):
    """The language of one gateway: packet to request, and decision to attributes."""

    name: ClassVar[str]
    label: ClassVar[str]
    needs_vendor_id: ClassVar[bool] = False
    single_session = False

    def __init__(self, client: Client) -> None:
        self.client = client
        self._rules = [(rule, key_of(rule.attribute)) for rule in client.rules]
        passwords = codec.PASSWORD_KEYS if client.password else ()
        self.wanted = frozenset((*_STANDARD, *_ACCOUNTING, *passwords, *(key for _, key in self._rules), *self.keys()))

    @staticmethod
    def check_terms(terms: Terms) -> dict[str, str]:
        """Why this dialect could not send the package, by field."""
        return {}

    @abstractmethod
    def keys(self) -> Iterable[int]:
        """The attributes that `read_own` needs."""

    @abstractmethod
    def read_own(self, attributes: Attributes, is_accounting: bool) -> Reading:
        """Raise `Drop` for a counter that cannot be read."""

    @abstractmethod
    def accept(self, request: Request, place: Place, grant: Grant, throttled: bool) -> bytes:
        """The encoded attributes of an Accept, after Session-Timeout and Idle-Timeout."""

    def read(self, packet: Packet, source: str, sent_to: str = "") -> Request:
        found, client = packet.attributes, self.client
        is_accounting = packet.code == AccountingRequest
        own = self.read_own(found, is_accounting)
        seconds = octets = 0
        password_ok = True
        if is_accounting:
            kind = _KINDS.get(counter(found, _STATUS, "Acct-Status-Type"), Kind.OTHER)
            seconds = counter(found, _SECONDS, "Acct-Session-Time")
            octets = counter(found, _IN, "Acct-Input-Octets") + counter(found, _OUT, "Acct-Output-Octets")
            octets += counter(found, _GIGA_IN, "Acct-Input-Gigawords") << 32
            octets += counter(found, _GIGA_OUT, "Acct-Output-Gigawords") << 32
        elif own.asks_for_quota:
            kind = Kind.QUOTA
        else:
            kind = Kind.LOGIN
            password_ok = not client.password or codec.password_matches(packet, client.secret, client.password)
        name = own.mac if own.mac is not None else found.get(_USER_NAME, _ABSENT)[0] or found.get(_CALLING, _ABSENT)[0]
        try:
            mac, user_name = parse_mac(name.decode("latin-1")), ""
        except ValueError:
            mac, user_name = "", as_id(name)
        return Request(
            kind, client, source, mac, user_name,
            as_id(found[_NAS][0]) if _NAS in found else "",
            as_id(found[_SESSION_ID][0]) if _SESSION_ID in found else "",
            as_id(found[_ACCESS_ID][0]) if _ACCESS_ID in found else "",
            _address(found),
            tuple([_sighting(rule, raw) for rule, key in self._rules if key in found for raw in found[key]]),
            _class_codes(found[_CLASS]) if _CLASS in found else (),
            password_ok, own.from_service, own.fair_use, self.single_session,
            own.quota_time, own.quota_volume, seconds, octets, own.remainders, sent_to,
        )  # fmt: skip

    def reply(self, request: Request, decision: Decision) -> tuple[int, bytes]:
        """The answer's code and encoded attributes."""
        if decision.outcome is Outcome.ACCOUNTED:
            return AccountingResponse, b""
        place, grant = decision.place, decision.grant
        if place is None or grant is None:
            return AccessReject, encode(_MESSAGE, decision.reason.words.encode())
        timeouts = _session_timeout(grant.seconds) + _idle_timeout(place.terms.idle_timeout)
        return AccessAccept, timeouts + self.accept(request, place, grant, decision.throttled)


def counter(attributes: Attributes, key: int, name: str) -> int:
    """A 32-bit counter, 0 if absent. One of the wrong size is not a zero."""
    if key not in attributes:
        return 0
    for value in attributes[key]:
        if len(value) != 4:
            raise Drop(Reason.BAD_COUNTER, f"{name} has {len(value)} bytes, not 4")
    return int.from_bytes(attributes[key][0])


def location_class(place: Place) -> bytes:
    return encode(_CLASS, _CLASS_PREFIX + place.code.encode())


def _class_codes(values: list[bytes]) -> tuple[str, ...]:
    return tuple(
        as_text(raw.removeprefix(_CLASS_PREFIX).rstrip(b"\0")) for raw in values if raw.startswith(_CLASS_PREFIX)
    )


def _address(found: Attributes) -> str:
    if _IPV4 in found and len(raw := found[_IPV4][0]) == 4 and raw[0] not in (0, 255):  # those ask for an address
        return socket.inet_ntoa(raw)
    if _IPV6 in found and len(raw := found[_IPV6][0]) == 16:
        return socket.inet_ntop(socket.AF_INET6, raw)
    return ""


# An access point sends the same value for every device behind it.
@lru_cache(maxsize=30_000)
def _sighting(rule: Rule, raw: bytes) -> Sighting:
    return sight(rule, as_typed_text(rule.attribute, raw))
