"""What staff have set up, as the policy sees it."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct

from locations.policy.cycles import ResetRule
from locations.policy.hours import ALWAYS, Hours
from locations.policy.rules import DEFAULT_RULES, Rule

FAIR_USE_SUFFIX = "_H"
DEFAULT_INTERIM = 300
SHORTEST_HEEDED_INTERIM = 60  # RFC 2869 allows no less


def is_fair_use(service: str) -> bool:
    return service[-2:].upper() == FAIR_USE_SUFFIX


class Speeds(NamedTuple):
    """In bit/s. None is unlimited."""

    upload: int | None
    download: int | None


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
    download: int | None = None
    upload: int | None = None
    fair_use_download: int | None = None
    fair_use_upload: int | None = None
    # Further attributes for a login's Accept, each like "Filter-Id = guest".
    reply: tuple[str, ...] = ()
    fair_use_reply: tuple[str, ...] = ()

    def service_name(self, throttled: bool) -> str:
        return self.service + FAIR_USE_SUFFIX if throttled else self.service

    def speeds(self, throttled: bool) -> Speeds:
        """A direction without a fair-use speed keeps its full speed, so that fair use is never the faster."""
        if throttled:
            return Speeds(self.fair_use_upload or self.upload, self.fair_use_download or self.download)
        return Speeds(self.upload, self.download)

    @property
    def describes_fair_use(self) -> bool:
        """Whether a gateway that has no services could be told to throttle."""
        return bool(self.fair_use_download or self.fair_use_upload or self.fair_use_reply)


class Cap(Struct, frozen=True):
    volume: int
    reset: ResetRule
    anchor: datetime


class PassState(NamedTuple):
    """The fields are its table's columns."""

    id: int
    mac: str
    package_id: int
    location_id: int | None  # None is everywhere
    starts_at: datetime
    ends_at: datetime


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
    voucher_only: bool = False
    # Set by `passes.place_for`, for one device: the pass that `terms` are from, and when one last began or ended.
    pass_: PassState | None = None
    changed_at: datetime | None = None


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
    interim: int = DEFAULT_INTERIM
    disconnect_by: tuple[str, ...] = ()  # empty for the dialect's own list
    per_grant: bool = False  # its quota requests report the last grant's use, and not the session's
    kilobyte: int = 1024

    def __repr__(self) -> str:
        # The default would put the secret in logs and error reports.
        return f"<Client {self.name}>"


class Site(Struct, frozen=True, kw_only=True):
    places: Mapping[int, Place]
    by_key: Mapping[str, Place]
    clients: Mapping[int, Client]
    # Locations that have reached their cap, and when it lifts.
    capped_until: Mapping[int, datetime] = {}
    # The fingerprints of erased sessions. They are in memory so that a login need not look for them.
    erased: frozenset[int] = frozenset()
    packages: Mapping[int, Terms] = {}  # by id, for passes

    def is_capped(self, location_id: int, now: datetime) -> bool:
        until = self.capped_until.get(location_id)
        return until is not None and now < until

    def throttles(self, place: Place, now: datetime) -> bool:
        """Whether the cap throttles a login. It counts the traffic of a pass, but leaves its speed alone."""
        return place.pass_ is None and self.is_capped(place.id, now)
