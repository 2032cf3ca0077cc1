"""The Captive Portal API of RFC 8908, which phones find through DHCP option 114."""

from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, JsonResponse
from django.utils import timezone
from django.views.decorators.http import require_safe

from locations.models import Location
from locations.portal.situation import Situation, State, situation_of
from locations.portal.views import venue_link
from locations.portal.visitor import identify, origins
from locations.services.snapshot import current_site


@require_safe
def captive_portal(request: HttpRequest) -> JsonResponse:
    site = current_site()
    visitor = identify(request, site, timezone.now())
    # The phone may open the page after its visit has ended, when its address no longer tells who it is.
    claim = {"mac": visitor.mac, "location": visitor.place and visitor.place.code}
    query = urlencode({name: value for name, value in claim.items() if value})
    page = f"{origins(request)[0]}/{'?' if query else ''}{query}"
    links = Location.objects.filter(pk=visitor.place.id).values_list("portal_link", flat=True) if visitor.place else []
    # Behind a NAT every device is unknown, and one that is told it is captive stops using a network that works.
    answer: dict[str, Any] = {"captive": False, "user-portal-url": page}
    answer["venue-info-url"] = venue_link(next(iter(links), "")) or page
    if visitor.is_known and visitor.mac and visitor.place:
        answer |= _state(situation_of(visitor.mac, visitor.place, visitor.gateway_id, site))
    return JsonResponse(answer, content_type="application/captive+json")


def _state(situation: Situation) -> dict[str, Any]:
    if situation.is_captive:
        return {"captive": True}
    limits = [seconds for seconds in (situation.seconds_left, situation.closes_in) if seconds is not None]
    remaining = {
        "seconds-remaining": min(limits, default=None),
        # Fair use has no limit on volume.
        "bytes-remaining": situation.balance.volume_left if situation.state is State.ONLINE else None,
    }
    return {"can-extend-session": True} | {name: value for name, value in remaining.items() if value is not None}
