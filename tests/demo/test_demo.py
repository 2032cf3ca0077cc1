"""The demo's week of history, and its live visitors over hours of a simulated clock."""

from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import islice, product
from types import SimpleNamespace

import pytest
import time_machine
from django.db.models import F, Max, Sum
from django.utils import timezone

from locations.models import CapUsage, DecisionLog, Gateway, Location, LocationUsage, Session, Subscriber, Tally
from locations.policy.vocabulary import Kind, Reason
from locations.services import overview
from locations.services.answering import answer_batch
from locations.services.snapshot import current_site
from locations.services.sweeps import run_sweep
from macportal import demo
from macportal.demo import history, live
from macportal.demo.live import LiveSite
from radiusworker import codec
from radiusworker.gateways import Gateways
from radiusworker.simulator.link import Link
from radiusworker.simulator.run import tick_seconds
from tests.console.pages import text
from tests.reports.steps import report
from tests.support.phone import Phone

pytestmark = [pytest.mark.django_db, pytest.mark.system]

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
STEP = 5 * MINUTE


class DirectWire:
    """In place of pyrad's socket: the same bytes go through the codec, the dialect and the service."""

    def __init__(self, link):
        self.source, self.dialect = link.source, Gateways([link.client]).find(link.source)[0]
        link._radius._CloseSocket()
        link._radius.SendPacket = self.exchange

    def exchange(self, packet):
        request = self.dialect.read(codec.decode(packet.RequestPacket(), self.dialect.wanted), self.source)
        [decision] = answer_batch([request], self.site)
        code, attributes = self.dialect.reply(request, decision)
        return SimpleNamespace(
            raw_packet=bytes([code, 0]) + (20 + len(attributes)).to_bytes(2) + bytes(16) + attributes
        )


class Demo:
    """`serve --demo` without its processes."""

    def __init__(self, clock):
        self.clock = clock

    def start(self):
        demo.install()
        site, self.sites, self.wires = current_site(), [], []
        for client in site.clients.values():
            link = Link(client, client.address.partition("/")[0], "127.0.0.1", 0, 0)
            self.wires.append(DirectWire(link))
            self.sites.append(LiveSite(link, [place for place, by in demo.visited(site) if by == client]))
        self.step(timedelta(0))  # the Accounting-On, which would close visits of its own moment
        self.step(timedelta(seconds=1))

    def step(self, length=STEP):
        self.clock.shift(length)
        for wire, site in zip(self.wires, self.sites, strict=True):
            wire.site = current_site()
            site.catch_up()
        run_sweep("reset")
        run_sweep("restarts")

    @property
    def online(self):
        return {visitor.mac for site in self.sites for visitor in site.visitors if visitor.line_id}


@pytest.fixture(autouse=True)
def no_usage_without_sessions(monkeypatch):
    """The quiet location's earlier weeks are hourly usage alone. test_outage.py has them."""
    monkeypatch.setattr(demo, "add_usual_hours", lambda place: None)


@pytest.fixture
def demo_at(monkeypatch):
    """A demo with a short history, whose visitors report seldom."""
    monkeypatch.setattr(history, "_WEEK", 12 * HOUR)
    monkeypatch.setattr(live, "HABITS", live.HABITS._replace(interim_every=1800))
    with ExitStack() as stack:
        yield lambda start: Demo(stack.enter_context(time_machine.travel(start, tick=False)))


def open_visits():
    return Session.objects.filter(parent=None, closed_at=None, stale_at__gt=timezone.now())


def assert_is_alive(running):
    speeds = Counter(open_visits().values_list("throttled", flat=True))
    assert speeds[False] >= 2 and speeds[True] >= 1, timezone.now()
    assert open_visits().filter(gateway__name=demo.HOTSPOT_GATEWAY).exists(), timezone.now()
    assert DecisionLog.objects.filter(reason=Reason.NO_TIME, at__gt=timezone.now() - HOUR).exists(), timezone.now()
    assert sorted(open_visits().values_list("mac", flat=True)) == sorted(running.online)


def by_location(rows, time, volume):
    sums = rows.values_list("location").annotate(seconds=Sum(time), octets=Sum(volume))
    return {location: (seconds, octets) for location, seconds, octets in sums if seconds}


def assert_figures_agree():
    visits, now = Session.objects.filter(parent=None), timezone.now()
    # The months before the first decision have only usage and reports.
    played = LocationUsage.objects.filter(hour__gt=DecisionLog.objects.earliest("at").at - HOUR)
    usage = by_location(played, "time", F("volume") + F("fair_use_volume"))
    assert len(usage) >= 4
    assert usage == by_location(visits, "counted_time", "counted_volume")
    assert usage == by_location(DecisionLog.objects, "used_time", "used_volume")
    for visit in visits:
        assert visit.counted_time <= (visit.seen_at - visit.opened_at).total_seconds() + 1
    for one in Subscriber.objects.filter(cycle_start__isnull=False):
        log = DecisionLog.objects.filter(mac=one.mac, at__gt=one.cycle_start)
        charged = log.aggregate(time=Sum("charged_time", default=0), volume=Sum("charged_volume", default=0))
        assert one.volume_quota - one.volume_left == charged["volume"]
        assert one.time_left is None or one.time_quota - one.time_left == charged["time"]
    capped = Location.objects.get(volume_cap__isnull=False)
    today = played.filter(location=capped, hour__gte=now.replace(hour=0, minute=0, second=0, microsecond=0))
    against_cap = CapUsage.objects.filter(period_end__gt=now)
    assert against_cap.aggregate(n=Sum("volume")) == today.aggregate(n=Sum("volume"))
    overview.refresh()
    figures = overview.current_figures()
    assert sum(figures.online.values()) == open_visits().count()
    hours = [figures.hours[hour] for hour in set(played.values_list("hour", flat=True))]
    charted = sum(hour["volume"] + hour["fair_use_volume"] for hour in hours)
    assert charted == sum(volume for _, volume in usage.values())


