"""Rows that the ledger writes without model instances. Field names are column names."""

from datetime import date, datetime

from msgspec import Struct


class LogRow(Struct, gc=False):
    at: datetime
    mac: str
    gateway_id: int | None
    location_id: int | None
    kind: str
    outcome: str
    reason: str
    source: str
    detail: str = ""
    session_id: str = ""
    throttled: bool = False
    used_time: int = 0
    used_volume: int = 0
    charged_time: int = 0
    charged_volume: int = 0
    granted_time: int | None = None
    granted_volume: int | None = None


class UpdateRow(LogRow, gc=False):
    """A routine update, which is added to its session's last row if it can be."""

    updates: int = 1


class _HourOfUse(Struct, gc=False):
    location_id: int
    hour: datetime
    shard: int
    time: int = 0
    volume: int = 0
    fair_use_volume: int = 0


class UsageRow(_HourOfUse, gc=False):
    heard_at: datetime | None = None


class PassUsageRow(_HourOfUse, gc=False):
    package_id: int = 0


class PassEventRow(Struct, gc=False):
    figure: str
    location_id: int | None
    package_id: int
    at: datetime


class CapRow(Struct, gc=False):
    location_id: int
    period_end: datetime
    shard: int
    volume: int


class RejectRow(Struct, gc=False):
    location_id: int
    at: datetime
    count: int = 1


class ReportEntryRow(Struct, gc=False):
    scope: str
    subject: int
    first_day: date
    figures: str
    hours: str
    last_seen: str


class ReportTotalRow(ReportEntryRow, gc=False):
    span: str
    seen_lately: str


class RestartRow(Struct, gc=False):
    gateway_id: int
    nas: str
    at: datetime
    pending: bool = True
    stamp: int = 0


class DisconnectRow(Struct, gc=False):
    session_id: int
    gateway_id: int
    mac: str
    cause: str
    created_at: datetime
    next_attempt_at: datetime
    status: str = "pending"
    attempts: int = 0
    answer: str = ""


class TallyRow(Struct, gc=False):
    hour: datetime
    gateway_id: int
    outcome: str
    reason: str
    count: int


class CounterRow(Struct, gc=False):
    name: str
    gateway: str
    label: str
    value: int


class UnknownKeyRow(Struct, gc=False):
    gateway_id: int
    folded: str
    attribute: str
    key: str
    first_seen_at: datetime
    seen_at: datetime
    count: int = 0


class GatewayStatusRow(Struct, gc=False):
    gateway_id: int
    signed_since: datetime | None = None
    heard_at: datetime | None = None
    first_grant_at: datetime | None = None
    last_grant_at: datetime | None = None
    last_empty_stop_at: datetime | None = None
    last_volume_at: datetime | None = None
    last_update_at: datetime | None = None
    per_grant_lead: int = 0
    decimal_kb_lead: int = 0


class SecretUseRow(Struct, gc=False):
    gateway_id: int
    source: str
    mark: str
    at: datetime


class HeartbeatRow(Struct, gc=False):
    name: str
    at: datetime


class PrunedRow(Struct, gc=False):
    fingerprint: int
    opened_at: datetime
    pruned_at: datetime
    last_time: int
    erased_time: int | None = None
    erased_volume: int | None = None


class BalanceMeters(Struct, gc=False):
    """The columns that most packets change, none of them in an index, and then the row's key."""

    seen_at: datetime
    time_left: int | None
    volume_left: int | None
    last_login_at: datetime | None
    last_outcome: str
    location_id: int
    mac: str


class SessionMeters(Struct, gc=False):
    """The same for a session."""

    seen_at: datetime
    stale_at: datetime
    reported_at: datetime | None
    grant_seconds: int
    interim_seconds: int
    quota_time: int
    quota_volume: int
    acct_time: int
    acct_volume: int
    acct_input: int | None
    stamp: int
    services_time: int
    services_volume: int
    counted_time: int
    counted_volume: int
    id: int
