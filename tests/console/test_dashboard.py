"""The dashboard's figures and warnings."""

import re
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from locations.admin.alerts import reports_no_volume
from locations.models import (
    CapUsage,
    GatewayStatus,
    Location,
    LocationUsage,
    Overview,
)
from locations.policy.units import MAX_COUNTER
from locations.services.overview import current_figures, whole_hour
from locations.services.snapshot import current_site
from locations.services.sweeps import run_sweep
from tests.console.editor import change_url
from tests.console.pages import text, throttled_phone
from tests.support import wire as w
from tests.support.phone import Phone


def later(**time):
    return time_machine.travel(timezone.now() + timedelta(**time))


def test_an_empty_installation_says_how_to_begin(noc):
    page = text(noc.get("/admin/"))
    assert all(words in page for words in ("1. Add a package", "No RADIUS worker is running", "No sweep has run yet"))


def test_the_figures_are_those_of_the_visits(noc, server):
    location = Location.objects.get()
    location.volume_cap = 400 * 2**20
    location.save()
    server.pump()
    throttled_phone(server)
    for _ in range(3):
        Phone(server).connect()
    Phone(server, "nowhere").login()
    page = text(noc.get("/admin/"))
    for words in (
        "Online now 4 at 1 location",
        "Throttled now 25% 1 visit",
        "Full speed 314.6 MB",
        "Accepted 10 Rejected 1 Dropped 0",
        "No location matches the request 1",
        "Central Station 4 online 314.6 MB",
        "300 MiB of 400 MiB",
        "unknown location keys",
    ):
        assert words in page
    assert "never" not in page


def test_a_stale_session_is_not_online(noc, server):
    Phone(server).connect()
    with later(days=1):
        assert "Online now 0" in text(noc.get("/admin/"))
        assert "Silent for too long" in text(noc.get("/admin/locations/session/"))
        assert "Nothing matches" in text(noc.get("/admin/locations/session/?show=open"))


def test_a_silent_worker_and_a_late_sweep_are_warned_of(noc, server):
    server.pump()
    run_sweep("reset")
    run_sweep("retention")
    assert noc.get("/admin/").context["alerts"] == []
    with later(minutes=5):
        page = text(noc.get("/admin/"))
    assert "The RADIUS worker has been silent for 5 min" in page
    assert "The reset sweep is late" in page


def test_drops_are_warned_of_with_their_cure(noc, server):
    assert server.exchange(w.request(w.ACCESS_REQUEST, [], secret=b"another")) is None
    page = text(noc.get("/admin/"))
    assert "Dropped 1 packet from bng-1" in page
    assert "Set the same shared secret" in page
    assert "bng-1 Dropped" in text(noc.get("/admin/locations/decisionlog/?reason=bad_signature"))


def test_a_gateway_whose_accounting_has_no_volume_is_warned_of_until_it_has(noc, server):
    phone = Phone(server)
    phone.connect()
    phone.account(w.STOP, 60, 0, access=True)
    assert "The accounting of bng-1 reports no volume" in text(noc.get("/admin/"))
    phone.account(w.STOP, 60, 5000)
    assert "reports no volume" not in text(noc.get("/admin/"))


@pytest.mark.parametrize(("minutes", "warns"), [(5, False), (90, True)])
def test_grants_without_any_accounting_are_warned_of_after_an_hour(minutes, warns):
    now = timezone.now()
    assert reports_no_volume(GatewayStatus(first_grant_at=now - timedelta(minutes=minutes), last_grant_at=now)) == warns


def test_figures_carried_from_run_to_run_equal_those_worked_out_afresh(site):
    for hours in (0, 1, 5, 100, 170):
        with later(hours=hours):
            LocationUsage.objects.create(location=Location.objects.get(), hour=whole_hour(timezone.now()), volume=hours)
            run_sweep("overview")
    with later(hours=170):
        carried = current_figures().hours
        Overview.objects.all().delete()
        assert carried == current_figures().hours
    assert sorted(amounts["volume"] for amounts in carried.values()) == [5, 100, 170]


def test_shards_are_added_up_and_cannot_overflow(noc, site):
    for shard in range(2):
        hour = whole_hour(timezone.now())
        LocationUsage.objects.create(location=Location.objects.get(), hour=hour, shard=shard, volume=MAX_COUNTER)
    assert text(noc.get("/admin/locations/locationusage/")).count("18446744.1 TB") == 1
    assert "18446744.1 TB" in text(noc.get("/admin/"))


def moved_and_moved_back():
    """Returns a capped location, and the end of the period that it had in between."""
    location, ends = Location.objects.get(), []
    location.volume_cap = 10**9
    for zone in ("UTC", "America/Lima", "UTC"):
        location.time_zone = zone
        location.save()
        ends.append(location.cap_period()[1])
    return location, ends[1]


def test_a_location_is_near_its_cap_once_after_its_zone_went_there_and_back(site):
    location, _ = moved_and_moved_back()
    assert current_figures().caps == [(location.pk, 0, location.cap_period()[1])]


def test_use_in_a_period_that_an_edit_replaced_counts_nowhere(noc, site):
    location, replaced = moved_and_moved_back()
    # From a worker that had not yet heard of the last edit.
    CapUsage.objects.create(location=location, period_end=replaced, shard=1, volume=2 * 10**9)
    CapUsage.objects.create(location=location, period_end=location.cap_period()[1], shard=1, volume=5 * 10**8)
    for address in ("/admin/", "/admin/locations/location/", change_url(location)):
        assert re.findall(r"[\d.]+ \w+ of 1 GB", text(noc.get(address))) == ["500 MB of 1 GB"]
    assert current_site().capped_until == {}