def test_the_demo_has_a_marked_week_whose_records_agree_and_is_added_once(client, admin_user):
    with time_machine.travel(datetime(2030, 1, 9, 12, 20, tzinfo=UTC), tick=False):
        demo.install()
        times = list(DecisionLog.objects.order_by("pk").values_list("at", flat=True))
        demo.install()
        assert DecisionLog.objects.filter(detail="Sample data").count() == len(times)
        assert Tally.objects.aggregate(n=Sum("count"))["n"] == len(times)
        assert times == sorted(times)
        assert timezone.now() - timedelta(days=7) == times[0] < times[-1] <= timezone.now()
        assert_figures_agree()
        assert not open_visits().exists()
        at_hotspot = DecisionLog.objects.filter(gateway__name=demo.HOTSPOT_GATEWAY)
        assert set(at_hotspot.values_list("kind", "throttled")) == set(product((Kind.LOGIN, Kind.STOP), (False, True)))
        reasons = set(DecisionLog.objects.values_list("reason", flat=True))
        assert reasons >= {Reason.NO_TIME, Reason.NO_VOLUME, Reason.OVER_CAP, Reason.CLOSED, Reason.RENEWED}
        # In every hour of the week, somebody had each speed and somebody was out of time.
        hours = [hour for _, hour in sorted(overview.current_figures().hours.items())][3:]
        assert len(hours) > 160
        assert all(hour["volume"] and hour["fair_use_volume"] and hour["rejected:no_time"] for hour in hours)
        client.force_login(admin_user, "django.contrib.auth.backends.ModelBackend")
        assert "Sample data" in text(client.get("/admin/"))


def test_the_demo_has_reports_of_last_month_and_the_one_before_that_agree_with_its_usage(demo_at):
    demo_at(datetime(2030, 4, 3, 12, 20, tzinfo=UTC))
    demo.install()
    for day in ("2030-02-01", "2030-03-31"):
        assert report(day, by="total")["All locations"]["devices"]
    march = report("2030-03-01", "2030-03-31")
    for location in Location.objects.all():
        row, zone = march[location.code], location.place().zone
        used = location.usage.filter(
            hour__gte=datetime(2030, 3, 1, tzinfo=zone), hour__lt=datetime(2030, 4, 1, tzinfo=zone)
        )
        sums = used.aggregate(**{f"all_{name}": Sum(name) for name in ("time", "volume", "fair_use_volume")})
        assert (row["time"], row["volume"], row["fair_use_volume"]) == tuple(sums.values())
        assert row["visits"] >= row["devices"] >= row["new_devices"] > 0 < row["previous_devices"]


def test_the_demo_adds_no_history_among_real_records(server):
    Phone(server).login()
    Gateway.objects.update(address="192.0.2.1")
    with time_machine.travel(timezone.now() + 24 * HOUR):
        demo.install()
    assert Subscriber.objects.count() == DecisionLog.objects.count() == 1


@pytest.mark.parametrize(
    "start",
    [datetime(2030, 1, 5, 22, 40, tzinfo=UTC), datetime(2030, 1, 8, 15, 5, tzinfo=UTC)],
    ids=["a weekend's night", "the evening rush"],
)
def test_visitors_come_and_go_for_hours(demo_at, start):
    running = demo_at(start)
    running.start()
    first = running.online
    for _ in range(6 * HOUR // STEP):
        assert_is_alive(running)
        running.step()
    assert not first & running.online
    assert_figures_agree()


@pytest.mark.parametrize("pause", [MINUTE, 5 * HOUR], ids=["a minute", "hours"])
def test_a_demo_that_was_killed_goes_on_with_no_hole_in_its_history(demo_at, pause):
    running = demo_at(datetime(2030, 1, 7, 0, 30, tzinfo=UTC))
    running.start()
    for _ in range(8):
        running.step()
    running.clock.shift(pause)
    running.start()
    for _ in range(8):
        assert_is_alive(running)
        running.step()
    assert_figures_agree()
    hours = sorted(set(LocationUsage.objects.values_list("hour", flat=True)))
    assert len(hours) == (hours[-1] - hours[0]) // HOUR + 1
    assert timezone.now() - Subscriber.objects.aggregate(last=Max("seen_at"))["last"] <= STEP


@pytest.mark.parametrize("speed", [1, 3, 120])
def test_the_simulator_keeps_the_speed_that_was_asked_for(speed):
    assert sum(islice(tick_seconds(speed), 20)) == 10 * speed
