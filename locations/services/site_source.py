"""A whole site to decide by without changing anything: the stored one, or one that is only in a file."""

import os
import secrets
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, BinaryIO

from django.views.decorators.debug import sensitive_variables
from msgspec.structs import replace

from locations.models import BlockedMac, Gateway, Location, Package
from locations.models.gateway import SECRET_OF_VARIABLE
from locations.policy.site import Site
from locations.services.site_entries import MODELS, SitePlan, stored_gateways
from locations.services.site_file import read_site
from locations.services.snapshot import current_site, places_of, terms_of


@dataclass(frozen=True)
class SiteSource:
    site: Site
    # What the site was made from, by id.
    locations: Mapping[int, Location]
    gateways: Mapping[int, Gateway]
    packages: Sequence[str]
    blocked: Set[str] = frozenset()
    secretless: Set[int] = frozenset()  # gateways whose secret the file leaves out, as `dumpsite` does


def stored_site() -> SiteSource:
    """Without the state of its caps, which is today's."""
    site = replace(current_site(), capped_until={})
    locations = {one.pk: one for one in Location.objects.select_related("package")}
    gateways = {one.pk: one for one in stored_gateways()}
    if not (site.places.keys() <= locations.keys() and site.clients.keys() <= gateways.keys()):
        return stored_site()  # something was deleted meanwhile
    packages = list(Package.objects.values_list("name", flat=True))
    return SiteSource(site, locations, gateways, packages, set(BlockedMac.objects.values_list("mac", flat=True)))


class _PlanFromNothing(SitePlan):
    def load_stored(self) -> dict[str, dict[str, Any]]:
        return {kind: {} for kind in MODELS}


@sensitive_variables()
def site_in_file(file: BinaryIO) -> SiteSource:
    """It needs no database."""
    entries, stand_in = read_site(file), secrets.token_hex(16)
    for entry in entries.get("location", ()):
        entry.pop("portal_logo", None)  # it decides nothing, and its file may be elsewhere
    for entry in entries.get("gateway", ()):
        for key in SECRET_OF_VARIABLE:
            if isinstance(variable := entry.get(key), str) and not os.environ.get(variable):
                del entry[key]
        if "secret_env" not in entry:
            entry.setdefault("secret", stand_in)
    things = _PlanFromNothing(entries, "").stored
    for kind in MODELS:
        for number, thing in enumerate(things[kind].values(), 1):
            thing.pk = number
    locations, gateways = ({thing.pk: thing for thing in things[kind].values()} for kind in ("location", "gateway"))
    # Assigned again, now that they have ids.
    for location in locations.values():
        location.package = location.package
    for gateway in gateways.values():
        gateway.default_location = gateway.default_location
    places, by_key = places_of(locations.values(), terms_of(things["package"].values()))
    clients = {pk: gateway.client() for pk, gateway in gateways.items() if gateway.enabled}
    secretless = {pk for pk, gateway in gateways.items() if gateway.secret == stand_in}
    site = Site(places=places, by_key=by_key, clients=clients)
    return SiteSource(site, locations, gateways, list(things["package"]), secretless=secretless)
