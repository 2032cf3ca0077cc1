import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from locations.models import AuditRecord, DecisionLog, Location, Subscriber
from locations.services import actions
from locations.services.sweeps import SWEEPS, run_sweep
from tests.faults.crowd import Crowd
from tests.support.installation import Installation
from tests.support.phone import KB, SITE, TIME, Phone, load_site


@pytest.fixture
def phones(running, tmp_path):
    """Six devices, each with a visit through both of two workers."""
    with Installation(tmp_path / "second", running.environment["DATABASE_URL"]) as second:
        second.start()
        twins = []
        for first in [Phone(running.server) for _ in range(6)]:
            twins += [first, Phone(second.server, mac=first.mac)]
            twins[-1].nas = "BNG-02"
        yield twins
        assert "ERROR" not in running.log.read_text() + second.log.read_text()


def beside_sweeps(crowd, staff_work):
    def sweep():
        for _, name in itertools.product(range(8), SWEEPS):
            run_sweep(name)
        connection.close()

    with ThreadPoolExecutor(2) as pool:
        sweeping = [pool.submit(sweep) for _ in range(2)]
        while not all(future.done() for future in sweeping):
            staff_work()
            crowd.await_progress()
        for future in sweeping:
            future.result()


def test_no_charge_or_top_up_is_lost(running, phones):
    macs = {phone.mac for phone in phones}
    with Crowd(phones, checks_grants=False) as crowd:
        for _ in range(3):
            beside_sweeps(crowd, lambda: [actions.top_up(mac=mac, actor="test", time=5, volume=3) for mac in macs])
    crowd.audit_records(running)
    for mac, (time, volume) in crowd.used().items():
        top_ups = AuditRecord.objects.filter(mac=mac).count()
        stored = Subscriber.objects.values_list("time_left", "volume_left").get(mac=mac)
        assert stored == (TIME - time + 5 * top_ups, KB * 1024 - volume + 3 * top_ups)


def test_refills_overwrite_no_charge(running, phones):
    load_site(SITE.replace('"24h"', '"1s"'))
    macs = itertools.cycle(phone.mac for phone in phones[::2])

    def reset():
        actions.reset(mac=next(macs), actor="test")
        if AuditRecord.objects.count() % 8 == 0:
            actions.reset_location(location=Location.objects.get(), actor="test")

    with Crowd(phones, checks_grants=False) as crowd:
        for _ in range(8):
            beside_sweeps(crowd, reset)
    crowd.audit_records(running)
    assert Subscriber.objects.count() == 6
    for subscriber in Subscriber.objects.all():
        log = DecisionLog.objects.filter(mac=subscriber.mac)
        this_cycle = log.filter(at__gte=subscriber.cycle_start) if subscriber.cycle_start else []
        assert subscriber.time_left == TIME - sum(row.charged_time for row in this_cycle)
        assert subscriber.volume_left == KB * 1024 - sum(row.charged_volume for row in this_cycle)
