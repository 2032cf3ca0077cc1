"""CoovaChilli's signed redirect. Its `md` never expires, so a link counts only while its session is a current one."""

import hmac
import re
from collections.abc import Iterable
from datetime import datetime
from hashlib import md5

from django.http import QueryDict

from locations.models import Gateway
from locations.portal.handoff import claimed_mac
from locations.portal.logins import LATELY, Heard, heard_lately

_SIGNED = re.compile(r"(.+?)&md=([0-9A-Fa-f]{32})(?:&.*)?")


def vouched_for(query: str, origins: Iterable[str], now: datetime) -> tuple[str, Heard] | None:
    """The device that a gateway signed this query for, and that gateway's last packet about it."""
    if not (parts := _SIGNED.fullmatch(query)):
        return None
    signed = QueryDict(parts[1])  # whatever follows the signature is anybody's
    if not (mac := claimed_mac(signed)):
        return None
    # `uamserver` may be written with or without the slash that a browser adds.
    urls = [f"{origin}{slash}?{parts[1]}".encode() for origin in origins for slash in ("/", "")]
    heard, session_id = heard_lately(mac, now), signed.get("sessionid", "")
    gateways = Gateway.objects.filter(pk__in={one.gateway_id for one in heard}, enabled=True).exclude(portal_secret="")
    signers = {
        pk
        for pk, secret in gateways.values_list("pk", "portal_secret")
        if any(hmac.compare_digest(md5(url + secret.encode()).hexdigest(), parts[2].lower()) for url in urls)
    }
    there = [one for one in heard if one.gateway_id in signers]
    is_current = _began_lately(session_id, now) or any(one.session_id == session_id != "" for one in there)
    return (mac, there[0]) if there and is_current else None


def _began_lately(session_id: str, now: datetime) -> bool:
    """After a Stop, the redirect names a session that RADIUS has not heard of yet. Its id starts with the Unix time."""
    if not re.fullmatch("[0-9]{10}[0-9a-f]{8}", session_id):
        return False
    return abs(now.timestamp() - int(session_id[:10])) < LATELY.total_seconds()
