"""What is known of a device. The fields of `Balance` and `SessionState` are their tables' columns."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TypeAlias

from msgspec import Struct

from locations.policy.site import PassState

# Acct-Session-Id, MAC, gateway id, NAS
SessionKey: TypeAlias = tuple[str, str, int, str]

# A late packet is looked for among this many of the newest sessions with its id.
NAMESAKES = 8

# Why a session closed. `visits.lifecycle` says which can reopen.
STOPPED, RESTARTED, DISCONNECTED, STALE = "stop", "restart", "disconnect", "stale"
REPLACED = "replaced"  # a new session took its id
MERGED = "merged"  # a Start opened it, and it turned out to be a session from elsewhere

# The bits of a session's `marks`. They share a column, since every column is sent with every packet.
NAMELESS = 1  # `nas` is an address, for want of a NAS-Identifier
GIGAWORDS = 2  # it has sent some, so its octets do not wrap
ASKED_AGAIN = 4  # an Access-Request with no usage came once it was under way, and no update since
STOP_HEARD = 8
MOVED, REOPENED, STARTED_AGAIN = 16, 32, 64
ADDRESSES_REPORTED = 128  # each address that it has had is in an `AddressReport`
ADDRESSES_FOLLOWED = 256  # from its opening. Version 1.0 kept only the last address
CATCHING_UP = 1024  # it has the id of an erased session, and its meters have not reached those: see `erased`
HAD_A_PASS = 2048  # it got a grant under a pass, so reports must ask whose its late use is


class Balance(Struct, frozen=True, gc=False):
    """One MAC at one location. An amount of None is unlimited."""

    mac: str
    location_id: int
    created_at: datetime
    seen_at: datetime
    time_left: int | None = None
    volume_left: int | None = None
    time_quota: int | None = None
    volume_quota: int | None = None
    lists: dict[str, int] | None = None
    cycle: int = 0
    cycle_start: datetime | None = None
    time_out_at: datetime | None = None
    volume_out_at: datetime | None = None
    last_login_at: datetime | None = None
    last_outcome: str = ""
    imported_at: datetime | None = None
    # For reports: its last local day online (negative under a pass), and what they have not counted yet. See `notes`.
    online_on: int | None = None
    notes: str | None = None


class SessionState(Struct, frozen=True, gc=False):
    id: int
    session_id: str
    mac: str
    gateway_id: int
    nas: str
    generation: int
    location_id: int
    is_access: bool
    source: str
    opened_at: datetime
    seen_at: datetime
    stale_at: datetime
    closed_at: datetime | None = None
    close_cause: str = ""
    ip: str = ""
    parent_id: int | None = None
    access_id: str = ""
    throttled: bool = False
    cycle: int = 0
    grant_cycle: int = 0
    grant_seconds: int = 0
    interim_seconds: int = 0
    quota_base_time: int = 0
    quota_base_volume: int = 0
    quota_time: int = 0
    quota_volume: int = 0
    acct_time: int = 0
    acct_volume: int = 0
    services_time: int = 0
    services_volume: int = 0
    counted_time: int = 0
    counted_volume: int = 0
    sent_to: str = ""  # our own address that its packets come to
    marks: int = 0
    # Other places that it was reported from, each as gateway id, NAS-Identifier and address.
    also_at: list[list[int | str]] | None = None
    # When it moved to its NAS, reopened or asked again; or when it was first heard, if that was after it opened.
    up_since: datetime | None = None
    stamp: int = 0  # the gateway's Event-Timestamp at `acct_time`, or 0
    acct_input: int | None = None  # the input part of `acct_volume`, while it sends no Gigawords
    # What a Disconnect may have to repeat, as the gateway wrote it: see `naming.read_names`. Dropped at the Stop.
    names: str | None = None
    # The last quota requests of a per-grant gateway, each as time, volume, `Request.token` and Unix time.
    reports: list[list[int]] | None = None
    addresses: str = ""  # its visit's, but for the IPv4 one: see `addresses.write`
    reported_at: datetime | None = None  # see `last_report`; None while that is `seen_at`

    def is_open(self, now: datetime) -> bool:
        # Staleness goes by the clock, so that no answer waits for the sweep to notice it.
        return self.closed_at is None and now < self.stale_at

    @property
    def nas_identifier(self) -> str:
        return "" if self.marks & NAMELESS else self.nas

    @property
    def since(self) -> datetime:
        """An Accounting-On or -Off of its NAS closes it only if it restarted at this moment or later."""
        return self.up_since or self.opened_at

    @property
    def last_report(self) -> datetime:
        """The moment that its newest report spoke of. A delayed or repeated packet arrives later than that."""
        return self.reported_at or self.seen_at

    @property
    def own_time(self) -> int:
        """Its highest time counter, without its services'."""
        return max(self.acct_time, self.quota_time)

    @property
    def has_usage(self) -> bool:
        return bool(self.counted_time or self.counted_volume)

    @property
    def is_only_started(self) -> bool:
        """Whether it got no grant from us, and has reported no usage of its own."""
        return not (self.grant_seconds or self.acct_time or self.acct_volume or self.quota_time or self.quota_volume)

    @property
    def is_stopped(self) -> bool:
        """Whether the gateway ended it."""
        return self.close_cause in (STOPPED, REPLACED) or self.marks & STOP_HEARD > 0

    @property
    def has_ended(self) -> bool:
        return self.closed_at is not None and self.close_cause != STALE


class Device(Struct, frozen=True):
    """A MAC's balances by location, and by id its open sessions and those that a packet can touch."""

    blocked: bool = False
    balances: Mapping[int, Balance] = {}
    sessions: Mapping[int, SessionState] = {}
    passes: Sequence[PassState] = ()  # those in force, and those that ended lately: see `passes`


class History(Struct, frozen=True):
    """What only a packet for a closed or unknown session needs."""

    # The last Accounting-On or -Off, by gateway id and NAS.
    restarts: Mapping[tuple[int, str], datetime] = {}
    # When each pruned session had opened.
    pruned: Mapping[SessionKey, datetime] = {}
    # The last time counter of those that never sent a Stop, and so may be alive.
    pruned_unstopped: Mapping[SessionKey, int] = {}
    # The Event-Timestamp of each of `restarts`.
    restart_stamps: Mapping[tuple[int, str], int] = {}
    # The time and volume that had been metered of those of `pruned` that were erased.
    erased: Mapping[SessionKey, tuple[int, int]] = {}
