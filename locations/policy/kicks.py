"""Which visits a gateway should drop."""

from collections.abc import Iterable
from datetime import datetime

from locations.policy import balances, passes
from locations.policy.abilities import Abilities
from locations.policy.hours import seconds_until_closing
from locations.policy.messages import Kick
from locations.policy.site import Place, Site
from locations.policy.state import REOPENED, Balance, SessionState
from locations.policy.vocabulary import DisconnectCause


def line_id(visit: SessionState) -> str:
    """The Acct-Session-Id of the visit's access session, or nothing if the gateway never gave it."""
    return visit.session_id if visit.is_access else visit.access_id


def open_visits(sessions: Iterable[SessionState], now: datetime, location_id: int | None = None) -> list[SessionState]:
    return [s for s in sessions if s.parent_id is None and location_id in (None, s.location_id) and s.is_open(now)]


def kick(visits: Iterable[SessionState], cause: DisconnectCause, site: Site) -> tuple[Kick, ...]:
    """Those of `visits` that can be dropped: their gateway takes Disconnects, and their id is known."""
    return tuple(
        Kick(visit, cause)
        for visit in visits
        if (client := site.clients.get(visit.gateway_id)) and client.disconnect_port and line_id(visit)
    )


def _has_run_dry(visit: SessionState, balance: Balance) -> bool:
    return not (balances.has_time(balance) and (visit.throttled or balances.has_volume(balance)))


def emptied(sessions: Iterable[SessionState], balance: Balance, site: Site, now: datetime) -> tuple[Kick, ...]:
    """The visits that live on something which `balance` no longer has."""
    if balances.has_time(balance) and balances.has_volume(balance):
        return ()
    visits = [v for v in open_visits(sessions, now, balance.location_id) if _has_run_dry(v, balance)]
    return kick(visits, DisconnectCause.EMPTIED, site)


def should_be_offline(
    visit: SessionState, balance: Balance, place: Place, now: datetime, *, blocked: bool, running: bool
) -> DisconnectCause | None:
    """Why a visit that reports from `place` must not be online, if it must not."""
    if blocked:
        return DisconnectCause.STILL_BLOCKED
    if visit.location_id != place.id:
        return None  # it has roamed, and this is a service that it left behind
    if not place.enabled:
        return DisconnectCause.DISABLED
    if seconds_until_closing(place.hours, place.zone, now) == 0:
        return DisconnectCause.CLOSED
    if place.changed_at and passes.is_on_old_terms(visit, place):
        return change_of_terms(place)
    if passes.is_needed(place):
        return DisconnectCause.NO_PASS
    return DisconnectCause.EMPTIED if running and _has_run_dry(visit, balance) else None


def on_old_terms(sessions: Iterable[SessionState], place: Place, now: datetime) -> list[SessionState]:
    """The open visits there that got their last answer before a pass began or ended."""
    return [visit for visit in open_visits(sessions, now, place.id) if passes.is_on_old_terms(visit, place)]


def change_of_terms(place: Place) -> DisconnectCause:
    has_begun = place.pass_ is not None and place.pass_.starts_at == place.changed_at
    return DisconnectCause.PASS_BEGAN if has_begun else DisconnectCause.PASS_ENDED


def displaced(sessions: Iterable[SessionState], login: SessionState, site: Site, now: datetime) -> tuple[Kick, ...]:
    """The subscriber's visits other than that of a new login."""
    others = [visit for visit in open_visits(sessions, now, login.location_id) if visit.id != login.id]
    return kick(others, DisconnectCause.NEW_LOGIN, site)


def has_outlived_displacement(visit: SessionState, sessions: Iterable[SessionState], now: datetime) -> bool:
    """Whether a visit has come back to life beside that of a later login."""
    return visit.marks & REOPENED > 0 and any(
        other.grant_seconds and other.opened_at > visit.opened_at
        for other in open_visits(sessions, now, visit.location_id)
    )


def due_full_speed(
    sessions: Iterable[SessionState], balance: Balance, site: Site, now: datetime, place: Place | None = None
) -> tuple[Kick, ...]:
    """The throttled visits whose next login would get full speed. Give `place` if the device may have a pass."""
    place = place or site.places.get(balance.location_id)
    if place is None or site.throttles(place, now) or passes.is_needed(place):
        return ()
    running = balances.running_until(balance, place, now) is not None
    if running and not (balances.has_time(balance) and balances.has_volume(balance)):
        return ()
    return kick([v for v in open_visits(sessions, now, place.id) if v.throttled], DisconnectCause.FULL_SPEED, site)


def needs_new_login(
    visit: SessionState, balance: Balance, place: Place, site: Site, can: Abilities, now: datetime, *, running: bool
) -> DisconnectCause | None:
    """Why a visit must log in again on a gateway that would never ask by itself, if it must."""
    if can.ask_again or visit.location_id != balance.location_id:
        return None
    if visit.throttled:
        # An earlier Disconnect may have been undone by an Accept that the gateway had kept.
        return DisconnectCause.FULL_SPEED if due_full_speed([visit], balance, site, now, place) else None
    # Between cycles nothing is deducted, so nothing would ever stop it.
    is_unchecked = not (running or can.limit_volume) and place.terms.volume is not None
    return DisconnectCause.CYCLE_OVER if is_unchecked else None
