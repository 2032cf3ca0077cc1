"""What a device would get after one of support's actions, asked of the policy. Nothing is stored."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from locations.models import Disconnect, Location
from locations.policy import balances, kicks, passes
from locations.policy.messages import Kick
from locations.policy.site import PassState, Place, Site
from locations.policy.state import Balance, Device, SessionState
from locations.policy.vocabulary import DisconnectCause
from locations.services.gateway_kinds import last_gateways
from locations.services.ledger import read_ledger
from locations.services.snapshot import current_site
from locations.services.standing import Standing, standing_at

# A MAC, and one location or all of them.
Target: TypeAlias = tuple[str, Location | None]


class Scene(NamedTuple):
    """A device at one location."""

    device: Device
    balance: Balance
    place: Place
    site: Site
    now: datetime


# Returns the scene after the action, and the lines that the action drops.
Effect: TypeAlias = Callable[[Scene], tuple[Scene, Sequence[Kick]]]


@dataclass(frozen=True)
class Forecast:
    standing: Standing
    staying: list[SessionState]  # the open visits that no gateway is asked to drop

    @property
    def reconnects(self) -> bool:
        return len(self.staying) < len(self.standing.visits)

    @property
    def keeps_old_terms(self) -> bool:
        """Whether a visit that began before a pass began or ended stays up."""
        return any(passes.is_on_old_terms(visit, self.standing.place) for visit in self.staying)

    @property
    def has_full_speed(self) -> bool:
        """Whether its next login gets it."""
        return self.standing.next_login.accepted and not self.standing.next_login.throttled


def unchanged(scene: Scene) -> tuple[Scene, Sequence[Kick]]:
    return scene, ()


def reset(scene: Scene) -> tuple[Scene, Sequence[Kick]]:
    return _refilled(scene, balances.renew(scene.balance, scene.place.terms, scene.now))


def top_up(scene: Scene, *, time: int = 0, volume: int = 0) -> tuple[Scene, Sequence[Kick]]:
    return _refilled(scene, balances.top_up(scene.balance, scene.place, scene.now, time=time, volume=volume))


def unblock(scene: Scene) -> tuple[Scene, Sequence[Kick]]:
    return scene._replace(device=replace(scene.device, blocked=False)), ()


def disconnect(scene: Scene) -> tuple[Scene, Sequence[Kick]]:
    visits = kicks.open_visits(scene.device.sessions.values(), scene.now, scene.place.id)
    return scene, kicks.kick(visits, DisconnectCause.STAFF, scene.site)


def give_pass(scene: Scene, *, package_id: int, duration: int, location_id: int | None) -> tuple[Scene, Sequence[Kick]]:
    number, end = max((one.id for one in scene.device.passes), default=0) + 1, scene.now + timedelta(seconds=duration)
    given = PassState(number, scene.balance.mac, package_id, location_id, scene.now, end)
    scene, dropped = _with_passes(scene, [*_cut_short(scene, location_id), given])
    return scene._replace(balance=balances.renew(scene.balance, scene.place.terms, scene.now)), dropped


def end_pass(scene: Scene, *, location_id: int | None) -> tuple[Scene, Sequence[Kick]]:
    return _with_passes(scene, _cut_short(scene, location_id))


def _cut_short(scene: Scene, location_id: int | None) -> list[PassState]:
    ending = passes.replaced_by(scene.device.passes, location_id)
    return [one._replace(ends_at=min(one.ends_at, scene.now)) if one in ending else one for one in scene.device.passes]


def _with_passes(scene: Scene, held: Sequence[PassState]) -> tuple[Scene, Sequence[Kick]]:
    device = replace(scene.device, passes=tuple(held))
    place = passes.place_for(device, scene.site.places[scene.place.id], scene.site, scene.now)
    outdated = kicks.on_old_terms(device.sessions.values(), place, scene.now)
    return scene._replace(device=device, place=place), kicks.kick(outdated, kicks.change_of_terms(place), scene.site)


def _refilled(scene: Scene, balance: Balance) -> tuple[Scene, Sequence[Kick]]:
    due = kicks.due_full_speed(scene.device.sessions.values(), balance, scene.site, scene.now, scene.place)
    return scene._replace(balance=balance), due


def _balances(device: Device, target: Target, now: datetime, even_unseen: bool) -> list[Balance]:
    mac, location = target
    if location is None:
        return sorted(device.balances.values(), key=lambda one: one.seen_at, reverse=True)
    if location.pk in device.balances:
        return [device.balances[location.pk]]
    return [Balance(mac, location.pk, now, now)] if even_unseen else []


class Forecaster:
    """Reads the devices once, for any number of questions."""

    def __init__(self, targets: Iterable[Target], *, even_unseen: bool = False) -> None:
        """`even_unseen` takes in a named location that does not know the device."""
        wanted = list(targets)
        macs = {mac for mac, _ in wanted}
        site, ledger = current_site(), read_ledger(macs)
        pending = Disconnect.objects.filter(mac__in=macs, status=Disconnect.Status.PENDING)
        self._leaving = set(pending.values_list("session", flat=True))
        self._gateways = last_gateways(macs, site)
        self._scenes = [
            Scene(
                ledger.device(mac),
                balance,
                passes.place_for(ledger.device(mac), place, site, ledger.now),
                site,
                ledger.now,
            )
            for mac, location in wanted
            for balance in _balances(ledger.device(mac), (mac, location), ledger.now, even_unseen)
            if (place := site.places.get(balance.location_id))
        ]

    def after(self, effect: Effect) -> list[Forecast]:
        """One for each device and location, always in the same order."""
        return [self._forecast(*effect(scene)) for scene in self._scenes]

    def _forecast(self, scene: Scene, dropped: Sequence[Kick]) -> Forecast:
        device = replace(scene.device, balances={**scene.device.balances, scene.place.id: scene.balance})
        gateway_id = self._gateways.get((scene.balance.mac, scene.place.id))
        standing = standing_at(scene.balance.mac, device, scene.place, scene.site, scene.now, gateway_id)
        leaving = self._leaving | {kick.visit.id for kick in dropped}
        return Forecast(standing, [visit for visit in standing.visits if visit.id not in leaving])
