"""What all dialects share: the standard attributes of a request and of an answer."""

import socket
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import lru_cache
from typing import ClassVar
from zlib import crc32

from msgspec import Struct
from msgspec.structs import replace
from pyrad.packet import AccessAccept, AccessReject, AccountingRequest, AccountingResponse

from locations.policy.abilities import SERVICE_SESSIONS, SINGLE_SESSION, Abilities
from locations.policy.mac import parse_mac
from locations.policy.messages import Decision, Grant, Request
from locations.policy.rules import DEFAULT_RULES, Rule, Sighting, sight
from locations.policy.site import Client, Place, Terms
from locations.policy.state import SessionState
from locations.policy.vocabulary import Kind, Outcome, Reason
from radiusworker import codec, device_addresses
from radiusworker.attributes import as_id, as_text, as_typed_text, encode, key_of, number_encoder, vendor_key
from radiusworker.codec import Attributes, Drop, Packet
from radiusworker.replies import encode_lines
from radiusworker.visit_names import VisitNames

SESSION_TIMEOUT = key_of("Session-Timeout")
_USER_NAME, _CALLING = key_of("User-Name"), key_of("Calling-Station-Id")
_NAS, _SESSION_ID, _ACCESS_ID = key_of("NAS-Identifier"), key_of("Acct-Session-Id"), key_of("Acct-Multi-Session-Id")
_IPV4, _IPV6 = key_of("Framed-IP-Address"), key_of("Framed-IPv6-Address")
_CLASS, _MESSAGE = key_of("Class"), key_of("Reply-Message")
_STATUS, _SECONDS = key_of("Acct-Status-Type"), key_of("Acct-Session-Time")
_IN, _OUT = key_of("Acct-Input-Octets"), key_of("Acct-Output-Octets")
_GIGA_IN, _GIGA_OUT = key_of("Acct-Input-Gigawords"), key_of("Acct-Output-Gigawords")
_NAS_IPV4, _NAS_IPV6, _EAP = key_of("NAS-IP-Address"), key_of("NAS-IPv6-Address"), key_of("EAP-Message")
_DELAY, _STAMP = key_of("Acct-Delay-Time"), key_of("Event-Timestamp")
_NAMES = (_USER_NAME, _CALLING, _NAS, _NAS_IPV4, _NAS_IPV6, _SESSION_ID, _ACCESS_ID)
_STANDARD = (*_NAMES, _IPV4, _IPV6, _CLASS, _EAP, codec.PROXY_STATE, *device_addresses.KEYS)
_ACCOUNTING = (_STATUS, _SECONDS, _IN, _OUT, _GIGA_IN, _GIGA_OUT, _DELAY, _STAMP)
# A longer Acct-Delay-Time is no delay: it is the time of day, or a small negative number.
_MAX_DELAY = 366 * 86400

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


_NOTHING_OWN = Reading()


class Offer(Struct):
    """The parts of an Accept that follow from a balance."""

    seconds: int | None = None
    volume: int | None = None
    service: str = ""
    lists: dict[str, int] = {}


