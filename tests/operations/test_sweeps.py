from locations.models import CapUsage, Session, Subscriber, SweepRun
from locations.services import chunks
from locations.services.sweeps import run_sweep
from tests.operations.steps import DAY, left, online, pending, throttled
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, load_site


def cap(size, reset="midnight"):
    limit = f'volume_cap = "{size}"\ncap_reset = "{reset}"' if size else ""
    load_site(f'[[location]]\ncode = "{CODE}"\npackage = "Free 300"\n{limit}')


def test_the_reset_sweep_refills_only_cycles_that_are_over(server, clock):
    early = online(server)
    early.quota(100, 1000)
    clock.shift(1)
    late = online(server)
    late.quota(100, 1000)
    clock.shift(DAY - 1)
    assert (run_sweep("reset"), run_sweep("reset")) == (1, 0)
    assert (left(early), left(late)) == ((TIME, KB * 1024), (TIME - 100, (KB - 1000) * 1024))
    assert Subscriber.objects.get(mac=early.mac).cycle_start is None
    assert SweepRun.objects.values_list("name", "changed").get() == ("reset", 0)


def test_a_cycle_that_starts_while_the_sweep_looks_is_left_alone(server, clock, monkeypatch):
    phone = online(server)
    clock.shift(DAY)
    lock = chunks.on_free_devices

    def let_the_phone_in_and_then_lock(*arguments):
        phone.connect()
        phone.quota(100, 1000)
        return lock(*arguments)

    monkeypatch.setattr(chunks, "on_free_devices", let_the_phone_in_and_then_lock)
    assert run_sweep("reset") == 0
    assert left(phone) == (TIME - 100, (KB - 1000) * 1024)


def test_a_refill_brings_a_throttled_line_back(server, gateway, clock):
    phone = throttled(server)
    clock.shift(DAY - 60)
    phone.connect()
    clock.shift(60)
    run_sweep("reset")
    assert pending() == [(phone.access_id, "full_speed")]


def test_a_new_cap_counts_the_use_so_far(server):
    online(server).quota(60, 2048)
    cap("2 MiB")
    assert online(server).service == "WIFI_H"


def test_the_end_of_a_caps_period_brings_back_those_with_volume(server, gateway, clock):
    cap("2 MiB", "10m")
    without_volume, capped = throttled(server), online(server)
    assert (capped.service, run_sweep("caps")) == ("WIFI_H", 0)
    clock.shift(600)
    run_sweep("caps")
    assert pending() == [(capped.access_id, "full_speed")]
    assert without_volume.login().service == "WIFI_H"
    clock.shift(10)
    run_sweep("caps")
    assert not CapUsage.objects.exists()


def test_raising_or_removing_a_cap_brings_lines_back_only_if_it_is_lifted(server, gateway):
    cap("1 MiB")
    online(server).quota(60, 4096)
    capped = online(server)
    cap("2 MiB")
    assert (run_sweep("caps"), pending()) == (0, [])
    cap(None)
    run_sweep("caps")
    assert pending() == [(capped.access_id, "full_speed")]


def open_ids():
    run_sweep("stale")
    return set(Session.objects.filter(closed_at=None).values_list("session_id", flat=True))


def test_without_interim_updates_a_visit_outlives_its_grant(server, clock):
    phone = online(server)
    clock.shift(2 * TIME)
    assert open_ids() == {phone.access_id, phone.service_id}
    clock.shift(601)
    assert open_ids() == set()


def test_with_interim_updates_a_silent_visit_closes_sooner_and_can_reopen(server, clock):
    phone = online(server)
    for seconds in (300, 600):
        clock.shift(300)
        phone.account(w.INTERIM, seconds, 1000)
        phone.account(w.INTERIM, seconds, 1000, access=True)
    clock.shift(3 * 300)
    assert len(open_ids()) == 2
    clock.shift(1000)
    assert open_ids() == set()
    phone.account(w.INTERIM, 2500, 3000)
    assert open_ids() == {phone.access_id, phone.service_id}
    assert left(phone) == (TIME - 2500, KB * 1024 - 3000)
