"""Which open visit has an address. Every step goes by an index that the worker keeps anyway."""

from datetime import datetime, timedelta
from ipaddress import ip_network

from django.db.models import Q

from locations.models import ReportedAddress, Session
from locations.policy import addresses, kicks
from locations.policy.addresses import AddressKind
from locations.policy.state import SessionState
from locations.portal.source import IpAddress
from locations.services.ledger import read_ledger

# With more visits than this the address is a shared one, and they need not be read.
_MOST_VISITS = 20
# How long a service that has stopped still tells its visit's address.
_AFTER_A_SERVICE = timedelta(days=1)
_OWN_KINDS = (AddressKind.IPV4, AddressKind.IPV6, AddressKind.PREFIX, AddressKind.DELEGATED)


def visit_with(address: IpAddress, now: datetime) -> SessionState | None:
    """The open visit that alone has the address. One that the same device left open at that location is no rival."""
    by_ip = _by_ip(address, now)
    candidates = by_ip | _by_report(address, now)
    if not 0 < len(candidates) <= _MOST_VISITS:
        return None
    macs = set(candidates.values())
    ledger = read_ledger(macs)  # it knows of a gateway's restart before the sweep does
    holders = []
    for visit in (one for mac in macs for one in kicks.open_visits(ledger.device(mac).sessions.values(), now)):
        # A head with no address of its own has that of its service.
        ip = visit.ip or (str(address) if visit.id in by_ip else "")
        kinds = {one.kind for one in addresses.read(ip, visit.addresses) if address in ip_network(one.network)}
        if kinds.difference(_OWN_KINDS):
            return None  # a NAT's public address
        if kinds:
            holders.append(visit)
    if len({(visit.mac, visit.location_id) for visit in holders}) != 1:
        return None
    return max(holders, key=lambda visit: visit.opened_at)


def _by_ip(address: IpAddress, now: datetime) -> dict[int, str]:
    """The MAC of each visit, by its head's id."""
    having = Session.objects.filter(~Q(ip=""), ip=str(address))
    running = having.filter(closed_at=None, stale_at__gt=now)
    stopped = having.filter(closed_at__gte=now - _AFTER_A_SERVICE, parent__closed_at=None, parent__stale_at__gt=now)
    return {
        parent or pk: mac
        for sessions in (running, stopped)
        for pk, parent, mac in sessions.values_list("pk", "parent", "mac")[: 5 * _MOST_VISITS]
    }


def _by_report(address: IpAddress, now: datetime) -> dict[int, str]:
    """The same for IPv6 addresses, prefixes and NAT blocks, which `Session.addresses` holds with no index."""
    own = ip_network(address)
    around = (own.supernet(new_prefix=bits) for bits in range(128)) if address.version == 6 else ()
    keys = {network.network_address.packed.hex() for network in (own, *around)}
    reports = ReportedAddress.objects.filter(
        key__in=sorted(keys), visit_until=None, session__closed_at=None, session__stale_at__gt=now
    )
    return dict(reports.values_list("session", "session__mac").distinct()[: _MOST_VISITS + 1])
