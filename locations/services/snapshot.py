"""The site in memory, reloaded when staff change it."""

import logging
from collections.abc import Iterable, Mapping
from datetime import datetime

from django.db.models import F
from django.utils import timezone
from msgspec.structs import replace

from locations.models import CapUsage, Gateway, GatewayStatus, Location, Package, SiteVersion
from locations.models.fields import total
from locations.policy import cycles
from locations.policy.site import Client, Place, Site, Terms
from locations.services.history import erased_fingerprints

logger = logging.getLogger(__name__)
_loaded: tuple[tuple[int, int], Site] | None = None


def current_site() -> Site:
    """The site as it is now. While nothing has changed, this costs three small queries at most."""
    global _loaded
    # Read first: an edit that lands during the load changes it again, and the next call reloads.
    # Workers record that a gateway signs without a new `SiteVersion`, which would wait for any edit in progress.
    version, loaded = (SiteVersion.current(), GatewayStatus.objects.exclude(signed_since=None).count()), _loaded
    if loaded is None or loaded[0] != version:
        _loaded = loaded = version, _load()
    return replace(loaded[1], capped_until=_capped_until(loaded[1]))


def _load() -> Site:
    # Locations first, so that every package they name is among those read next.
    locations = list(Location.objects.order_by().defer("portal_message", "portal_link", "portal_logo"))
    terms = terms_of(Package.objects.all())
    places, by_key = places_of(locations, terms)
    return Site(places=places, by_key=by_key, clients=_clients(), erased=erased_fingerprints(), packages=terms)


def terms_of(packages: Iterable[Package]) -> dict[int, Terms]:
    terms = {}
    for package in packages:
        try:
            terms[package.pk] = package.terms()
        except ValueError as error:
            logger.error("Package %s cannot be served: %s", package.name, error)
    return terms


def places_of(locations: Iterable[Location], terms: Mapping[int, Terms]) -> tuple[dict[int, Place], dict[str, Place]]:
    """By id, and by each folded code and key."""
    places: dict[int, Place] = {}
    by_key: dict[str, Place] = {}
    for location in locations:
        try:
            if location.package_id not in terms:
                raise ValueError("neither can its package")
            places[location.pk] = place = location.place(terms[location.package_id])
        except ValueError as error:
            # Only a row written past validation gets here. It must not take the other locations down.
            logger.error("Location %s cannot be served: %s", location.code, error)
            continue
        by_key |= dict.fromkeys(location.folded_keys(), place)
    return places, by_key


def _clients() -> dict[int, Client]:
    signed = dict(GatewayStatus.objects.values_list("gateway", "signed_since"))
    clients = {}
    for gateway in Gateway.objects.filter(enabled=True):
        try:
            clients[gateway.pk] = gateway.client(signed.get(gateway.pk))
        except ValueError as error:
            logger.error("Gateway %s cannot be served: %s", gateway.name, error)
    return clients


def _capped_until(site: Site) -> dict[int, datetime]:
    if not any(place.cap for place in site.places.values()):
        return {}
    now = timezone.now()
    periods = CapUsage.objects.filter(period_end__gt=now).values("location", "period_end")
    reached = periods.annotate(used=total("volume")).filter(used__gte=F("location__volume_cap"))
    return {
        location_id: end
        for location_id, end in reached.values_list("location", "period_end")
        # A period that an edit has replaced also ends in the future.
        if (place := site.places.get(location_id))
        and place.cap
        and end == cycles.cap_period(place.cap.reset, place.zone, place.cap.anchor, now)[1]
    }
