"""The sample site's past, decided by the real policy and stored by the real ledger, so that its figures agree."""

import heapq
from collections import Counter
from contextlib import suppress
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from msgspec.structs import replace

from locations.models import CapUsage, Overview, Session, Subscriber
from locations.models.fields import total
from locations.policy import cycles
from locations.policy.decide import decide
from locations.policy.messages import Decision, Request
from locations.policy.site import Client, Place, Site
from locations.policy.state import History
from locations.services import actions, sql
from locations.services.answering import log_row, put_result
from locations.services.ledger import Ledger, held_ledger
from locations.services.overview import whole_hour
from locations.services.rows import TallyRow
from macportal.demo import earlier, past_visits, timetable

MARK = "Sample data"
CROWD = 1  # released under this name: how many visits each one stands for in the totals
_WEEK, _HOUR = timedelta(days=7), timedelta(hours=1)
# A shorter pause leaves no hole in the charts.
_SHORTEST_GAP = timedelta(minutes=10)


class _Replay:
    """Plays every stay's packets in the order of their moments."""

    def __init__(self, site: Site, visited: list[tuple[Place, Client]], start: datetime, end: datetime) -> None:
        self._site, self._places = site, [place for place, _ in visited]
        self._tallies: Counter[tuple[datetime, int, str, str]] = Counter()
        stays = [(stay, client) for place, client in visited for stay in timetable.stays(place, start, end)]
        self._scripts = [past_visits.packets(stay, client, start, end) for stay, client in stays]
        # Each script's next packet, with its moment and the script's number.
        self._due = sorted(
            (first[0], number, first[1]) for number, script in enumerate(self._scripts) if (first := next(script, None))
        )

    def run(self) -> None:
        while self._due:
            self._play_hour(self._due[0][0])
        sql.write({TallyRow: [TallyRow(*key, count) for key, count in sorted(self._tallies.items())]})
        Overview.objects.all().delete()  # it takes past hours to be settled

    def _play_hour(self, start: datetime) -> None:
        # A ledger files all its usage under one local hour.
        end = min(cycles.local_hour(place.zone, start) for place in self._places) + _HOUR
        end = max(end, start + timedelta(minutes=1))  # where clocks go back by half an hour, an hour is longer
        site = replace(self._site, capped_until=self._capped_until(start))
        with held_ledger({request.mac for at, _, request in self._due if at < end}) as ledger:
            while self._due and self._due[0][0] < end:
                ledger.now, number, request = heapq.heappop(self._due)
                with suppress(StopIteration):
                    at, following = self._scripts[number].send(self._answer(ledger, site, request))
                    heapq.heappush(self._due, (at, number, following))

    def _capped_until(self, at: datetime) -> dict[int, datetime]:
        caps = {place.id: place.cap.volume for place in self._places if place.cap}
        periods = CapUsage.objects.filter(location__in=caps, period_end__gt=at).values_list("location", "period_end")
        return {place: end for place, end, used in periods.annotate(used=total("volume")) if used >= caps[place]}

    def _answer(self, ledger: Ledger, site: Site, request: Request) -> Decision:
        """As the worker does, but for Disconnects: no gateway is there to take them."""
        new_id, device = ledger.store.next_session_id(), ledger.device(request.mac)
        result = decide(request, device, History(), site, ledger.now, new_id)
        decision = result.decision
        put_result(ledger, request, result)
        if new_id in device.sessions:
            ledger.store.use_session_id()
        ledger.log.append(log_row(request, decision, ledger.now, MARK))
        self._tallies[whole_hour(ledger.now), request.client.id, decision.outcome, decision.reason] += 1
        return decision


@transaction.atomic
def add_history(site: Site, visited: list[tuple[Place, Client]]) -> None:
    """The week up to now, with a block and a top-up, and for reports the months before it."""
    now = timezone.now()
    _Replay(site, visited, now - _WEEK, now).run()
    earlier.add_months([place for place, _ in visited], now - _WEEK, now)
    macs = list(Subscriber.objects.order_by("seen_at").values_list("mac", flat=True)[:2])
    if len(macs) == 2:
        actions.block(mac=macs[0], actor="sample", reason=f"{MARK}: reported for abuse")
        actions.top_up(mac=macs[1], actor="sample", volume=100 * 10**6, reason=f"{MARK}: a call was cut off")


@transaction.atomic
def fill_gap(site: Site, visited: list[tuple[Place, Client]]) -> None:
    """The time since the demo last ran, up to a week, if the database has its history."""
    if not Session.objects.filter(nas=past_visits.NAS).exists():
        return
    now, there = timezone.now(), Subscriber.objects.filter(location__in=[place.id for place, _ in visited])
    last_seen = there.aggregate(last=Max("seen_at"))["last"] or now - _WEEK
    if now - last_seen > _SHORTEST_GAP:
        _Replay(site, visited, max(last_seen + timedelta(seconds=1), now - _WEEK), now).run()
