"""Edits are checked before they take the site's lock, and store many locations at once."""

from datetime import UTC, datetime

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from locations.models import CapUsage, Location, Package
from locations.services import site_entries
from locations.services.overview import current_figures, refresh
from locations.services.site_entries import InvalidSite
from locations.services.snapshot import current_site
from tests.support.phone import CODE, SITE, Phone, load_site

MIB = 2**20


def many(count, more=""):
    return "".join(f'[[location]]\ncode = "site-{n}"\npackage = "Free 300"\n{more}\n' for n in range(count))


def test_an_edit_that_comes_between_the_check_and_the_store_is_taken_into_account(site, monkeypatch):
    plan, others = site_entries.SitePlan, iter([["VLAN_7"]])

    def plan_and_be_overtaken(*arguments):
        made = plan(*arguments)
        for keys in others:
            location = Location.objects.get(code=CODE)
            location.keys = keys
            location.save()
        return made

    monkeypatch.setattr(site_entries, "SitePlan", plan_and_be_overtaken)
    with pytest.raises(InvalidSite, match="'VLAN_7' is already used"):
        load_site(many(1, 'keys = ["VLAN_7"]'))


def test_new_zones_and_caps_take_no_statement_for_each_location(site):
    load_site(many(200))
    with CaptureQueriesContext(connection) as queries:
        assert len(load_site(many(200, 'time_zone = "Asia/Tokyo"\nvolume_cap = "1 GB"'))) == 200
    assert len(queries) < 30
    assert Location.objects.exclude(expired_through=None).count() == CapUsage.objects.count() == 200


def test_a_caps_total_follows_its_period_through_edits_that_leave_the_workers_rows_alone(server):
    def use(mebibytes):
        phone = Phone(server)
        phone.connect()
        phone.quota(1, mebibytes * 1024)

    def after_edit(reset):
        clock.shift(1)
        workers_rows = list(CapUsage.objects.filter(shard__gte=0).values())
        load_site(SITE.replace('name = "Central Station"', f'volume_cap = "10 MiB"\ncap_reset = "{reset}"'))
        assert list(CapUsage.objects.filter(shard__gte=0).values()) == workers_rows
        refresh()
        return [used / MIB for _, used, _ in current_figures().caps], bool(current_site().capped_until)

    with time_machine.travel(datetime(2026, 3, 10, 12, tzinfo=UTC), tick=False) as clock:
        use(4)
        assert after_edit("first-of-month") == ([4], False)
        use(3)
        clock.shift(86400)
        use(2)
        assert after_edit("midnight") == ([2], False)
        use(2)
        assert after_edit("first-of-month") == ([11], True)


def test_a_location_can_name_a_package_and_a_gateway_a_location_from_the_same_file(db):
    load_site(f'{SITE}default_location = "{CODE}"')
    [client] = current_site().clients.values()
    assert Location.objects.get(pk=client.default_location_id).package == Package.objects.get()
    assert Location.history.get().package_id == Package.objects.get().pk


def test_a_code_can_change_its_case(site):
    load_site(many(1))
    load_site(many(1).replace("site-0", "SITE-0"))
    assert current_site().by_key["site-0"].code == "SITE-0"
