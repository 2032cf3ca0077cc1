"""What gateways have lately said of a device. One that was rejected has no visit, so only the log knows of it."""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models.functions import Coalesce

from locations.models import DecisionLog

LATELY = timedelta(hours=1)
_MOST_PACKETS = 50


class Heard(NamedTuple):
    gateway_id: int
    location_id: int
    session_id: str


def heard_lately(mac: str, now: datetime) -> list[Heard]:
    """The newest first."""
    log = DecisionLog.objects.filter(mac=mac).order_by("-pk")
    rows = log.values_list(Coalesce("last_at", "at"), "gateway", "location", "session_id")
    return [
        Heard(gateway, location, session_id)
        for at, gateway, location, session_id in rows[:_MOST_PACKETS]
        if gateway and location and now - at < LATELY
    ]
