"""The sample site of `serve --demo`, and its simulated visitors."""

import secrets
import shlex
import socket
from pathlib import Path

from django.conf import settings
from django.http import HttpRequest

from locations.errors import Refused
from locations.models import DecisionLog, Gateway, Subscriber, Tally
from locations.policy.site import Client, Place, Site
from locations.services.site_entries import FIELDS, MODELS, apply_entries
from locations.services.site_file import read_site
from locations.services.snapshot import current_site
from macportal.demo.history import MARK, add_history, fill_gap
from macportal.demo.outage import add_usual_hours
from macportal.demo.passes import add_passes
from macportal.demo.timetable import QUIET_LOCATION
from radiusworker.ports import bound_socket

HUAWEI_GATEWAY, ADC_GATEWAY, HOTSPOT_GATEWAY = "sample-bng", "sample-sg1", "sample-hotspot"
HUAWEI_LOCATIONS = ("900000001", "900000002", "900000003", "900000004", QUIET_LOCATION)
ADC_LOCATIONS = ("900000005",)
HOTSPOT_LOCATIONS = ("900000006",)
LOCATIONS_OF = {HUAWEI_GATEWAY: HUAWEI_LOCATIONS, ADC_GATEWAY: ADC_LOCATIONS, HOTSPOT_GATEWAY: HOTSPOT_LOCATIONS}


def _secret_file() -> Path:
    return Path(settings.DATA_DIR, "demo_secret")


def install() -> None:
    """Add what is missing of the sample site. What is there keeps its edits, and real records get no sample ones."""
    with Path(__file__).with_name("site.toml").open("rb") as file:
        entries = read_site(file)
    for kind, model in MODELS.items():
        name = FIELDS[kind][0]
        stored = set(model.objects.values_list(name, flat=True))
        entries[kind] = [entry for entry in entries[kind] if entry[name] not in stored]
    for gateway in entries["gateway"]:
        gateway |= {"secret": secrets.token_urlsafe(24), "disconnect_port": _free_port()}
    try:
        apply_entries(entries, why="sample data")
    except Refused as error:
        raise Refused(f"The sample site clashes with this one. Set MACPORTAL_DATA to a new folder.\n{error}") from None
    _add_history()
    # radclient reads the secret from here, so that it is not in the output.
    _secret_file().touch(mode=0o600)
    _secret_file().write_text(Gateway.objects.get(name=HUAWEI_GATEWAY).secret + "\n")


def visited(site: Site) -> list[tuple[Place, Client]]:
    """The sample locations that are still there, each with its gateway if that is enabled."""
    clients = {client.name: client for client in site.clients.values()}
    return [
        (site.by_key[code], clients[gateway])
        for gateway, codes in LOCATIONS_OF.items()
        for code in codes
        if gateway in clients and code in site.by_key
    ]


def _add_history() -> None:
    site = current_site()
    in_service = [(place, client) for place, client in visited(site) if place.enabled]
    if not (heard := [(place, client) for place, client in in_service if place.code != QUIET_LOCATION]):
        return
    if any(model.objects.exists() for model in (DecisionLog, Subscriber, Tally)):
        fill_gap(site, heard)
    else:
        add_history(site, in_service)
        add_usual_hours(site.by_key[QUIET_LOCATION])
        add_passes()


def label(request: HttpRequest) -> list[str] | None:
    """What the console's header says while the sample site is there."""
    return [MARK, "warning"] if Gateway.objects.filter(name=HUAWEI_GATEWAY).exists() else None


def _free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def portal_port() -> int:
    """The one after the console's, or else any that is free."""
    try:
        link = bound_socket(settings.PORTAL_HOST, (settings.HTTP_PORT + 1) % 65536, "PORTAL_PORT", socket.SOCK_STREAM)
    except Refused:
        link = bound_socket(settings.PORTAL_HOST, 0, "PORTAL_PORT", socket.SOCK_STREAM)
    with link:
        return int(link.getsockname()[1])


def simulators() -> list[list[str]]:
    """The arguments of a command that plays the visitors of each sample gateway."""
    enabled = Gateway.objects.filter(enabled=True, name__in=list(LOCATIONS_OF))
    return [["demo_visitors", f"--gateway={name}"] for name in enabled.values_list("name", flat=True)]


def reachable(host: str) -> str:
    """An address at which this machine reaches a server that listens on `host`, ready for a port to follow."""
    return "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host


def radclient_line() -> str:
    login = (
        f'User-Name = "02:00:00:00:00:01", Called-Station-Id = "{HUAWEI_LOCATIONS[0]}", Message-Authenticator = 0x00'
    )
    server = f"{reachable(settings.RADIUS_HOST)}:{settings.RADIUS_AUTH_PORT}"
    return f"echo '{login}' | radclient -x -S {shlex.quote(str(_secret_file()))} {server} auth"
