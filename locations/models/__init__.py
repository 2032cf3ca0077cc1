from locations.models.address import ReportedAddress
from locations.models.audit import AuditRecord
from locations.models.code_tries import CodeTries
from locations.models.console import Overview, PendingReset
from locations.models.decision import DecisionLog, UnknownKey
from locations.models.disabling import Disabling
from locations.models.disconnect import Disconnect
from locations.models.gateway import Gateway, GatewayRestart, GatewayStatus
from locations.models.imports import ImportChunk, PendingImport
from locations.models.location import Location, LocationKey
from locations.models.package import Package
from locations.models.passes import Pass
from locations.models.reports import (
    CountedUsage,
    ReportEntry,
    ReportProgress,
    ReportTotal,
    UncountedPassEvent,
    UncountedReject,
)
from locations.models.secret_use import SecretUse
from locations.models.session import PrunedSession, Session
from locations.models.subscriber import BlockedMac, Subscriber
from locations.models.telemetry import Counter, Heartbeat, SweepRun, Tally
from locations.models.token import ApiToken
from locations.models.usage import CapUsage, LocationUsage, PassUsage
from locations.models.versioned import SiteVersion
from locations.models.voucher import BatchLocation, Voucher, VoucherBatch

__all__ = [
    "ApiToken",
    "AuditRecord",
    "BatchLocation",
    "BlockedMac",
    "CapUsage",
    "CodeTries",
    "CountedUsage",
    "Counter",
    "DecisionLog",
    "Disabling",
    "Disconnect",
    "Gateway",
    "GatewayRestart",
    "GatewayStatus",
    "Heartbeat",
    "ImportChunk",
    "Location",
    "LocationKey",
    "LocationUsage",
    "Overview",
    "Package",
    "Pass",
    "PassUsage",
    "PendingImport",
    "PendingReset",
    "PrunedSession",
    "ReportEntry",
    "ReportProgress",
    "ReportTotal",
    "ReportedAddress",
    "SecretUse",
    "Session",
    "SiteVersion",
    "Subscriber",
    "SweepRun",
    "Tally",
    "UncountedPassEvent",
    "UncountedReject",
    "UnknownKey",
    "Voucher",
    "VoucherBatch",
]
