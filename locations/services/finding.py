"""Finding devices from what a caller can read out. Every step goes by an index or over a bounded window."""

import ipaddress
import re
from contextlib import suppress
from datetime import datetime

from django.db.models import CharField, Func, Q, QuerySet

from locations.models import BlockedMac, DecisionLog, Location, Pass, ReportedAddress, Session, Subscriber
from locations.models.decision import PROBLEM_OUTCOMES
from locations.policy.addresses import AddressKind, key_of
from locations.policy.mac import likely_digits, likely_mac, parse_mac, without_label
from locations.policy.rules import fold

MAX_FOUND = 50
MAX_TEXT = 300
# A device that was only ever rejected is found by its last digits among this many rejects and drops.
RECENT_PROBLEMS = 2000
# The last four digits. PostgreSQL and SQLite use the index `subscriber_by_tail` only for this very expression.
MAC_TAIL = Func("mac", template="substr(%(expressions)s, 13)", output_field=CharField())


def tidy(text: str) -> str:
    """`text` without what copying adds. Empty if nothing stored could match it."""
    text = re.sub("[\u200b-\u200f\u202a-\u202e\ufeff]", "", text).strip().strip("\"'")
    return text if text.isprintable() and len(text) <= MAX_TEXT else ""


def whole_mac(text: str) -> str | None:
    for spelling in (text, "".join(without_label(text).split())):
        with suppress(ValueError):
            return parse_mac(spelling)
    return None


def _address(text: str) -> str | None:
    with suppress(ValueError):
        return str(ipaddress.ip_address(without_label(text)))
    return None


def sessions_named(text: str) -> Q:
    """The sessions with this id or IP address, and the last few that have had the address beside or before theirs."""
    if not (address := _address(text)):
        return Q(session_id=text)
    reported = ReportedAddress.objects.filter(key=key_of(address), kind__in=(AddressKind.IPV4, AddressKind.IPV6))
    # The index has the visits in the order of their ends, but for those whose end is not noted yet.
    latest = (reported.filter(visit_until=None), reported.exclude(visit_until=None).order_by("-visit_until"))
    others = {pk for rows in latest for pk in rows.values_list("session", flat=True)[: 4 * MAX_FOUND]}
    return Q(session_id=text) | (Q(ip=address) & ~Q(ip="")) | Q(pk__in=others)


def going_on_since(start: datetime) -> Q:
    """The sessions that had not ended by then. A silent one ends when it goes stale, even before the sweep says so."""
    return Q(closed_at__gte=start) | Q(closed_at=None, stale_at__gte=start)


def recent_problems() -> QuerySet[DecisionLog]:
    newest = DecisionLog.objects.filter(outcome__in=PROBLEM_OUTCOMES).order_by("-pk")
    oldest = newest.values_list("pk", flat=True)[RECENT_PROBLEMS : RECENT_PROBLEMS + 1]
    return newest.filter(pk__gt=next(iter(oldest), 0))


def macs_ending(text: str) -> list[str]:
    """The MAC that `text` spells, or those that end in its four or more digits."""
    if _address(text):
        return []
    if mac := likely_mac(text):
        return [mac]
    if not re.fullmatch("[0-9a-f]{4,11}", digits := likely_digits(text)):
        return []
    ending = ":".join(re.findall("..?", digits[::-1]))[::-1]
    sources = (
        Subscriber.objects.alias(tail=MAC_TAIL).filter(tail=ending[-5:]),
        BlockedMac.objects.all(),
        Pass.objects.filter(location=None, settled=False),  # the others have made a subscriber
        recent_problems(),
    )
    found = (rows.filter(mac__endswith=ending).order_by().values_list("mac", flat=True).distinct() for rows in sources)
    return sorted({mac for macs in found for mac in macs[: MAX_FOUND + 1]})


def find_macs(text: str) -> dict[str, str]:
    """The devices that a MAC, its last digits, an IP address or a session id names, each with how it matched."""
    if not (text := tidy(text)):
        return {}
    found: dict[str, str] = {}
    sessions = Session.objects.filter(sessions_named(text)).order_by("-seen_at")
    for mac, session_id in sessions.values_list("mac", "session_id")[: 4 * MAX_FOUND]:
        found.setdefault(mac, "Session id" if session_id == text else "IP address")
    return found | dict.fromkeys(macs_ending(text), "MAC")


def locations_named(text: str) -> QuerySet[Location]:
    """The location with this code or key, or else those with it in their name."""
    if not (text := tidy(text)):
        return Location.objects.none()
    exact = Location.objects.filter(lookup_keys__folded=fold(text))
    return exact if exact.exists() else Location.objects.filter(name__icontains=text)


def last_tried(mac: str) -> Location | None:
    """Where the caller is. A device that was only rejected there has no balance to tell it."""
    decided = DecisionLog.objects.filter(mac=mac, location__isnull=False).order_by("-pk").values("location")
    seen = Subscriber.objects.filter(mac=mac).order_by("-seen_at").values("location")
    return Location.objects.filter(pk=decided[:1]).first() or Location.objects.filter(pk=seen[:1]).first()
