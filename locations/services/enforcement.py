"""Where a package cannot be enforced: what the site's gateways cannot do, set against what its packages ask."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from django.utils.text import get_text_list

from locations.dialects import abilities_of
from locations.models import Gateway, Location, Package
from locations.policy import table
from locations.policy.abilities import Abilities
from locations.policy.site import Terms
from locations.policy.units import format_duration
from locations.services.evidence import Evidence
from locations.services.overview import current_figures
from locations.services.package_doubts import may_slow
from locations.services.passes_in_use import packages_given

_NAMES_SHOWN = 3


class Fault(StrEnum):
    NO_SERVICE = "no_service"
    NO_DISCONNECT_PORT = "no_disconnect_port"
    NO_UPDATES = "no_updates"
    NO_FAIR_USE_SPEED = "no_fair_use_speed"
    FAST_FAIR_USE = "fast_fair_use"


@dataclass(frozen=True)
class Finding:
    fault: Fault
    subject: Gateway | Package  # the one to edit
    what: str
    cure: str
    # The keys of all that it bears on.
    gateways: Collection[int]
    packages: Collection[int]
    locations: Collection[int]


class _Spot(NamedTuple):
    """An enabled location, with its own package or with one that passes or vouchers give there."""

    pk: int
    name: str
    package: int
    is_capped: bool
    is_given: bool = False


def findings(gateways: Sequence[Gateway] | None = None, evidence: Evidence | None = None) -> list[Finding]:
    """The gravest first. Pass what is loaded already: every gateway with its status, and the overview's evidence."""
    return list(_Survey(gateways, evidence).findings())


def findings_about(thing: Gateway | Package | Location) -> list[Finding]:
    """A package that no location has yet is judged too, as if one had."""
    if isinstance(thing, Package):
        return [one for one in _Survey(None, None, thing.pk).findings() if thing.pk in one.packages]
    return [one for one in findings() if thing.pk in (one.gateways if isinstance(thing, Gateway) else one.locations)]


def findings_for_vouchers(package: Package, location_ids: Collection[int]) -> list[Finding]:
    """As if vouchers gave the package at those locations, or at all of them if none is given."""
    survey = _Survey(None, None)
    survey.offered = {(package.pk, pk) for pk in location_ids} or {(package.pk, None)}
    found = [one for one in survey.findings() if package.pk in one.packages]
    return [one for one in found if not location_ids or not {*location_ids}.isdisjoint(one.locations)]


def _named(noun: str, things: Sequence[object]) -> str:
    names = [str(thing) for thing in things[:_NAMES_SHOWN]]
    if rest := things[_NAMES_SHOWN:]:
        names.append(f"{len(rest):,} more")
    return f"{noun}{'s' if things[1:] else ''} {get_text_list(list(names), 'and')}"


def _grouped(spots: Iterable[_Spot], by: str) -> dict[int, list[_Spot]]:
    groups = defaultdict(list)
    for spot in spots:
        groups[getattr(spot, by)].append(spot)
    return groups


