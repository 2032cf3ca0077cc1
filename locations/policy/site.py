"""What staff have set up, as the policy sees it."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from msgspec import Struct

from locations.policy.cycles import ResetRule
from locations.policy.hours import ALWAYS, Hours
from locations.policy.rules import DEFAULT_RULES, Rule

FAIR_USE_SUFFIX = "_H"


def is_fair_use(service: str) -> bool:
    return service[-2:].upper() == FAIR_USE_SUFFIX


class Terms(Struct, frozen=True, kw_only=True):
    """A package. A quota of None is unlimited."""

    name: str
    service: str
    time: int | None = None
    volume: int | None = None
    reset: ResetRule = timedelta(days=1)
    fair_use: bool = True
    login_timeout: int = 3600
    idle_timeout: int = 1800
    max_grant: int | None = None
    next_service: str = ""
    access_lists: Mapping[str, int] = {}
    parallel_visits: bool = True

    def service_name(self, throttled: bool) -> str:
        return self.service + FAIR_USE_SUFFIX if throttled else self.service


class Cap(Struct, frozen=True):
    volume: int
    reset: ResetRule
    anchor: datetime


class Place(Struct, frozen=True, kw_only=True):
    """A location."""

    id: int
    code: str
    name: str
    terms: Terms
    zone: ZoneInfo
    hours: Hours = ALWAYS
    enabled: bool = True
    cap: Cap | None = None
    # Cycles that started by then were over when the reset rule was last edited, and stay over.
    expired_through: datetime | None = None


class Client(Struct, frozen=True, kw_only=True):
    """A gateway."""

    id: int
    name: str
    address: str
    secret: bytes
    dialect: str = "huawei"
    vendor_id: int | None = None
    signature: str = "auto"
    password: bytes = b""
    rules: tuple[Rule, ...] = DEFAULT_RULES
    default_location_id: int | None = None
    disconnect_port: int | None = None
    previous_secret: bytes = b""

    def __repr__(self) -> str:
        # The default would put the secret in logs and error reports.
        return f"<Client {self.name}>"


class Site(Struct, frozen=True, kw_only=True):
    places: Mapping[int, Place]
    by_key: Mapping[str, Place]
    clients: Mapping[int, Client]
    # Locations that have reached their cap, and when it lifts.
    capped_until: Mapping[int, datetime] = {}

    def is_capped(self, location_id: int, now: datetime) -> bool:
        until = self.capped_until.get(location_id)
        return until is not None and now < until
