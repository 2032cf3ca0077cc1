"""The words of the decision log."""

from enum import StrEnum
from typing import Self


class Worded(StrEnum):
    """A stored code with its meaning in plain words."""

    words: str

    def __new__(cls, code: str, words: str = "") -> Self:
        member = str.__new__(cls, code)
        member._value_ = code
        member.words = words
        return member

    @classmethod
    def choices(cls) -> list[tuple[str, str]]:
        return [(member.value, member.words) for member in cls]


class Kind(Worded):
    LOGIN = "login", "Login"
    QUOTA = "quota", "Quota request"
    START = "start", "Accounting Start"
    INTERIM = "interim", "Accounting update"
    STOP = "stop", "Accounting Stop"
    RESTART = "restart", "Accounting On or Off"
    OTHER = "other", "Other packet"


class Outcome(Worded):
    INITIAL_NEW = "initial_new", "Accepted: new"
    INITIAL_RESET = "initial_reset", "Accepted: renewed"
    INITIAL_UPDATE = "initial_update", "Accepted"
    INITIAL_FUP = "initial_fup", "Accepted: throttled"
    CONTINUATION = "continuation", "Continued"
    CONTINUATION_FUP = "continuation_fup", "Continued: throttled"
    INITIAL_REJECT = "initial_reject", "Rejected: no quota"
    CONTINUATION_REJECT = "continuation_reject", "Rejected: ran out"
    REJECT = "reject", "Rejected"
    ACCOUNTED = "accounted", "Accounted"
    DROPPED = "dropped", "Dropped"


REJECTS = frozenset({Outcome.INITIAL_REJECT, Outcome.CONTINUATION_REJECT, Outcome.REJECT})
ACCEPTS = frozenset(Outcome) - REJECTS - {Outcome.ACCOUNTED, Outcome.DROPPED}


class Reason(Worded):
    NEW = "new", "First seen here, so given a full package"
    RENEWED = "renewed", "The cycle was over, so the package was refilled"
    HAS_QUOTA = "has_quota", "Time and volume are left"
    FAIR_USE = "fair_use", "The fair-use service goes on while time is left"
    # The words of a reject are its Reply-Message. Each holds just one of the keywords in docs/staff/policy.md.
    NO_TIME = "no_time", "The time for this cycle is used up"
    NO_VOLUME = "no_volume", "The volume for this cycle is used up"
    OVER_CAP = "over_cap", "This site has reached its volume cap"
    BAD_MAC = "bad_mac", "The user name is not a device's MAC address"
    BAD_PASSWORD = "bad_password", "The password is wrong or missing"
    EAP = "eap", "EAP is not served: a device logs in by its MAC"
    UNKNOWN_LOCATION = "unknown_location", "No location matches the request"
    DISABLED = "disabled", "This location is disabled"
    BLOCKED = "blocked", "This device is blocked"
    CLOSED = "closed", "Outside opening hours"
    NO_SERVICE = "no_service", "This location's package names no service, and this gateway needs one"
    NO_PASS = "no_pass", "A voucher is needed here"

    CHARGED = "charged", "New usage was deducted"
    NOTHING_NEW = "nothing_new", "No new usage"
    THROTTLED_USE = "throttled_use", "Fair-use volume is recorded, not deducted"
    EARLIER_CYCLE = "earlier_cycle", "Use from before a refill is recorded, not deducted"
    STARTING_POINT = "starting_point", "First counters are recorded as the starting point, not deducted"
    PRUNED = "pruned", "The session ended long ago and was pruned"
    ERASED = "erased", "The session was erased with its device"
    RESTARTED = "restarted", "The gateway restarted, so its sessions were closed"
    NOT_METERED = "not_metered", "Nothing to meter"

    UNKNOWN_SOURCE = "unknown_source", "No gateway has this address"
    MALFORMED = "malformed", "The packet is damaged"
    WRONG_PORT = "wrong_port", "This kind of packet is not served on this port"
    BAD_AUTHENTICATOR = "bad_authenticator", "Wrong authenticator: the shared secrets probably differ"
    BAD_SIGNATURE = "bad_signature", "Wrong Message-Authenticator: the shared secrets probably differ"
    UNSIGNED = "unsigned", "A Message-Authenticator is required and missing"
    BAD_COUNTER = "bad_counter", "A usage counter cannot be read"
    OVERLOAD = "overload", "The worker was too far behind to answer in time"
    DATABASE = "database", "The database was not available"
    BUSY = "busy", "Another transaction held the device for too long"
    INTERNAL_ERROR = "internal_error", "An internal error: see the worker's log"


class DisconnectCause(Worded):
    REJECTED = "rejected", "A quota request was rejected"
    EMPTIED = "emptied", "The balance ran out"
    FULL_SPEED = "full_speed", "Due full speed again"
    STAFF = "staff", "Disconnected by staff"
    BLOCKED = "blocked", "Blocked by staff"
    STILL_BLOCKED = "still_blocked", "Online although blocked"
    DISABLED = "disabled", "The location is disabled"
    CLOSED = "closed", "Online outside opening hours"
    NEW_LOGIN = "new_login", "The device logged in again"
    CYCLE_OVER = "cycle_over", "The cycle is over, and only a login starts the next"
    PASS_BEGAN = "pass_began", "A pass began"
    PASS_ENDED = "pass_ended", "A pass ended"
    NO_PASS = "no_pass", "Online without the voucher that is needed there"
