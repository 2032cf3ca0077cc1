"""Whom an edit of the site would touch. It only reads."""

from copy import copy
from datetime import datetime
from ipaddress import ip_network
from typing import Any, NamedTuple

from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from locations.models import CapUsage, Gateway, Location, Session
from locations.models.cap_totals import totals_after

# `policy.kicks.kick` as a condition, since the visits may be too many to load.
_HAS_LINE_ID = Q(is_access=True) & ~Q(session_id="") | Q(is_access=False) & ~Q(access_id="")
_CAN_BE_DROPPED = Q(gateway__enabled=True, gateway__disconnect_port__isnull=False) & _HAS_LINE_ID


class Online(NamedTuple):
    """The open visits at one location."""

    code: str
    name: str
    visits: int
    droppable: int
    throttled: int


def online(**where: Any) -> list[Online]:
    """The busiest location first."""
    visits = Session.objects.filter(closed_at=None, parent=None, stale_at__gt=timezone.now(), **where)
    counts = visits.values_list("location__code", "location__name").annotate(
        everyone=Count("pk"),
        droppable=Count("pk", filter=_CAN_BE_DROPPED),
        slowed=Count("pk", filter=Q(throttled=True)),
    )
    return [Online(*row) for row in counts.order_by("-everyone", "location__code")]


def cap_use_after(stored: Location, edited: Location) -> tuple[int, datetime]:
    """What would count toward the edited location's cap once it is saved, and the end of that period."""
    end = edited.cap_period()[1]
    rows = (*CapUsage.objects.filter(location=stored, period_end=end), *totals_after([copy(edited).carry_over(stored)]))
    return sum({row.shard: row.volume for row in rows if row.period_end == end}.values()), end


def heirs_of(gateways: QuerySet[Gateway]) -> dict[str, Gateway]:
    """By name, the enabled gateway with the narrowest network that would get the packets of each of these."""
    others = Gateway.objects.filter(enabled=True).exclude(pk__in=gateways.values("pk"))
    networks = sorted(((ip_network(other.address), other) for other in others), key=lambda pair: pair[0].prefixlen)
    return {
        gateway.name: other
        for gateway in gateways
        for network, other in networks
        if (own := ip_network(gateway.address))[0] in network and own.prefixlen >= network.prefixlen
    }