class Dialect(ABC):
    """The language of one gateway: packet to request, and decision to attributes."""

    name: ClassVar[str]
    label: ClassVar[str]
    needs_vendor_id: ClassVar[bool] = False
    vendor: ClassVar[int | None] = None  # whose attributes in a request mark this kind of gateway
    abilities: ClassVar[Abilities] = SERVICE_SESSIONS
    single_session = False  # short for `abilities = SINGLE_SESSION`
    # For a gateway that sets no `location_rules`, or no `disconnect_by`.
    default_rules: ClassVar[tuple[Rule, ...]] = DEFAULT_RULES
    disconnect_by: ClassVar[tuple[str, ...]] = ("Acct-Session-Id", "NAS-Identifier")
    # The Error-Causes of a Disconnect-NAK that mean the line is down. 503 is Session Context Not Found.
    gone_causes: ClassVar[tuple[int | None, ...]] = (503,)
    # Whether it signs its redirects to the visitor's page with the gateway's `portal_secret`.
    signs_redirects: ClassVar[bool] = False
    # For the gateway's form: a sentence on `password` or `disconnect_port`.
    hints: ClassVar[Mapping[str, str]] = {}
    # Attributes that a gateway's own `disconnect_by` should have, and should not, each with what happens otherwise.
    disconnect_needs: ClassVar[Mapping[str, str]] = {}
    disconnect_refuses: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "abilities" in vars(cls):
            cls.single_session = not cls.abilities.run_services
        elif cls.single_session == cls.abilities.run_services:
            cls.abilities = SINGLE_SESSION if cls.single_session else SERVICE_SESSIONS

    def __init__(self, client: Client) -> None:
        self.client = client
        self._blank = Request(Kind.LOGIN, client, "", "", single_session=self.single_session, abilities=self.abilities)
        self._rules = [(rule, key_of(rule.attribute)) for rule in client.rules]
        passwords = codec.PASSWORD_KEYS if client.password else ()
        self._visit_names = VisitNames(client.disconnect_by or self.disconnect_by)
        for_gateway = (*passwords, *self._visit_names.kept, *(key for _, key in self._rules))
        self.wanted = frozenset((*_STANDARD, *_ACCOUNTING, *for_gateway, *self.keys()))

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

    def read(self, packet: Packet, source: str) -> Request:
        found, client = packet.attributes, self.client
        is_accounting = packet.code == AccountingRequest
        own = self.read_own(found, is_accounting)
        name = own.mac if own.mac is not None else found.get(_USER_NAME, _ABSENT)[0] or found.get(_CALLING, _ABSENT)[0]
        mac = _mac(name)
        nas = as_id(found[_NAS][0]) if _NAS in found else ""
        # In steps, since Python makes a call with over 15 keywords through a dictionary, at five times the cost.
        request = replace(
            self._blank,
            source=source,
            mac=mac,
            nas=nas or _address(found, _NAS_IPV4, _NAS_IPV6) or source,
            nas_is_address=not nas,
            session_id=as_id(found[_SESSION_ID][0]) if _SESSION_ID in found else "",
            access_id=as_id(found[_ACCESS_ID][0]) if _ACCESS_ID in found else "",
            ip=_address(found, _IPV4, _IPV6),
            addresses="" if device_addresses.KEYS.isdisjoint(found) else device_addresses.read(found),
            sightings=tuple([_sighting(rule, raw) for rule, key in self._rules if key in found for raw in found[key]]),
            class_codes=_class_codes(found[_CLASS]) if _CLASS in found else (),
            names=self._visit_names.read(found, own.from_service),
            token=crc32(packet.data[4:20]) if client.per_grant else 0,
        )
        if own != _NOTHING_OWN:
            request = replace(
                request,
                kind=Kind.QUOTA if own.asks_for_quota else Kind.LOGIN,
                from_service=own.from_service,
                fair_use=own.fair_use,
                quota_time=own.quota_time,
                quota_volume=own.quota_volume,
                remainders=own.remainders,
            )
        if not mac:
            calling_mac = _mac(found[_CALLING][0]) if is_accounting and _CALLING in found else ""
            request = replace(request, mac=calling_mac, user_name=as_id(name), needs_session=bool(calling_mac))
        if is_accounting:
            return _with_accounting(request, found)
        if client.password and not own.asks_for_quota:
            request = replace(request, password_ok=codec.password_matches(packet, client.secret, client.password))
        return replace(request, has_eap=True) if _EAP in found else request

    def reply(self, request: Request, decision: Decision) -> tuple[int, bytes]:
        """The answer's code and encoded attributes."""
        if decision.outcome is Outcome.ACCOUNTED:
            return AccountingResponse, b""
        place, grant = decision.place, decision.grant
        if place is None or grant is None:
            return AccessReject, encode(_MESSAGE, decision.reason.words.encode())
        timeouts = _session_timeout(grant.seconds) + _idle_timeout(place.terms.idle_timeout)
        body = timeouts + self.accept(request, place, grant, decision.throttled)
        lines = place.terms.fair_use_reply if decision.throttled else place.terms.reply
        return AccessAccept, body + encode_lines(lines) if lines and request.kind is Kind.LOGIN else body

    def read_accept(self, attributes: Attributes) -> Offer:
        """Read any server's Accept, for a replay. The attributes that the result stands for are taken out."""
        return Offer(take_number(attributes, SESSION_TIMEOUT))

    @classmethod
    def recognise(cls, attributes: Attributes) -> int | None:
        """The vendor id, if the attributes of a request look like this kind of gateway's."""
        vendor: int | None = vars(cls).get("vendor")  # a dialect built on another would always tie with it
        return vendor if vendor and any(key & ~0xFF == vendor_key(vendor, 0) for key in attributes) else None

    def disconnect(self, visit: SessionState, now: datetime) -> bytes:
        """The encoded attributes of a Disconnect-Request. Raise `Nameless` if they would not single the visit out."""
        return b"".join(encode(*pair) for pair in self._visit_names.write(visit, now).items())


