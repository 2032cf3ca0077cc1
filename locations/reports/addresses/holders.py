"""Finding the visits that had an address. Every step goes by an index."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime
from ipaddress import ip_network

from django.db.models import Q
from django.utils import timezone

from locations.models import GatewayRestart, ReportedAddress, Session
from locations.policy.address_spans import Span, spans_of
from locations.policy.addresses import AddressReport, Network
from locations.policy.state import SessionState

_PER_QUERY = 500


def spans_between(
    network: Network, port: int | None, start: datetime, end: datetime
) -> Iterator[tuple[SessionState, Span]]:
    """The spans of that address in the visits that were under way at some time from `start` to `end`."""
    found = sorted({*_having_now(network, start, end), *_reported(network, port, start, end)})
    seen: set[int] = set()
    for first in range(0, len(found), _PER_QUERY):
        for head, spans in visit_spans(found[first : first + _PER_QUERY]):
            if head.id not in seen:
                seen.add(head.id)
                yield from ((head, span) for span in spans if _is_of(span, network, port))


def _having_now(network: Network, start: datetime, end: datetime) -> Iterator[int]:
    if network.num_addresses == 1:
        having = Session.objects.filter(~Q(ip=""), ip=str(network.network_address), opened_at__lte=end)
        # Apart, so that each is one range of the index.
        for ended in (Q(closed_at=None), Q(closed_at__gte=start)):
            yield from having.filter(ended).values_list("pk", flat=True)


def _reported(network: Network, port: int | None, start: datetime, end: datetime) -> Iterator[int]:
    first, last = network.network_address.packed.hex(), network.broadcast_address.packed.hex()
    keys = [Q(key=first) if first == last else Q(key__range=(first, last))]
    if network.version == 6:
        around = {network.supernet(new_prefix=bits).network_address.packed.hex() for bits in range(network.prefixlen)}
        keys.append(Q(key__in=sorted(around - {first})))
    rows = ReportedAddress.objects.filter(visit_from__lte=end)
    if port is not None:
        rows = rows.filter(first_port__lte=port, last_port__gte=port)
    for key in keys:
        for ended in (Q(visit_until=None), Q(visit_until__gte=start)):
            yield from rows.filter(key, ended).values_list("session", flat=True)


def _is_of(span: Span, network: Network, port: int | None) -> bool:
    held = ip_network(span.address.network)
    is_in_block = port is None or span.address.first_port <= port <= span.address.last_port
    return is_in_block and held.version == network.version and held.overlaps(network)


def visit_spans(session_ids: Collection[int]) -> Iterator[tuple[SessionState, list[Span]]]:
    """The head of each of those sessions' visits, with all the addresses that the visit has had."""
    named = list(Session.objects.filter(pk__in=session_ids).values_list("pk", "parent", "mac"))
    heads = {parent or pk for pk, parent, _ in named}
    members = Session.objects.filter(Q(pk__in=heads) | Q(parent__in=heads), mac__in={mac for _, _, mac in named})
    sessions = {row[0]: SessionState(*row) for row in members.values_list(*SessionState.__struct_fields__)}
    visits: defaultdict[int, list[SessionState]] = defaultdict(list)
    for session in sorted(sessions.values(), key=lambda s: (s.parent_id is not None, s.id)):
        visits[session.parent_id or session.id].append(session)
    reports: defaultdict[int, list[AddressReport]] = defaultdict(list)
    for row in ReportedAddress.objects.filter(session__in=sessions).values_list(*AddressReport.__struct_fields__):
        reports[row[0]].append(AddressReport(*row))
    restarts = _restarts([visit[0] for visit in visits.values()])
    now = timezone.now()
    for visit in visits.values():
        head, own = visit[0], [report for session in visit for report in reports[session.id]]
        yield head, spans_of(visit, own, restarts.get((head.gateway_id, head.nas)), now)


def _restarts(heads: list[SessionState]) -> dict[tuple[int, str], datetime]:
    """The sweep that closes a restarted gateway's sessions may not have run yet."""
    rows = GatewayRestart.objects.filter(gateway__in={s.gateway_id for s in heads}, nas__in={s.nas for s in heads})
    return {(gateway, nas): at for gateway, nas, at in rows.values_list("gateway", "nas", "at")}