class _Survey:
    """Each table is read once at most, and only if a gateway's abilities make it matter."""

    def __init__(self, gateways: Sequence[Gateway] | None, evidence: Evidence | None, planned: int = 0) -> None:
        stored = Gateway.objects.select_related("status") if gateways is None else gateways
        self.gateways = [gateway for gateway in stored if gateway.enabled]
        self._evidence, self.planned = evidence, planned
        self.offered: Set[tuple[int, int | None]] = frozenset()  # beside `packages_given`

    @cached_property
    def evidence(self) -> Evidence:
        return self._evidence or current_figures().evidence

    @cached_property
    def packages(self) -> dict[int, Package]:
        return {package.pk: package for package in Package.objects.all()}

    @cached_property
    def spots(self) -> list[_Spot]:
        columns = ("pk", "name", "code", "package", "volume_cap", "voucher_only")
        rows = Location.objects.filter(enabled=True).values_list(*columns)
        packages = self.packages  # read first, so a location may name one that is newer
        given: defaultdict[int | None, set[int]] = defaultdict(set)
        for package, where in packages_given() | self.offered:
            given[where].add(package)
        spots = []
        for pk, name, code, package, cap, voucher_only in rows:
            own = set() if voucher_only else {package}
            spots += [_Spot(pk, name or code, one, cap is not None) for one in own]
            spots += [_Spot(pk, name or code, one, False, True) for one in (given[None] | given[pk]) - own]
        if all(spot.package != self.planned for spot in spots):
            spots.append(_Spot(0, "", self.planned, False))
        return [spot for spot in spots if spot.package in packages]

    def _are_everywhere(self, spots: Iterable[_Spot]) -> bool:
        return {spot.pk for spot in spots} == {spot.pk for spot in self.spots}

    def _is_only_given(self, package: Package) -> bool:
        return all(spot.is_given for spot in self.spots if spot.package == package.pk)

    def _subject(self, package: Package) -> str:
        return f"Package {package}{', which passes or vouchers give,' if self._is_only_given(package) else ''}"

    def findings(self) -> Iterator[Finding]:
        yield from self._missing_services()
        yield from self._unstopped_volume()
        yield from self._unslowed_fair_use()

    def _that(self, test: Callable[[Abilities], bool]) -> list[Gateway]:
        return [gateway for gateway in self.gateways if test(abilities_of(gateway.dialect))]

    def _is_limited(self, spot: _Spot) -> bool:
        return spot.is_capped or self.packages[spot.package].volume is not None

    def _met(self, gateway: Gateway, spots: dict[int, list[_Spot]]) -> list[_Spot]:
        """Those of `spots`, which are by location, that the gateway is known to serve."""
        known = {gateway.default_location_id, *self.evidence.served.get(gateway.pk, ())}
        return sorted((spot for pk in known if pk for spot in spots.get(pk, ())), key=lambda spot: spot.name)

    def _by_package(
        self, gateways: list[Gateway], is_faulty: Callable[[_Spot], bool]
    ) -> Iterator[tuple[Package, list[Gateway], set[int]]]:
        """Each package with a faulty location that one of `gateways` serves, with those gateways and locations."""
        faulty = [spot for spot in self.spots if is_faulty(spot)]
        met: defaultdict[int, tuple[list[Gateway], set[int]]] = defaultdict(lambda: ([], set()))
        for pk, spots in _grouped(faulty, "package").items():
            # With one kind of gateway, or a package everywhere, the two must meet, and no traffic need show it.
            if len(gateways) == len(self.gateways) or self._are_everywhere(spots):
                met[pk] = gateways, {spot.pk for spot in spots}
        uncertain = _grouped((spot for spot in faulty if spot.package not in met), "pk")
        for gateway in gateways if uncertain else ():
            spots = self._met(gateway, uncertain)
            for spot in spots:
                met[spot.package][1].add(spot.pk)
            for pk in {spot.package for spot in spots}:
                met[pk][0].append(gateway)
        yield from ((package, *met[pk]) for pk, package in self.packages.items() if pk in met)

    def _missing_services(self) -> Iterator[Finding]:
        needy = self._that(lambda can: can.look_up_services)
        if not needy or all(package.service for package in self.packages.values()):
            return
        for package, gateways, spots in self._by_package(needy, lambda spot: not self.packages[spot.package].service):
            logins = "every login with it" if self._is_only_given(package) else "every login"
            what = (
                f"{self._subject(package)} names no service, so {logins} at {_named('gateway', gateways)} is rejected."
            )
            cure = "Give it the name of the service policy on the gateway."
            yield Finding(Fault.NO_SERVICE, package, what, cure, {one.pk for one in gateways}, {package.pk}, spots)

    def _unstopped_volume(self) -> Iterator[Finding]:
        blind = self._that(lambda can: not can.limit_volume)
        unfit = [one for one in blind if not one.disconnect_port or self.evidence.lacks_updates(one)]
        if not unfit:
            return
        # A location's cap is left out: it acts at the next login, and drops no line.
        limited = [spot for spot in self.spots if self.packages[spot.package].volume is not None]
        is_certain = len(blind) == len(self.gateways) or self._are_everywhere(limited)
        everywhere, by_location = self._limits(limited) if is_certain else None, _grouped(limited, "pk")
        for gateway in unfit:
            limits, packages, spots = everywhere or self._limits(self._met(gateway, by_location))
            for fault, cause, cure in self._gaps(gateway) if spots else ():
                what = f"Gateway {gateway} cannot limit volume and {cause}, so nothing stops a visit at {limits}."
                yield Finding(fault, gateway, what, cure, {gateway.pk}, packages, spots)

    def _limits(self, spots: list[_Spot]) -> tuple[str, set[int], set[int]]:
        """The limits of these locations in words, their packages, and the locations."""
        used = {spot.package for spot in spots}
        packages = [one for pk, one in self.packages.items() if pk in used]
        return f"the volume of {_named('package', packages)}", used, {spot.pk for spot in spots}

    def _gaps(self, gateway: Gateway) -> Iterator[tuple[Fault, str, str]]:
        if not gateway.disconnect_port:
            cure = "Turn on Disconnect-Requests at the gateway, and set its disconnect port here, usually 3799."
            yield Fault.NO_DISCONNECT_PORT, "has no disconnect port", cure
        if self.evidence.lacks_updates(gateway):
            cure = (
                f"On the gateway, turn on accounting with an interim update every {format_duration(gateway.interim)}."
            )
            yield Fault.NO_UPDATES, "sends no accounting updates", f"{cure} This warning goes with the first one."

    def _unslowed_fair_use(self) -> Iterator[Finding]:
        hotspots = self._that(lambda can: not can.look_up_services)
        if not hotspots:
            return
        can = abilities_of(hotspots[0].dialect)
        flaws = {pk: flaw for pk, one in self.packages.items() if one.fair_use and (flaw := _flaw(one.terms(), can))}
        if not flaws:
            return
        met = self._by_package(hotspots, lambda spot: spot.package in flaws and self._is_limited(spot))
        for package, gateways, spots in met:
            fault, cause, effect, cure = flaws[package.pk]
            when = "over a location's cap" if package.volume is None else "whose volume is gone"
            what = f"{self._subject(package)} {cause}, so at {_named('gateway', gateways)} a device {when} {effect}."
            yield Finding(fault, package, what, cure, {one.pk for one in gateways}, {package.pk}, spots)


def _flaw(terms: Terms, can: Abilities) -> tuple[Fault, str, str, str] | None:
    """What is wrong with its fair use where the Accept holds the speeds: the fault, its cause, effect and cure."""
    if not table.offers_fair_use(terms, can):
        cure = "Give it a fair-use download speed or a fair-use reply, or turn fair use off."
        return Fault.NO_FAIR_USE_SPEED, "has fair use but no fair-use speed", "is rejected instead of throttled", cure
    ways = (("download", terms.fair_use_download, terms.download), ("upload", terms.fair_use_upload, terms.upload))
    for way, slow, full in ways:
        if slow and full and slow >= full:
            cause = f"has a fair-use {way} speed that is not below its full one"
            return (
                Fault.FAST_FAIR_USE,
                cause,
                f"{way}s no slower, and without limit",
                f"Lower the fair-use {way} speed.",
            )
    if terms.fair_use_download or may_slow(terms.reply, terms.fair_use_reply, unread=("Huawei-",)):
        return None
    cause = "a fair-use speed only for upload" if terms.fair_use_upload else "nothing in its fair-use reply that slows"
    effect = "downloads at full speed, and without limit"
    return Fault.FAST_FAIR_USE, f"has {cause}", effect, "Give it a fair-use download speed."