def _with_accounting(request: Request, found: Attributes) -> Request:
    kind = _KINDS.get(counter(found, _STATUS, "Acct-Status-Type"), Kind.OTHER)
    seconds, octets_in = counter(found, _SECONDS, "Acct-Session-Time"), counter(found, _IN, "Acct-Input-Octets")
    octets = octets_in + counter(found, _OUT, "Acct-Output-Octets")
    if has_gigawords := _GIGA_IN in found or _GIGA_OUT in found:
        octets += counter(found, _GIGA_IN, "Acct-Input-Gigawords") << 32
        octets += counter(found, _GIGA_OUT, "Acct-Output-Gigawords") << 32
    delay = _optional_number(found, _DELAY)
    return replace(
        request,
        kind=kind,
        acct_time=seconds,
        acct_volume=octets,
        acct_input=None if has_gigawords else octets_in,
        has_gigawords=has_gigawords,
        delay=delay if delay <= _MAX_DELAY else 0,
        stamp=_optional_number(found, _STAMP),
    )


def counter(attributes: Attributes, key: int, name: str) -> int:
    """A 32-bit counter, 0 if absent. One of the wrong size is not a zero."""
    if key not in attributes:
        return 0
    for value in attributes[key]:
        if len(value) != 4:
            raise Drop(Reason.BAD_COUNTER, f"{name} has {len(value)} bytes, not 4")
    return int.from_bytes(attributes[key][0])


def take_number(attributes: Attributes, key: int) -> int | None:
    """Take it out, unless it is repeated or of the wrong size."""
    return int.from_bytes(attributes.pop(key)[0]) if [*map(len, attributes.get(key, ()))] == [4] else None


def _optional_number(attributes: Attributes, key: int) -> int:
    """0 if it is absent or of the wrong size, since metering can do without it."""
    return int.from_bytes(raw) if key in attributes and len(raw := attributes[key][0]) == 4 else 0


def _mac(name: bytes) -> str:
    try:
        return parse_mac(name.decode("latin-1"))
    except ValueError:
        return ""


def location_class(place: Place) -> bytes:
    return encode(_CLASS, _CLASS_PREFIX + place.code.encode())


def _class_codes(values: list[bytes]) -> tuple[str, ...]:
    return tuple(
        as_text(raw.removeprefix(_CLASS_PREFIX).rstrip(b"\0")) for raw in values if raw.startswith(_CLASS_PREFIX)
    )


def _address(found: Attributes, ipv4: int, ipv6: int) -> str:
    if ipv4 in found and len(raw := found[ipv4][0]) == 4 and raw[0] not in (0, 255):  # those stand for no address
        return socket.inet_ntoa(raw)
    if ipv6 in found and len(raw := found[ipv6][0]) == 16 and any(raw):
        return socket.inet_ntop(socket.AF_INET6, raw)
    return ""


# An access point sends the same value for every device behind it.
@lru_cache(maxsize=30_000)
def _sighting(rule: Rule, raw: bytes) -> Sighting:
    return sight(rule, as_typed_text(rule.attribute, raw))
