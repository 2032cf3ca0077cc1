"""What is known of a device. The fields of `Balance` and `SessionState` are their tables' columns."""

from collections.abc import Mapping
from datetime import datetime
from typing import TypeAlias

from msgspec import Struct

# Acct-Session-Id, MAC, gateway id, NAS-Identifier
SessionKey: TypeAlias = tuple[str, str, int, str]

# Why a session closed. Only a stale one can reopen.
STOPPED, RESTARTED, DISCONNECTED, STALE = "stop", "restart", "disconnect", "stale"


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

    def is_open(self, now: datetime) -> bool:
        # Staleness goes by the clock, so that no answer waits for the sweep to notice it.
        return self.closed_at is None and now < self.stale_at

    @property
    def nas_identifier(self) -> str:
        return self.nas

    @property
    def has_ended(self) -> bool:
        return self.closed_at is not None and self.close_cause != STALE


class Device(Struct, frozen=True):
    """A MAC's balances by location, and by id its open sessions and those that a packet can touch."""

    blocked: bool = False
    balances: Mapping[int, Balance] = {}
    sessions: Mapping[int, SessionState] = {}


class History(Struct, frozen=True):
    """What only a packet for a closed or unknown session needs."""

    # The last Accounting-On or -Off, by gateway id and NAS-Identifier.
    restarts: Mapping[tuple[int, str], datetime] = {}
    # When each pruned session had opened.
    pruned: Mapping[SessionKey, datetime] = {}
