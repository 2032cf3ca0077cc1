"""Disabling a location drops its lines."""

import io

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from msgspec.structs import replace

from locations.models import Disabling, Disconnect, Gateway, Location, Package, Session
from locations.services import actions, disabling
from locations.services.answering import answer_batch
from locations.services.disabling import drop_disabled
from locations.services.snapshot import current_site
from locations.services.sweeps import run_sweep
from locations.services.turns import Turn
from tests.operations.steps import SECOND_LOCATION, online, pending
from tests.operations.test_batches import logins
from tests.support.disconnect_port import DisconnectPort
from tests.support.phone import CODE, SITE, Phone, load_site
from tests.support.tools import eventually


def save(enabled=False):
    location = Location.objects.get(code=CODE)
    location.enabled = enabled
    location.save()


def log_in(count=1, first=0, site=None):
    assert None not in answer_batch(logins(count, first), site or current_site())


def refuse_all():
    Disconnect.objects.update(status="refused")


def by_import(folder):
    (folder / "locations.csv").write_text(f"code,package,enabled\n{CODE},Free 300,no\n")
    call_command("import_locations", str(folder / "locations.csv"), stdout=io.StringIO())


WAYS = {
    "save": lambda _: save(),
    "update": lambda _: Location.objects.filter(code=CODE).update(enabled=False),
    "site file": lambda _: load_site(f'[[location]]\ncode = "{CODE}"\npackage = "Free 300"\nenabled = false'),
    "import": by_import,
}


@pytest.mark.parametrize("way", WAYS)
def test_each_open_visit_there_gets_one_disconnect(server, gateway, way, tmp_path):
    load_site(SECOND_LOCATION)
    phone, _elsewhere = online(server), online(server, "2")
    WAYS[way](tmp_path)
    assert (run_sweep("disabled"), pending()) == (1, [(phone.access_id, "disabled")])
    refuse_all()
    Package.objects.get().save()
    assert (run_sweep("disabled"), pending()) == (0, [])


def test_a_login_that_was_accepted_before_the_worker_knew_is_dropped_too(gateway, clock):
    before = current_site()
    save()
    assert drop_disabled() == 0
    clock.shift(2)
    assert drop_disabled() == 0
    log_in(site=before)
    clock.shift(60)
    assert (drop_disabled(), Disabling.objects.get().pending) == (1, False)


def test_another_process_finishes_what_one_began(gateway, clock, monkeypatch):
    log_in(250)
    save()
    assert drop_disabled(most=1) == 200
    clock.shift(60)
    monkeypatch.setattr(disabling, "_noticed_version", None)
    assert (drop_disabled(), len(pending())) == (50, 250)


def test_a_busy_device_is_left_for_a_later_run(gateway, clock, monkeypatch):
    log_in()
    save()
    with monkeypatch.context() as patch:
        patch.setattr(disabling, "on_free_devices", lambda macs, _: Turn([], macs))
        assert drop_disabled() == 0
        clock.shift(60)
        assert drop_disabled() == 0
    assert drop_disabled() == 1


def test_enabling_it_again_calls_off_its_own_disconnects(gateway):
    log_in(250)
    actions.disconnect(mac=logins(1)[0].mac, actor="test")
    save()
    assert drop_disabled(most=1) == 200
    save(enabled=True)
    assert (drop_disabled(), pending(), Disabling.objects.count()) == (0, [("1", "staff")], 0)


def test_a_location_that_was_open_only_between_two_runs_is_noticed(gateway, clock):
    save()
    drop_disabled()
    clock.shift(60)
    drop_disabled()
    save(enabled=True)
    log_in()
    save()
    assert drop_disabled() == 1


def test_lines_that_cannot_be_dropped_do_not_keep_it_busy(gateway, clock):
    answer_batch([replace(logins(1)[0], session_id="")], current_site())
    log_in(first=1)
    Gateway.objects.update(disconnect_port=None)
    save()
    assert drop_disabled() == 0
    clock.shift(60)
    assert (drop_disabled(), Disabling.objects.get().pending) == (0, False)


def test_locations_that_are_long_disabled_cost_nothing(gateway, clock, django_assert_num_queries):
    package = Package.objects.get()
    Location.objects.bulk_create(Location(code=str(n), package=package, enabled=False) for n in range(300))
    drop_disabled()
    clock.shift(60)
    drop_disabled()
    with django_assert_num_queries(2):
        drop_disabled()
    package.save()
    with CaptureQueriesContext(connection) as queries:
        drop_disabled()
    assert not [query for query in queries if 'FROM "locations_session"' in query["sql"]]


def test_the_radius_worker_does_it_without_celery(running):
    with DisconnectPort() as port:
        phone = Phone(running.server)
        phone.connect()
        load_site(f"{SITE}disconnect_port = {port.port}")
        save()
        eventually(lambda: not Session.objects.filter(closed_at=None).exists())
        assert set(port.session_ids) == {phone.access_id}
    assert list(Disconnect.objects.values_list("cause", "status")) == [("disabled", "acked")]
