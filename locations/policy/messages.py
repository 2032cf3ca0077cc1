"""What goes into a decision and what comes out, whatever the gateway's dialect."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from enum import Enum

from msgspec import Struct

from locations.policy.abilities import SERVICE_SESSIONS, SINGLE_SESSION, Abilities
from locations.policy.addresses import AddressReport
from locations.policy.rules import Sighting
from locations.policy.site import Client, Place
from locations.policy.state import Balance, SessionKey, SessionState
from locations.policy.vocabulary import ACCEPTS, DisconnectCause, Kind, Outcome, Reason

# For this many seconds the worker knows a retransmission by its bytes, and answers it without asking the policy.
RETRANSMISSIONS_KNOWN_FOR = 30
_ACCESS_KINDS = frozenset({Kind.LOGIN, Kind.QUOTA})


class Request(Struct, frozen=True, gc=False):
    """One packet. Counters are cumulative, but see `per_grant`. An absent one is 0."""

    kind: Kind
    client: Client
    source: str
    mac: str  # empty if the packet names no device
    user_name: str = ""  # what it named instead
    nas: str = ""  # NAS-Identifier, or else the NAS's address
    session_id: str = ""
    access_id: str = ""  # Acct-Multi-Session-Id
    ip: str = ""
    sightings: tuple[Sighting, ...] = ()
    class_codes: tuple[str, ...] = ()
    password_ok: bool = True
    from_service: bool = False
    fair_use: bool = False  # it names the fair-use service
    single_session: bool = False  # short for `abilities=SINGLE_SESSION`
    quota_time: int = 0
    quota_volume: int = 0
    acct_time: int = 0
    acct_volume: int = 0
    remainders: Mapping[str, int] | None = None
    sent_to: str = ""  # our own address that it came to
    nas_is_address: bool = False
    delay: int = 0  # Acct-Delay-Time
    stamp: int = 0  # Event-Timestamp, by the gateway's clock
    acct_input: int | None = None  # the input part of `acct_volume`, if the packet has no Gigawords
    has_gigawords: bool = False
    has_eap: bool = False
    # `mac` is only its Calling-Station-Id, which counts if that device has a session with this id.
    needs_session: bool = False
    abilities: Abilities = SERVICE_SESSIONS
    names: str | None = None  # see `SessionState.names`
    token: int = 0  # from a per-grant gateway: the same only for a retransmission of this very packet
    addresses: str = ""  # the device's, but for the IPv4 one: see `addresses.write`

    @property
    def can(self) -> Abilities:
        """What its gateway can do."""
        return SINGLE_SESSION if self.single_session and self.abilities.run_services else self.abilities

    @property
    def is_unnamed_login(self) -> bool:
        """Whether it is a hotspot's login whose session gets its id later, if the device does join."""
        return self.kind is Kind.LOGIN and not self.session_id and not self.can.ask_again

    @property
    def is_timed_by_us(self) -> bool:
        """Whether it is a quota request whose time counter is the server's clock."""
        return self.kind is Kind.QUOTA and not self.can.report_time

    @property
    def nas_identifier(self) -> str:
        return "" if self.nas_is_address else self.nas

    @property
    def beginning(self) -> int:
        """When its session began, by the gateway's clock."""
        return self.stamp - self.acct_time

    def moment(self, now: datetime) -> datetime:
        """When the event that it reports happened, if it arrived `now`."""
        return now - timedelta(0, self.delay) if self.delay else now

    @property
    def is_access_request(self) -> bool:
        return self.kind in _ACCESS_KINDS

    @property
    def has_usage(self) -> bool:
        return bool(self.quota_time or self.quota_volume or self.acct_time or self.acct_volume or self.remainders)

    @property
    def asks_afresh(self) -> bool:
        """Whether it is an Access-Request with no usage."""
        return self.kind in _ACCESS_KINDS and not self.has_usage

    @property
    def key(self) -> SessionKey:
        return self.session_id, self.mac, self.client.id, self.nas


class Grant(Struct, frozen=True, gc=False):
    seconds: int
    volume: int | None = None  # bytes; None if unlimited, under fair use, or in a login that only names a service
    lists: Mapping[str, int] | None = None


class Usage(Struct, frozen=True, gc=False):
    """What a packet added to its visit, and how much of that left the balance."""

    time: int = 0
    volume: int = 0
    charged_time: int = 0
    charged_volume: int = 0
    throttled: bool = False
    reason: Reason = Reason.NOTHING_NEW


NO_USAGE = Usage()


class Clue(Enum):
    """What a packet shows of how its gateway counts: see `clues`."""

    CUMULATIVE = "cumulative"
    PER_GRANT = "per-grant"
    BINARY_KB = 1024
    DECIMAL_KB = 1000


class Decision(Struct, frozen=True, gc=False):
    outcome: Outcome
    reason: Reason
    place: Place | None = None
    located_by: Sighting | str = ""
    throttled: bool = False
    grant: Grant | None = None
    usage: Usage = NO_USAGE
    news: tuple[str, ...] = ()  # that the session moved, reopened or started again, in words
    clue: Clue | None = None

    @property
    def accepted(self) -> bool:
        return self.outcome in ACCEPTS


class Kick(Struct, frozen=True, gc=False):
    """A visit whose line the gateway should drop."""

    visit: SessionState
    cause: DisconnectCause


class Result(Struct, frozen=True, gc=False):
    """A decision, and the state that must be stored before it is sent."""

    decision: Decision
    balance: Balance | None = None
    sessions: tuple[SessionState, ...] = ()
    kicks: tuple[Kick, ...] = ()
    address_reports: tuple[AddressReport, ...] = ()
