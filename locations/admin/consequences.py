"""What disabling something, asking for vouchers or lowering a cap does to devices. See docs/staff/policy.md."""

from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.db.models import Q, QuerySet

from locations.admin import words
from locations.admin.questions import Question
from locations.admin.words import counted
from locations.dialects import abilities_of
from locations.models import Gateway, Location, Package, Pass, Session, Subscriber
from locations.models.fields import zone_named
from locations.policy import table
from locations.services.affected import Online, cap_use_after, heirs_of, online
from locations.services.passes_in_use import is_running

_LOCATIONS_SHOWN = 12


def _listed(places: Sequence[Online], **narrowed: Any) -> list[tuple[str, str]]:
    rows: list[tuple[str, str]] = [
        (
            place.name or place.code,
            words.link(
                words.admin_url(Session, location=place.code, show="open", **narrowed), counted(place.visits, "visit")
            ),
        )
        for place in places[:_LOCATIONS_SHOWN]
    ]
    if rest := places[_LOCATIONS_SHOWN:]:
        rows.append((f"{len(rest):,} more", counted(sum(place.visits for place in rest), "visit")))
    return rows


def _heading(visits: int, locations: QuerySet[Location]) -> str:
    subscribers = Subscriber.objects.filter(location__in=locations.values("pk")).count()
    return f"This touches {counted(subscribers, 'subscriber')} and {counted(visits, 'open visit')}"


def of_disabling_locations(locations: QuerySet[Location]) -> Question:
    places = online(location__in=locations.values("pk"))
    visits, dropped = sum(place.visits for place in places), sum(place.droppable for place in places)
    effects = ["Within 5 seconds, every login and every request for more quota there is rejected."]
    if dropped:
        effects.append(f"The gateway is asked to drop {counted(dropped, 'line')} now.")
    if visits > dropped:
        effects.append(
            f"{counted(visits - dropped, 'line')} cannot be dropped, as the gateway has no disconnect port, is "
            "disabled or gave no session id. Such a device stays online until its grant or login runs out."
        )
    effects += [
        f"Gateway {gateway} has {gateway.default_location} as its default location, so it also loses the logins that "
        "no rule places."
        for gateway in Gateway.objects.filter(enabled=True, default_location__in=locations.values("pk"))
    ]
    effects.append("Balances and usage records are kept, and a location can be enabled again.")
    return Question(_heading(visits, locations), effects, _listed(places), "Disable", is_dangerous=True)


def of_asking_for_vouchers(location: Location) -> Question:
    passes = Pass.objects.filter(Q(location=None) | Q(location=location), is_running())
    everyone, holders = online(location=location), online(location=location, mac__in=passes.values("mac"))
    visits, kept = (sum(place.visits for place in places) for places in (everyone, holders))
    dropped = sum(place.droppable for place in everyone) - sum(place.droppable for place in holders)
    effects = ["Within 5 seconds, every device without a pass is rejected there, whatever is left of its package."]
    if dropped > 0:
        effects.append(f"{counted(dropped, 'open visit')} without a pass will be dropped at the next update.")
    if (lasting := visits - kept - dropped) > 0:
        effects.append(
            f"{counted(lasting, 'open visit')} without a pass cannot be dropped, as the gateway has no disconnect "
            "port, is disabled or gave no session id. Such a device stays online until its grant or login runs out."
        )
    if kept:
        effects.append(f"{counted(kept, 'open visit')} with a pass will go on.")
    if settings.PORTAL_PORT is None:
        effects.append("The visitor's page is off here, as PORTAL_PORT is not set. Visitors need it to enter a code.")
    heading = _heading(visits, Location.objects.filter(pk=location.pk))
    return Question(heading, effects, _listed(everyone), "Ask for vouchers", is_dangerous=True)


def of_disabling_gateways(gateways: QuerySet[Gateway]) -> Question:
    places, heirs, effects = online(gateway__in=gateways.values("pk")), heirs_of(gateways), []
    for gateway in gateways:
        if heir := heirs.get(gateway.name):
            effects.append(
                f"Within 5 seconds, packets from {gateway} count as those of gateway {heir}, whose network "
                f"{heir.address} holds its address. They are dropped unless the two have the same secret."
            )
        else:
            effects.append(
                f"Within 5 seconds, packets from {gateway} are dropped with no answer, so nobody can log in or get "
                "more quota through it, and its accounting is not metered."
            )
    if places:
        effects.append(
            "No Disconnect is sent. A device that is online stays so until its grant or login runs out, or the gateway "
            "drops it. Its session is closed here once it is stale."
        )
    effects.append("Balances and usage records are kept.")
    visits = counted(sum(place.visits for place in places), "open visit")
    narrowed = {"gateway": gateways[0].pk} if len(gateways) == 1 else {}
    heading = f"This touches {visits} at {counted(len(places), 'location')}"
    return Question(heading, effects, _listed(places, **narrowed), "Disable", is_dangerous=True)


def _fate_over_the_cap(package: Package) -> str:
    if not package.fair_use:
        return f"is rejected, as the package {package} has no fair use"
    dialects = Gateway.objects.filter(enabled=True).values_list("dialect", flat=True)
    throttles = {table.offers_fair_use(package.terms(), abilities_of(dialect)) for dialect in {*dialects}}
    if False not in throttles:
        return "is throttled"
    rejected = f"is rejected, as the package {package} has no fair-use speed"
    return f"is throttled, but at a hotspot gateway it {rejected}" if True in throttles else rejected


def of_reaching_the_cap(stored: Location, edited: Location) -> Question | None:
    """Nothing unless the edit sets a cap, or a period for it, that is used up already."""
    was, cap = (stored.volume_cap, stored.cap_reset, stored.time_zone), edited.volume_cap
    if cap is None or not edited.enabled or was == (cap, edited.cap_reset, edited.time_zone):
        return None
    used, end = cap_use_after(stored, edited)
    if used < cap:
        return None
    fate = _fate_over_the_cap(edited.package)
    effects = [
        f"{stored} has used {words.size(used, cap)} in this period, which reaches a cap of {words.size(cap, cap)}.",
        f"Until {words.moment(end, zone_named(edited.time_zone))}, every new login there {fate}, whatever is left of "
        "the device's own volume. A top-up does not change that, but a device with a pass is exempt.",
    ]
    places = online(location=stored)
    if fast := sum(place.visits - place.throttled for place in places):
        effects.append(f"No line is dropped. Full speed lasts until the next login for {counted(fast, 'open visit')}.")
    heading = _heading(sum(place.visits for place in places), Location.objects.filter(pk=stored.pk))
    return Question(heading, effects, _listed(places))
