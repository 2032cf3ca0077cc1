"""A week of visits to the sample site, played through the real policy."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta
from random import Random

from django.db import transaction
from django.utils import timezone
from msgspec.structs import asdict, replace

from locations import dialects
from locations.models import CapUsage, DecisionLog, LocationUsage, Overview, Session, Subscriber, Tally
from locations.policy import cycles
from locations.policy.decide import decide
from locations.policy.messages import Decision, Request
from locations.policy.site import Client, Place, Site
from locations.policy.state import Balance, Device, History, SessionState
from locations.policy.vocabulary import Kind
from locations.services import actions
from locations.services.answering import log_row
from locations.services.overview import whole_hour
from locations.services.rows import LogRow

MARK = "Sample data"
_DEVICES = 420
# In the totals, each visit stands for this many: the live visitors run fast, and would dwarf the week in the charts.
CROWD = 20
# How busy each local hour is.
_RUSH = (2, 1, 1, 1, 1, 2, 5, 12, 16, 11, 9, 11, 15, 14, 10, 11, 14, 18, 16, 12, 9, 7, 5, 3)
_LONGEST_VISIT = timedelta(minutes=70)


class _Week:
    def __init__(self, site: Site, now: datetime) -> None:
        self.site, self.now, self.random = site, now, Random(1)
        self.balances: list[Balance] = []
        self.sessions: list[SessionState] = []
        self.log: list[LogRow] = []

    def _arrivals(self, place: Place) -> list[datetime]:
        """Up to a few visits a day, fewer at the weekend, none of which overlap."""
        hours = [whole_hour(self.now) - timedelta(hours=back) for back in range(7 * 24)]
        local = [hour.astimezone(place.zone) for hour in hours]
        weights = [_RUSH[hour.hour] * (0.7 if hour.weekday() > 4 else 1) for hour in local]
        arrivals: list[datetime] = []
        for hour in sorted(self.random.choices(hours, weights, k=self.random.choice((1, 2, 3, 5, 8, 14)))):
            at = hour + timedelta(seconds=self.random.randrange(3600))
            if at < self.now and (not arrivals or at - arrivals[-1] > _LONGEST_VISIT):
                arrivals.append(at)
        return arrivals

    def play_device(self, place: Place, client: Client) -> None:
        mac = f"{self.random.choice((0x06, 0x06, 0x0A, 0x04)):02x}:{self.random.randbytes(5).hex(':')}"
        single_session = getattr(dialects.registered[client.dialect], "single_session", False)
        client, balances = replace(client, default_location_id=place.id), dict[int, Balance]()
        for at in self._arrivals(place):
            login = Request(
                Kind.LOGIN,
                client,
                client.address,
                mac,
                nas="sample-data",
                session_id=f"sample-{len(self.log):05}",
                ip=f"100.64.{self.random.randrange(16)}.{self.random.randrange(2, 255)}",
                single_session=single_session,
            )
            self._visit(login, place, balances, at)
        self.balances += balances.values()

    def _visit(self, login: Request, place: Place, balances: dict[int, Balance], at: datetime) -> None:
        sessions: dict[int, SessionState] = {}

        def send(request: Request, moment: datetime) -> Decision:
            result = decide(request, Device(False, balances, sessions), History(), self.site, moment, new_id=1)
            balances.update({place.id: result.balance} if result.balance else {})
            sessions.update({session.id: session for session in result.sessions})
            self.log.append(log_row(request, result.decision, moment, MARK))
            return result.decision

        decision = send(login, at)
        if not decision.accepted:
            return
        balance = balances[place.id]
        longest = min(_LONGEST_VISIT, self.now - at).total_seconds()
        seconds = int(min(self.random.uniform(0.1, 1) * longest, balance.time_left or longest))
        volume = int(seconds * self.random.lognormvariate(9.8 if decision.throttled else 11.4, 0.7))
        if not decision.throttled:
            volume = min(volume, balance.volume_left or volume)
        send(replace(login, kind=Kind.STOP, acct_time=seconds, acct_volume=volume), at + timedelta(seconds=seconds))
        self.sessions += sessions.values()

    def store(self) -> None:
        self.log.sort(key=lambda row: row.at)
        self.sessions.sort(key=lambda session: session.opened_at)
        Subscriber.objects.bulk_create(Subscriber(**asdict(balance)) for balance in self.balances)
        Session.objects.bulk_create(Session(**asdict(session) | {"id": None}) for session in self.sessions)
        DecisionLog.objects.bulk_create(DecisionLog(**asdict(row)) for row in self.log)
        tallies = Counter((whole_hour(row.at), row.gateway_id, row.outcome, row.reason) for row in self.log)
        Tally.objects.bulk_create(
            Tally(hour=hour, gateway_id=gateway or 0, outcome=outcome, reason=reason, count=count * CROWD)
            for (hour, gateway, outcome, reason), count in tallies.items()
        )
        usage: defaultdict[tuple[int, datetime], Counter[str]] = defaultdict(Counter)
        capped: Counter[tuple[int, datetime]] = Counter()
        for row in self.log:
            place = self.site.places[row.location_id or 0]
            volume = "fair_use_volume" if row.throttled else "volume"
            if row.used_time:
                hour = cycles.local_hour(place.zone, row.at)
                usage[place.id, hour].update({"time": row.used_time * CROWD, volume: row.used_volume * CROWD})
            if place.cap and not row.throttled:
                start, end = cycles.cap_period(place.cap.reset, place.zone, place.cap.anchor, self.now)
                capped[place.id, end] += row.used_volume * CROWD if row.at >= start else 0
        LocationUsage.objects.bulk_create(
            LocationUsage(location_id=place, hour=hour, **amounts) for (place, hour), amounts in usage.items()
        )
        CapUsage.objects.bulk_create(
            CapUsage(location_id=place, period_end=end, volume=volume) for (place, end), volume in capped.items()
        )
        Overview.objects.all().delete()  # it takes past hours to be settled


@transaction.atomic
def add_history(site: Site, visited: list[tuple[Place, Client]]) -> None:
    """The first location is the busiest."""
    week = _Week(site, timezone.now())
    shares = [1 / (rank + 1.5) for rank in range(len(visited))]
    for place, client in week.random.choices(visited, shares, k=_DEVICES):
        week.play_device(place, client)
    week.store()
    actions.block(mac=week.balances[0].mac, actor="sample", reason=f"{MARK}: reported for abuse")
    actions.top_up(mac=week.balances[1].mac, actor="sample", volume=100 * 10**6, reason=f"{MARK}: a call was cut off")
