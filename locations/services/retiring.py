"""Disabling and enabling many locations or gateways at once."""

from collections.abc import Sequence
from copy import copy

from django.db import transaction

from locations.models import Gateway, Location, SiteVersion
from locations.services.chunks import in_chunks
from locations.services.site_saving import Edited, save_locations


def set_locations_enabled(location_ids: Sequence[int], enabled: bool, why: str) -> int:
    """Return how many were changed. Each is read under the site's lock, so no other edit of it is undone."""
    changed = 0
    for ids in in_chunks(location_ids):
        with transaction.atomic():
            SiteVersion.bump()
            found = Location.objects.filter(pk__in=ids, enabled=not enabled).select_related("package")
            edits = [Edited(copy(location), location) for location in found]
            for edit in edits:
                edit.location.enabled = enabled
            save_locations(edits, why)
        changed += len(edits)
    return changed


@transaction.atomic
def disable_gateways(gateway_ids: Sequence[int], why: str) -> int:
    SiteVersion.bump()
    gateways = list(Gateway.objects.filter(pk__in=gateway_ids, enabled=True))
    for gateway in gateways:
        gateway.enabled, gateway._change_reason = False, why  # type: ignore[attr-defined]
        gateway.save()
    return len(gateways)
