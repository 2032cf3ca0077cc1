"""What a gateway's redirect says. Anybody can write such a URL, so nothing here is read from a device's records."""

import re
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from urllib.parse import urlencode

from django.http import QueryDict

from locations.policy.mac import parse_mac
from locations.policy.rules import fold
from locations.policy.site import Place, Site

# Each in the order of trust. docs/gateways/portal.md says which gateway uses which.
MAC_NAMES = ("mac", "usermac", "wlanusermac", "client_mac", "id")
LOCATION_NAMES = (
    *("location", "loc", "nasid", "identity", "server-name", "nasname", "wlanacname"),
    *("called", "ap", "ssid", "essid"),
)
_LOCAL_NETWORKS = tuple(map(IPv4Network, ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10")))
_MIKROTIK_LOGIN = re.compile(r"(https?://([0-9.]{7,15})(?::[0-9]{1,5})?/login)")


def claimed_mac(query: QueryDict) -> str | None:
    for name in MAC_NAMES:
        with suppress(ValueError):
            return parse_mac(query.get(name, "").strip())
    return None


def named_place(query: QueryDict, site: Site) -> Place | None:
    """By a code or key, or by the name of a gateway that has a default location. A site's only one needs no name."""
    names = [fold(query.get(name, "")) for name in LOCATION_NAMES]
    for name in filter(None, names):
        if place := site.by_key.get(name):
            return place
    for client in site.clients.values():
        if client.default_location_id and fold(client.name) in names:
            return site.places.get(client.default_location_id)
    return next(iter(site.places.values())) if len(site.places) == 1 else None


def login_link(query: QueryDict, mac: str) -> str:
    """Where the gateway logs the device in again. It is built anew, and can lead only to the local network."""
    host, port = query.get("uamip", ""), query.get("uamport", "")
    if _is_local(host) and re.fullmatch("[0-9]{1,5}", port):
        return f"http://{host}:{port}/macreauth"
    if (login := _MIKROTIK_LOGIN.fullmatch(query.get("link-login-only", ""))) and _is_local(login[2]):
        return f"{login[1]}?{urlencode({'username': mac.upper(), 'password': ''})}"
    return ""


def _is_local(host: str) -> bool:
    try:
        return any(IPv4Address(host) in network for network in _LOCAL_NETWORKS)
    except ValueError:
        return False
