"""Who is asking: a device that is known, one that is only claimed, or nobody."""

from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from django.http import HttpRequest

from locations.policy.site import Place, Site
from locations.portal import chilli, handoff
from locations.portal.by_address import visit_with
from locations.portal.source import IpAddress, source_of


@dataclass(frozen=True)
class Visitor:
    address: IpAddress | None
    mac: str | None
    place: Place | None
    # The gateway that vouches for the MAC. Without one it is a claim, which must learn nothing of that device.
    gateway_id: int | None = None

    @property
    def is_known(self) -> bool:
        return self.gateway_id is not None


def origins(request: HttpRequest) -> list[str]:
    """How the page's address may be written, the likeliest first."""
    if settings.PORTAL_URL:
        return [settings.PORTAL_URL]
    return [f"{scheme}://{request.get_host()}" for scheme in ("http", "https")]


def identify(request: HttpRequest, site: Site, now: datetime) -> Visitor:
    address = source_of(request)
    if signed := chilli.vouched_for(request.META.get("QUERY_STRING", ""), origins(request), now):
        mac, heard = signed
        if place := site.places.get(heard.location_id):
            return Visitor(address, mac, place, heard.gateway_id)
    # The form repeats whom it was shown to, since the visit may have ended by the time that it is sent.
    said = request.POST if "mac" in request.POST else request.GET
    claim = handoff.claimed_mac(said)
    visit = visit_with(address, now) if address else None
    # A redirect for another MAC means that the address has changed hands, and the old visit's Stop was lost.
    if visit and claim in (None, visit.mac) and (place := site.places.get(visit.location_id)):
        return Visitor(address, visit.mac, place, visit.gateway_id)
    return Visitor(address, claim, handoff.named_place(said, site))
