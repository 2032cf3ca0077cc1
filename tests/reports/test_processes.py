"""Reports with real processes: sweeps side by side, a backup, an upgrade and a browser."""

import re
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
import time_machine

from locations.reports import usage
from locations.services.sweeps import run_sweep
from tests.console.test_browser import console as console
from tests.operations.steps import throttled
from tests.reports.conftest import NOON
from tests.reports.steps import EVER, command, figures, give, package, report, rows_of, total, use_voucher, visit
from tests.support import wire as w
from tests.support.first_release import upgraded
from tests.support.phone import CODE, KB, SITE, TIME, Phone

pytestmark = pytest.mark.system

ASK = ("report", "--since", EVER[0], "--until", EVER[1])


def test_sweeps_beside_each_other_and_beside_traffic_count_everything_once(running):
    for _ in range(250):
        visit(running.server)
    sweeps, devices = [running.spawn("sweep", *["reports"] * 15) for _ in range(2)], 250
    while devices < 3000 and any(sweep.poll() is None for sweep in sweeps):
        visit(running.server)
        devices += 1
    assert [sweep.wait(120) for sweep in sweeps] == [0, 0], running.log.read_text()
    assert figures("devices visits time volume") == (devices, devices, 60 * devices, 1000 * devices)


def test_sweeps_beside_each_other_and_beside_pass_holders_count_each_package_once(running):
    package("Gold")
    sweeps, pairs = [running.spawn("sweep", *["reports"] * 25) for _ in range(2)], 0
    while pairs < 20 or (pairs < 1000 and any(sweep.poll() is None for sweep in sweeps)):
        mac = Phone(running.server).mac
        (use_voucher if pairs % 2 else give)(mac, "Gold")
        visit(running.server, mac=mac, octets=7)
        visit(running.server)
        pairs += 1
    assert [sweep.wait(120) for sweep in sweeps] == [0, 0], running.log.read_text()
    names = "devices visits volume pass_traffic passes_given vouchers_redeemed"
    assert figures(names, of="Free 300", by="package") == (pairs, pairs, 1000 * pairs, 0, 0, 0)
    assert figures(names, of="Gold", by="package") == (pairs, pairs, 7 * pairs, 7 * pairs, (pairs + 1) // 2, pairs // 2)


def test_a_backup_holds_the_totals_and_what_is_not_counted_yet(installation, tmp_path):
    installation.set_up(SITE).start()
    regular = throttled(installation.server)
    installation.run("sweep", "reports")
    visit(installation.server, mac=regular.mac)
    visit(installation.server)
    installation.stop()
    installation.run("backup", backup := tmp_path / "backup.gz")
    installation.run("sweep", "reports")
    [before] = rows_of(installation.run(*ASK))
    installation.run("restore", backup, "--replace")
    installation.run("sweep", "reports")
    assert rows_of(installation.run(*ASK)) == [before]
    assert (before["devices"], before["visits"], before["volume"]) == (2, 4, KB * 1024 + 1000)


class TestUpgrade:
    REGULAR, HEAVY, IMPORTED, PRUNED = (f"02:00:00:00:aa:0{number}" for number in range(4))

    @pytest.fixture(scope="class")
    @classmethod
    def stored(cls, django_db_setup, django_db_blocker):
        with ExitStack() as stack:
            with time_machine.travel(NOON, tick=False):
                stack.enter_context(upgraded(django_db_blocker, cls.store))
            yield

    @pytest.fixture
    def site(self, stored, clock, db):
        """Rows of the first release, at a location in India, where days begin at 18:30 UTC."""

    @classmethod
    def store(cls, create):
        def at(day, hour, month=3):
            return datetime(2026, month, day, tzinfo=UTC) + timedelta(hours=hour)

        package = create("Package", name="Free 300", service="WIFI", time=TIME, volume=KB * 1024)
        here = {"location": create("Location", code=CODE, package=package, time_zone="Asia/Kolkata")}
        gateway = create("Gateway", name="bng-1", address="127.0.0.1", secret=w.SECRET.decode(), signature="optional")
        create("SiteVersion", pk=1, token=uuid4().int >> 66)  # a process keeps the site of a token that it knows
        create("Subscriber", mac=cls.REGULAR, created_at=at(2, 18), **here)
        create("Subscriber", mac=cls.HEAVY, created_at=at(10, 9), volume_out_at=at(10, 10), **here)
        create("Subscriber", mac=cls.IMPORTED, created_at=at(1, 0), imported_at=at(2, 0), **here)
        create("Subscriber", mac=cls.PRUNED, created_at=at(5, 0, month=1), **here)
        create("PrunedSession", pk=1, opened_at=at(5, 0, month=1), pruned_at=at(1, 0))

        def session(mac, opened, seen, **more):
            times = {"opened_at": opened, "seen_at": seen, "stale_at": seen + timedelta(hours=9)}
            names = {"mac": mac, "gateway": gateway, "nas": "BNG-01", "source": "127.0.0.1"}
            usual = {"session_id": uuid4().hex, "cycle": 1, "counted_time": 60, "acct_time": 60}
            return create("Session", **names, **times, **here, **usual | more)

        session(cls.REGULAR, at(2, 18), at(2, 19), parent=session(cls.REGULAR, at(2, 18), at(2, 19)), is_access=False)
        session(cls.REGULAR, at(4, 9), at(4, 9), counted_time=0)  # an empty Stop
        session(cls.HEAVY, at(10, 9), at(10, 10), session_id="open")
        session(cls.IMPORTED, at(3, 9), at(3, 10))
        for hour, volume in ((at(5, 0.5, month=1), 1), (at(2, 17.5), 20), (at(2, 18.5), 300), (at(10, 11.5), 4000)):
            create("LocationUsage", hour=hour, volume=volume, **here)
        for hour in (18.4, 18.6, 18.7):
            create("DecisionLog", at=at(2, hour), mac=cls.REGULAR, outcome="initial_reject", reason="no_time", **here)
        last_stop = {"outcome": "accounted", "reason": "charged", "used_volume": 300, "charged_volume": 200}
        create("DecisionLog", at=at(3, 10), mac=cls.IMPORTED, **last_stop, **here)
        create("DecisionLog", at=at(2, 19), outcome="reject", reason="unknown_location")

    def test_stored_records_fill_the_totals(self, site):
        names = "devices new_devices visits volume devices_out_of_volume devices_out_of_time rejects"
        assert figures(names, "2026-03-02") == (1, 1, 1, 20, 0, 1, 1)
        assert figures(names, "2026-03-03") == (2, 0, 1, 300, 1, 0, 2)
        assert figures(names, "2026-03-04", "2026-03-31") == (1, 1, 1, 4000, 1, 0, 0)
        assert figures(names) == total(names) == (4, 3, 3, 4321, 2, 1, 3)
        assert [report(day)[CODE]["counts"] for day in ("2026-01-05", "2026-03-10")] == ["at least", "exact"]

    def test_a_first_sweep_that_is_cut_off_leaves_no_claim_to_be_exact_and_goes_on(self, site, monkeypatch):
        def one_turn():
            yield
            raise InterruptedError

        with monkeypatch.context() as patch, pytest.raises(InterruptedError):
            patch.setattr(usage, "paced", one_turn)
            run_sweep("reports")
        [row] = command("report", "--period", "today")
        assert (row["volume"], row["counts"]) == (0, "at least")
        assert figures("volume counts", "2026-03-10") == (4000, "exact")
        assert figures("devices volume") == (4, 4321)

    def test_old_usage_that_another_sweep_counts_meanwhile_is_counted_once(self, site, monkeypatch):
        def overtaken(gains, timeline):
            monkeypatch.setattr(usage, "_entries", add_up)
            run_sweep("reports")
            return add_up(gains, timeline)

        add_up = usage._entries
        monkeypatch.setattr(usage, "_entries", overtaken)
        assert usage._count_old() == 0
        assert figures("volume") == (4321,)

    @pytest.mark.parametrize("sweeps_first", [False, True])
    def test_a_visit_that_goes_on_is_not_counted_again(self, server, sweeps_first):
        if sweeps_first:
            run_sweep("reports")
        phone = Phone(server, mac=self.HEAVY)
        phone.access_id = "open"
        phone.account(w.INTERIM, 100, 50_000, access=True)
        visit(server, mac=self.REGULAR)
        assert figures("devices new_devices visits volume", "2026-03-10") == (2, 1, 2, 55_000)


def test_a_locations_report_prints_as_one_page(console, running):
    throttled(running.server).account(w.STOP, 30, 7000)
    use_voucher(Phone(running.server).mac, "Free 300")  # for the row of tiles that passes add
    run_sweep("reports")
    page = console("Viewer", color_scheme="dark")
    page.get_by_role("link", name="Reports").click()
    page.get_by_role("link", name="This year").click()
    page.get_by_role("link", name="Central Station").click()
    page.get_by_role("heading", name="Central Station").wait_for()
    page.evaluate("() => { window.print = () => { document.title = 'printed' } }")
    page.get_by_role("button", name="Print").click()
    assert page.title() == "printed"
    page.emulate_media(media="print")
    assert page.locator(".mp-heat").is_visible() and not page.get_by_role("link", name="Dashboard").is_visible()
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
