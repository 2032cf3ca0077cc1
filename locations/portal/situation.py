"""Where a known device stands, as far as its owner needs to know."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import Enum, auto

from msgspec.structs import replace

from locations.policy import balances, passes
from locations.policy.hours import DAY, WEEK, seconds_until_closing
from locations.policy.site import Place, Site
from locations.policy.state import Balance
from locations.policy.vocabulary import Reason
from locations.services.ledger import read_ledger
from locations.services.standing import Standing, standing_at


class State(Enum):
    ONLINE = auto()
    READY = auto()  # offline, and its next login gets full speed
    STILL_SLOW = auto()  # the same, but on a throttled visit or one from before its pass
    SLOW_NO_VOLUME = auto()
    SLOW_OVER_CAP = auto()
    SLOW_TO_PASS_END = auto()
    NO_VOLUME = auto()
    OVER_CAP = auto()
    NO_TIME = auto()
    PASS_USED_UP = auto()
    NO_PASS = auto()
    CLOSED = auto()
    BLOCKED = auto()
    OUT_OF_SERVICE = auto()


SLOW = frozenset({State.STILL_SLOW, State.SLOW_NO_VOLUME, State.SLOW_OVER_CAP, State.SLOW_TO_PASS_END})
# What is left of a package means nothing in these.
WITHOUT_BALANCE = frozenset({State.NO_PASS, State.BLOCKED, State.OUT_OF_SERVICE})
_REFUSALS = {
    Reason.NO_PASS: State.NO_PASS,
    Reason.BLOCKED: State.BLOCKED,
    Reason.DISABLED: State.OUT_OF_SERVICE,
    Reason.NO_SERVICE: State.OUT_OF_SERVICE,
}


@dataclass(frozen=True)
class Situation:
    state: State
    until: datetime | None
    place: Place  # as the device finds it
    balance: Balance  # refilled, if its cycle is over
    seconds_left: int | None  # by its time and its pass
    closes_in: int | None
    has_visit: bool

    @property
    def is_captive(self) -> bool:
        return not (self.has_visit and (self.state is State.ONLINE or self.state in SLOW))


def situation_of(mac: str, place: Place, gateway_id: int | None, site: Site) -> Situation:
    ledger = read_ledger([mac])
    device, now = ledger.device(mac), ledger.now
    if place.id not in device.balances:
        # Its first login was refused, which stores nothing.
        first = balances.first_balance(mac, passes.place_for(device, place, site, now), now)
        device = replace(device, balances={place.id: first})
    standing = standing_at(mac, device, place, site, now, gateway_id)
    place = standing.place
    balance = standing.balance if standing.renews_at else balances.refill(standing.balance, place.terms)
    seconds = balance.time_left
    if place.pass_:
        to_its_end = int((place.pass_.ends_at - now).total_seconds())
        seconds = to_its_end if seconds is None else min(seconds, to_its_end)
    closes_in = seconds_until_closing(place.hours, place.zone, now)
    return Situation(*_state(standing, site, now), place, balance, seconds, closes_in, bool(standing.visits))


def next_opening(place: Place, now: datetime) -> datetime:
    """It goes by the wall clock, as opening hours do."""
    local = now.astimezone(place.zone).replace(microsecond=0)
    position = local.weekday() * DAY + local.hour * 3600 + local.minute * 60 + local.second
    return (local + timedelta(seconds=min((start - position) % WEEK for start, _ in place.hours))).astimezone(UTC)


def _state(standing: Standing, site: Site, now: datetime) -> tuple[State, datetime | None]:
    place, login, until = standing.place, standing.next_login, standing.renews_at
    visit = max(standing.visits, key=lambda one: one.opened_at, default=None)
    cap_lifts = site.capped_until[place.id] if site.throttles(place, now) else None
    if login.reason in _REFUSALS:
        return _REFUSALS[login.reason], None
    if login.reason is Reason.CLOSED:
        return State.CLOSED, next_opening(place, now)
    if login.reason in (Reason.NO_TIME, Reason.NO_VOLUME):
        if place.voucher_only and place.pass_ and place.pass_.ends_at == until:
            return (State.SLOW_TO_PASS_END if login.accepted else State.PASS_USED_UP), until  # no refill follows
        if login.reason is Reason.NO_TIME:
            return State.NO_TIME, until
        until = max(filter(None, (until, cap_lifts)))
        return (State.SLOW_NO_VOLUME if login.accepted else State.NO_VOLUME), until
    if visit and place.pass_ and passes.is_on_old_terms(visit, place):
        return State.STILL_SLOW, None
    if visit and not visit.throttled:
        return State.ONLINE, None  # a cap leaves a running visit alone
    if login.reason is Reason.OVER_CAP:
        return (State.SLOW_OVER_CAP if login.accepted or visit else State.OVER_CAP), cap_lifts
    return (State.STILL_SLOW if visit else State.READY), None
