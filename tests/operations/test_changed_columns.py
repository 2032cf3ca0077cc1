"""The ledger writes only what changed. Whichever way a row takes, it is stored whole."""

from datetime import UTC, datetime

import pytest
from django.db import connection
from msgspec.structs import replace

from locations.models import Session, Subscriber
from locations.policy.state import Balance, SessionState
from locations.services.ledger import open_ledger
from locations.services.rows import BalanceMeters, SessionMeters
from tests.operations.steps import SECOND_LOCATION, online
from tests.support.phone import SITE, load_site

MOMENT = datetime(2031, 5, 6, 7, 8, 9, 123456, tzinfo=UTC)
OTHER_VALUES = {
    "DateTimeField": MOMENT,
    "TextField": 'a "b", {c}',
    "CharField": "reject",
    "JSONField": [[1, "x"]],
    "BooleanField": True,
}
NEVER_CHANGED = {"id", "mac", "location_id", "gateway_id", "created_at", "opened_at", "is_access", "parent_id"}


def edited(row, model, name, number):
    return replace(row, **{name: OTHER_VALUES.get(model._meta.get_field(name).get_internal_type(), 7000 + number)})


@pytest.mark.parametrize("devices", [1, 3])
def test_a_change_to_any_one_column_is_stored(server, devices):
    macs = [online(server).mac for _ in range(devices)]
    for name in (name for name in Balance.__struct_fields__ if name not in NEVER_CHANGED):
        with open_ledger(macs) as ledger:
            due = [
                edited(b, Subscriber, name, n)
                for n, mac in enumerate(macs)
                for b in ledger.device(mac).balances.values()
            ]
            for balance in due:
                ledger.put_balance(balance)
        assert [Subscriber.objects.get(mac=mac).balance() for mac in macs] == due, name
    # Closing comes last, since only open sessions are loaded.
    for name in (
        *(name for name in SessionState.__struct_fields__ if name not in {*NEVER_CHANGED, "closed_at"}),
        "closed_at",
    ):
        with open_ledger(macs) as ledger:
            newest = [ledger.device(mac).sessions[max(ledger.device(mac).sessions)] for mac in macs]
            ledger.put_sessions(due := [edited(s, Session, name, n) for n, s in enumerate(newest)])
        stored = Session.objects.values_list(*SessionState.__struct_fields__)
        assert [SessionState(*stored.get(pk=session.id)) for session in due] == due, name


def test_a_devices_balances_at_two_locations_change_in_one_batch(server):
    load_site(SITE + SECOND_LOCATION)
    mac, other = online(server).mac, online(server).mac
    online(server, "2", mac=mac)
    online(server, "2", mac=other)
    for changed, amounts in (([(mac, 0), (mac, 1)], (1, 2)), ([(mac, 1), (other, 0)], (None, 4))):
        due = {(s.mac, s.location_id): s.time_left for s in Subscriber.objects.all()}
        with open_ledger([mac, other]) as ledger:
            for (whose, which), amount in zip(changed, amounts, strict=True):
                location, balance = sorted(ledger.device(whose).balances.items())[which]
                ledger.put_balance(replace(balance, time_left=amount))
                due[whose, location] = amount
            assert (len(ledger.writes()[BalanceMeters]), ledger.writes()[Balance]) == (2, [])
        assert {(s.mac, s.location_id): s.time_left for s in Subscriber.objects.all()} == due


@pytest.mark.parametrize(("model", "meters"), [(Subscriber, BalanceMeters), (Session, SessionMeters)])
def test_no_index_holds_a_meter_so_postgresql_updates_them_in_place(db, model, meters):
    with connection.cursor() as cursor:
        found = connection.introspection.get_constraints(cursor, model._meta.db_table).values()
    indexed = {name for one in found if one["index"] or one["unique"] or one["primary_key"] for name in one["columns"]}
    assert indexed & set(meters.__struct_fields__) <= {"id", "mac", "location_id"} and "mac" in indexed
