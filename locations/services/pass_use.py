"""What the worker stores so that reports count a pass holder for the pass's package. 0 is the location's package."""

from collections.abc import Iterable

from django.db.models import Q
from msgspec.structs import replace

from locations.models import Pass, UncountedPassEvent
from locations.policy.balances import cycle_number
from locations.policy.messages import Result
from locations.policy.notes import noted
from locations.policy.site import Place
from locations.policy.state import HAD_A_PASS, Device, SessionState
from locations.policy.vocabulary import REJECTS, Reason
from locations.services.ledger import Ledger
from locations.services.rows import PassEventRow, RejectRow


def put_with_passes(ledger: Ledger, mac: str, place: Place, result: Result) -> None:
    """Store the balance, sessions and reject of a packet that a pass may have a part in, and its share of the usage."""
    decision, device, now = result.decision, ledger.device(mac), ledger.now
    in_force = used_on = place.pass_.package_id if place.pass_ else 0
    if decision.usage.reason is Reason.EARLIER_CYCLE:
        used_on = _last_granted(mac, place, _visit_of(result, device), in_force)
    if (balance := result.balance) is not None:
        if used_on != in_force and decision.grant:
            # One request ends the use of one package, and begins that of the next.
            balance = noted(balance, Result(decision), device, place.zone, now, used_on)
        ledger.put_balance(noted(balance, result, device, place.zone, now, in_force if decision.grant else used_on))
    if decision.outcome in REJECTS:
        if in_force:
            ledger.pass_events.append(PassEventRow(UncountedPassEvent.Figure.REJECTS, place.id, in_force, now))
        else:
            ledger.rejects.append(RejectRow(place.id, now))
    marks = HAD_A_PASS if in_force and decision.grant else 0
    ledger.put_sessions(replace(session, marks=session.marks | marks) for session in result.sessions)
    if used_on and (decision.usage.time or decision.usage.volume):
        ledger.add_pass_usage(place, used_on, decision.usage)


def _visit_of(result: Result, device: Device) -> list[SessionState]:
    """The sessions of the packet's visit, as they were before it."""
    heads = {session.parent_id or session.id for session in result.sessions}
    return [session for session in device.sessions.values() if (session.parent_id or session.id) in heads]


def _last_granted(mac: str, place: Place, visit: Iterable[SessionState], in_force: int) -> int:
    """The package of the visit's last grant. A cycle's number tells when it began, and so under which pass."""
    granted = [session for session in visit if session.grant_cycle]
    if not (granted and (in_force or any(session.marks & HAD_A_PASS for session in granted))):
        return in_force
    cycle = max(session.grant_cycle for session in granted)
    # The ledger does not have those that are settled, which an ended one is within seconds.
    here = Pass.objects.filter(Q(location=None) | Q(location=place.id), mac=mac).order_by("-pk")
    spans = here.values_list("package", "starts_at", "ends_at")
    return next((package for package, start, end in spans if cycle_number(start) <= cycle < cycle_number(end)), 0)
