"""Where a device stands at each of its locations, for support."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from locations.dialects import abilities_of
from locations.policy import balances, kicks, passes
from locations.policy.abilities import SERVICE_SESSIONS, Abilities
from locations.policy.decide import decide
from locations.policy.messages import Decision, Request
from locations.policy.site import Client, Place, Site
from locations.policy.state import Balance, Device, History, SessionState
from locations.policy.vocabulary import Kind
from locations.services.gateway_kinds import abilities_at, last_gateways
from locations.services.ledger import read_ledger
from locations.services.snapshot import current_site


@dataclass(frozen=True)
class Standing:
    place: Place  # as the device finds it: under a pass, with that and its package
    balance: Balance  # as stored: once the cycle is over, the next request refills it
    blocked: bool
    renews_at: datetime | None  # None if the cycle is over or unstarted
    visits: list[SessionState]  # the open ones
    next_login: Decision
    can: Abilities = SERVICE_SESSIONS  # of the gateway that the next login is expected at
    # A visit goes on at full speed with no volume left: its gateway has no limit of its own, and cannot be told.
    overruns: bool = False
    follows: Place | None = None  # the location as the device will find it when its pass ends

    @property
    def lasts_the_pass(self) -> bool:
        """Whether `renews_at` is only the end of its pass, so that the package is not refilled again."""
        return self.place.pass_ is not None and self.renews_at == self.place.pass_.ends_at

    @property
    def is_unseen(self) -> bool:
        """Whether a pass made the balance, and no packet has come since."""
        balance = self.balance
        is_untouched = balance.seen_at == balance.created_at and not (balance.last_outcome or self.visits)
        return self.place.pass_ is not None and is_untouched

    @property
    def access_lists(self) -> dict[str, int]:
        return balances.list_balances(self.balance, self.place.terms) or {}

    def as_json(self) -> dict[str, Any]:
        balance = self.balance
        moments = {
            "cycle_start": balance.cycle_start,
            "renews_at": self.renews_at,
            "first_seen": balance.created_at,
            "last_seen": balance.seen_at,
            "last_login": balance.last_login_at,
            "pass_until": self.place.pass_.ends_at if self.place.pass_ else None,
        }
        return {
            "mac": balance.mac,
            "location": self.place.code,
            "location_name": self.place.name,
            "package": self.place.terms.name,
            "time_left": balance.time_left,
            "volume_left": balance.volume_left,
            "access_lists": self.access_lists,
            "cycle_over": self.renews_at is None,
            "blocked": self.blocked,
            "online": bool(self.visits),
            "throttled": any(visit.throttled for visit in self.visits) if self.visits else self.next_login.throttled,
            "last_outcome": str(balance.last_outcome),
            "next_login": str(self.next_login.outcome),
            "next_login_reason": self.next_login.reason.words,
            **{name: moment.isoformat() if moment else None for name, moment in moments.items()},
        }


def standings(mac: str) -> list[Standing]:
    """One for each location that knows the device, the most recently visited first."""
    site, ledger = current_site(), read_ledger([mac])
    device, gateways = ledger.device(mac), last_gateways([mac], site)
    return [
        standing_at(mac, device, place, site, ledger.now, gateways.get((mac, place.id)))
        for balance in sorted(device.balances.values(), key=lambda balance: balance.seen_at, reverse=True)
        if (place := site.places.get(balance.location_id))
    ]


def standing_at(
    mac: str, device: Device, place: Place, site: Site, now: datetime, gateway_id: int | None = None
) -> Standing:
    """The device must have a balance there. `gateway_id` is where it last logged in there, if that is known."""
    own = site.places.get(place.id, place)
    place = passes.place_for(device, own, site, now)
    balance = balances.by_this_clock(device.balances[place.id], place, now)
    visits = kicks.open_visits(device.sessions.values(), now, place.id)
    newest = max(visits, key=lambda visit: visit.opened_at, default=None)
    can = abilities_at(own, site, gateway_id or (newest.gateway_id if newest else None))
    return Standing(
        place,
        balance,
        device.blocked,
        balances.running_until(balance, place, now),
        visits,
        _next_login(mac, device, place, site, now, can),
        can,
        not balances.has_volume(balance) and any(_is_unstoppable(visit, site) for visit in visits),
        passes.place_for(device, own, site, place.pass_.ends_at) if place.pass_ else None,
    )


def _is_unstoppable(visit: SessionState, site: Site) -> bool:
    client = site.clients.get(visit.gateway_id)
    return not (
        visit.throttled or client is None or client.disconnect_port or abilities_of(client.dialect).limit_volume
    )


def _next_login(mac: str, device: Device, place: Place, site: Site, now: datetime, can: Abilities) -> Decision:
    anywhere = Client(id=0, name="", address="", secret=b"", default_location_id=place.id)
    login = Request(Kind.LOGIN, anywhere, "", mac, abilities=can)
    return decide(login, device, History(), site, now, new_id=0).decision
