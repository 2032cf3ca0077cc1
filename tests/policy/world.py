"""One device and a small site in memory, for driving the pure core."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from locations.policy import balances
from locations.policy.abilities import HOTSPOT
from locations.policy.decide import decide
from locations.policy.hours import parse_hours
from locations.policy.messages import Request
from locations.policy.rules import Rule, sight
from locations.policy.site import Client, Place, Site, Terms
from locations.policy.state import DISCONNECTED, Device, History
from locations.policy.visits import close_restarted, close_visit, restart_moment
from locations.policy.vocabulary import Kind

MAC = "02:00:00:00:00:01"
HOUR, DAY, KIB, MIB = 3600, 86400, 2**10, 2**20
TIME, VOLUME = 3 * HOUR, 300 * MIB
MONDAY_NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
START, INTERIM, STOP = Kind.START, Kind.INTERIM, Kind.STOP
STATION, LIBRARY, PARK = 1, 2, 3
CODES = {STATION: "station", LIBRARY: "library", PARK: "park"}
BNG = Client(id=1, name="bng", address="192.0.2.1", secret=b"s", disconnect_port=3799)
OTHER_BNG = replace(BNG, id=2, name="other", address="192.0.2.2")


def seen(*keys):
    return tuple(sight(Rule("Agent-Remote-Id"), key) for key in keys)


class World:
    """By default the access session is "A" and the service session "S", at the station. Volumes are bytes."""

    def __init__(self, *, hours="", zone="UTC", now=MONDAY_NOON, **terms):
        terms = Terms(**{"name": "Free", "service": "WIFI", "time": TIME, "volume": VOLUME} | terms)
        places = {
            number: Place(id=number, code=code, name=code, terms=terms, zone=ZoneInfo(zone), hours=parse_hours(hours))
            for number, code in CODES.items()
        }
        by_key = {place.code: place for place in places.values()}
        self.site = Site(places=places, by_key=by_key, clients={1: BNG, 2: OTHER_BNG}, capped_until={})
        self.now, self.blocked, self.passes = now, False, []
        self.balances, self.sessions, self.restarts, self.pruned = {}, {}, {}, {}
        self.pruned_unstopped, self.restart_stamps = {}, {}
        self.kicks, self.recorded, self.address_reports = [], (0, 0), []

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)

    def edit(self, **changes):
        self.site.places[STATION] = self.site.by_key["station"] = replace(self.site.places[STATION], **changes)

    def edit_package(self, **changes):
        self.edit(terms=replace(self.site.places[STATION].terms, **changes))

    def cap(self, seconds=DAY):
        self.site.capped_until[STATION] = self.now + timedelta(seconds=seconds)

    def set_balance(self, **changes):
        old = self.balances.get(STATION) or balances.first_balance(MAC, self.site.places[STATION], self.now)
        self.balances[STATION] = replace(old, **changes)

    def staff_reset(self):
        self.balances[STATION] = balances.renew(self.balance, self.site.places[STATION].terms, self.now)

    def top_up(self, time=0, volume=0):
        place = self.site.places[STATION]
        self.balances[STATION] = balances.top_up(self.balance, place, self.now, time=time, volume=volume)

    def reboot(self, nas="nas", client=BNG):
        self.wait(1)
        self.restart(nas=nas, client=client)
        self.wait(1)

    def restart(self, client=BNG, **fields):
        """What the answering service does with an Accounting-On."""
        request = Request(Kind.RESTART, client, fields.pop("source", client.address), "", **{"nas": "nas"} | fields)
        if at := restart_moment(request, self.history, self.now):
            nas = client.id, request.nas
            self.restarts[nas], self.restart_stamps[nas] = at, request.stamp
            self.sessions |= {s.id: s for s in close_restarted(self.sessions.values(), {nas: at})}

    def confirm_disconnect(self, visit):
        closed = close_visit(list(self.sessions.values()), visit, DISCONNECTED, self.now)
        self.sessions |= {session.id: session for session in closed}

    @property
    def history(self):
        return History(self.restarts, self.pruned, self.pruned_unstopped, self.restart_stamps)

    def send(self, kind, session_id, *, at="station", client=BNG, **fields):
        fields = {"mac": MAC, "nas": "nas", "sightings": seen(at) if at else ()} | fields
        request = Request(kind, client, fields.pop("source", client.address), session_id=session_id, **fields)
        device, history = Device(self.blocked, self.balances, self.sessions, self.passes), self.history
        result = decide(request, device, history, self.site, self.now, max(self.sessions, default=0) + 1)
        if result.balance:
            self.balances[result.balance.location_id] = result.balance
        self.sessions |= {session.id: session for session in result.sessions}
        self.address_reports += result.address_reports
        self.kicks, usage = result.kicks, result.decision.usage
        self.recorded = (self.recorded[0] + usage.time, self.recorded[1] + usage.volume)
        return result.decision

    def login(self, id="A", **fields):
        return self.send(Kind.LOGIN, id, **fields)

    def quota(self, time=0, volume=0, id="S", **fields):
        return self.send(Kind.QUOTA, id, from_service=True, quota_time=time, quota_volume=volume, **fields)

    def service(self, kind, time=0, volume=0, id="S", of="A", **fields):
        return self.send(kind, id, from_service=True, access_id=of, acct_time=time, acct_volume=volume, **fields)

    def access(self, kind, time=0, volume=0, id="A", **fields):
        return self.send(kind, id, acct_time=time, acct_volume=volume, **fields)

    def connect(self, access="A", service="S", **fields):
        login = self.login(access, **fields)
        return self.quota(id=service, fair_use=login.throttled, **fields)

    @property
    def balance(self):
        return self.balances[STATION]

    @property
    def spent(self):
        """Seconds and bytes that have left the station's balance in this cycle."""
        balance = self.balance
        return balance.time_quota - balance.time_left, balance.volume_quota - balance.volume_left

    @property
    def open_ids(self):
        return {session.session_id for session in self.sessions.values() if session.is_open(self.now)}


class Hotspot(World):
    """Its packets carry Event-Timestamps. By default it is an access point, which cannot limit volume."""

    def __init__(self, abilities=None, **terms):
        super().__init__(**{"service": ""} | terms)
        self.abilities = abilities or replace(HOTSPOT, limit_volume=False)

    def send(self, kind, session_id, **fields):
        stamp = 0 if kind is Kind.LOGIN else int(self.now.timestamp())
        return super().send(kind, session_id, **{"abilities": self.abilities, "stamp": stamp} | fields)

    def join(self, id="A", **fields):
        decision = self.login("", **fields)
        self.access(START, id=id, **fields)
        return decision

    def use(self, kind, seconds, volume, **fields):
        self.wait(seconds)
        return self.access(kind, seconds, volume, **fields)

    @property
    def causes(self):
        return [kick.cause for kick in self.kicks]


def connected(**options):
    world = World(**options)
    world.connect()
    return world
