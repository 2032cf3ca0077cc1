"""The simulator's failover and reboot, over UDP against a real worker: the charge is what was truly used."""

import re

import pytest
from django.db.models import Count, Sum

from locations.models import DecisionLog, LocationUsage, Session, Subscriber
from tests.support.phone import SITE, load_site

pytestmark = pytest.mark.system

HOURS, GIB = 100, 100
STANDBY = '\n[[gateway]]\nname = "bng-2"\naddress = "127.0.0.2"\nsecret = "the secret of the standby"\n'


def simulate(running, dialect, *flags):
    """Play four visitors whose quota lasts, and check that they paid for exactly what they used."""
    kind = f'dialect = "{dialect}"\nvendor_id = 32473\n'
    site = SITE.replace('"3h"', f'"{HOURS}h"').replace("300 MiB", f"{GIB} GiB")
    load_site(site + kind + STANDBY + kind)
    running.stop()
    running.start()
    said = running.run("simulate", "--gateway=bng-1", "--visitors=4", "--seed=1", *flags)
    octets, seconds = map(int, re.search(r"true use was (\d+) bytes and (\d+) seconds", said).groups())
    left = Subscriber.objects.aggregate(Sum("volume_left"), Sum("time_left")).values()
    assert tuple(LocationUsage.objects.aggregate(Sum("volume"), Sum("time")).values()) == (octets, seconds)
    assert tuple(left) == (4 * GIB * 2**30 - octets, 4 * HOURS * 3600 - seconds)
    return said


@pytest.mark.parametrize(
    ("dialect", "address"),
    [
        ("huawei", None),
        ("huawei", "127.0.0.2"),
        ("adc", "127.0.0.2"),
        ("mikrotik", None),
        ("chilli", "127.0.0.2"),
        ("standard", "127.0.0.2"),
    ],
)
def test_a_failover(running, dialect, address):
    where = [f"--standby-address={address}"] if address else []
    said = simulate(running, dialect, "--duration=3s", "--failover-after=1s", *where)
    assert "delayed packets arrived" in said
    assert not Session.objects.filter(closed_at=None).exists()
    assert set(Session.objects.values_list("nas", "source")) == {("simulator-standby", address or "127.0.0.1")}


@pytest.mark.parametrize(
    ("dialect", "uses"), [("huawei", 2), ("adc", 2), ("mikrotik", 2), ("chilli", 1), ("standard", 1)]
)
def test_a_reboot_with_delayed_packets(running, dialect, uses):
    simulate(running, dialect, "--duration=6s", "--reboot-after=1s")
    # CoovaChilli's late update has no Acct-Delay-Time, so it may reopen its lost session until that is stale.
    assert dialect == "chilli" or not Session.objects.filter(closed_at=None).exists()
    assert DecisionLog.objects.filter(kind="restart").count() == 2
    visits = Session.objects.filter(parent=None).values("session_id").annotate(uses=Count("pk"))
    assert [visit["uses"] for visit in visits] == [uses] * (8 // uses)
