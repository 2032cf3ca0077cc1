"""Rows that are held without their device's lock are found in one look, however many they are."""

import os

import psycopg
import pytest
from django.db import connection
from msgspec.structs import replace

from locations.models import Location, Subscriber
from locations.policy.messages import Decision
from locations.policy.vocabulary import Kind
from locations.services import answering
from locations.services.answering import Later, answer_free
from locations.services.ledger import held_ledger
from locations.services.snapshot import current_site
from locations.services.turns import on_free_devices
from tests.operations.test_batches import logins
from tests.policy.world import seen
from tests.support.phone import CODE, SITE, load_site


@pytest.fixture
def hold(transactional_db, monkeypatch):
    monkeypatch.setattr(answering, "_SEARCH_SECONDS", 0)
    load_site(f'{SITE}[[location]]\ncode = "2"\npackage = "Free 300"')
    with psycopg.connect(os.environ["TEST_DATABASE_URL"], dbname=connection.settings_dict["NAME"]) as holder:
        yield holder.execute
        holder.rollback()


def fates(requests):
    verdicts = answer_free(requests, current_site())
    return [Decision if isinstance(verdict, Decision) else verdict for verdict in verdicts]


def test_a_location_that_is_being_renamed_blocks_only_its_new_devices(hold):
    requests = [replace(login, sightings=seen([CODE, "2"][n % 2])) for n, login in enumerate(logins(100))]
    fates(requests[:1])
    hold("UPDATE locations_location SET code = 'new' WHERE code = %s", [CODE])
    assert fates(requests) == [Decision, Decision] + [Later.BLOCKED, Decision] * 49


def test_a_gateway_that_is_being_renamed_blocks_only_its_restart(hold):
    hold("UPDATE locations_gateway SET name = 'new'")
    first, second = logins(2)
    restart = replace(first, kind=Kind.RESTART, mac="", nas="another")
    assert fates([first, restart, second]) == [Decision, Later.BLOCKED, Decision]


@pytest.mark.parametrize("table", ["subscriber", "session"])
def test_devices_with_a_held_row_are_left_out_of_batches_and_sweeps(hold, table):
    requests = logins(100)
    macs = [request.mac for request in requests]
    fates(requests)
    hold(f"SELECT FROM locations_{table} WHERE mac = ANY(%s) FOR UPDATE", [macs[::2]])
    assert fates(requests) == [Later.BLOCKED, Decision] * 50

    def store_again(free):
        with held_ledger(free) as ledger:
            for mac in free:
                ledger.put_balance(replace(ledger.device(mac).balances[location.pk], time_left=1))
                ledger.put_sessions(list(ledger.device(mac).sessions.values()))

    location = Location.objects.get(code=CODE)
    assert on_free_devices(macs, store_again).busy == macs[::2]
    assert sorted(Subscriber.objects.filter(time_left=1).values_list("mac", flat=True)) == macs[1::2]
