import subprocess
import sys
from datetime import timedelta

import pytest
from django.core.management import CommandError

from locations.models import AuditRecord, BlockedMac, Location, LocationUsage, Package, Session, Subscriber
from locations.policy.state import Balance
from locations.services import actions
from locations.services.site_file import write_site
from locations.services.sweeps import run_sweep
from tests.support import wire as w
from tests.support.installation import ROOT
from tests.support.phone import CODE, KB, TIME, Phone, load_site
from tests.transfer.files import FORMS, MIB, NOW, PLACES, USERS, exported, rows_of, run

AWKWARD = """
[[package]]
name = "+Open"
service = "OPEN"
reset_every = "monday"
fair_use = false
parallel_visits = false
max_grant = "1 MiB"
access_lists = { "=video" = "5 MiB", music = "1 MB" }
download = "1.5 Gbit/s"
fair_use_upload = 64001
reply = ['Reply-Message = "=1+1; \\"e\u0301\\", Port-Limit = 2"', "Tunnel-Type:1 = VLAN"]
fair_use_reply = "Filter-Id = slow"

[[package]]
name = "Hotspot"
upload = "2M"

[[location]]
code = "no service"
package = "Hotspot"

[[location]]
code = "=1+1"
name = "@Café, \\"Nord\\""
package = "+Open"
keys = ["a|b", "NULL", "e\\u0301"]
time_zone = "Asia/Kolkata"
hours = "Mon-Fri 08:00-23:00, Sat 22:00-02:00"
volume_cap = "1 GB"
cap_reset = "30d"

[[location]]
code = "2.00E+10"
name = "NULL"
package = "+Open"
keys = ["-1", "'quoted"]
enabled = false
"""


def state():
    fields = set(Balance.__struct_fields__) - {"location_id", "cycle", "imported_at", "online_on", "notes"}
    balances = Subscriber.objects.order_by("mac", "location__code").values("location__code", *fields)
    blocks = BlockedMac.objects.order_by("mac").values("mac", "reason", "blocked_by", "blocked_at")
    return write_site(secrets=False), list(balances), list(blocks), exported("locations")


@pytest.fixture
def lived_in(clock, server):
    """Unlimited, used up, topped up, unstarted and blocked subscribers, and texts that a spreadsheet would mangle."""
    load_site(AWKWARD)
    Phone(server).connect()
    clock.shift(timedelta(days=1, microseconds=1234))
    run_sweep("reset")
    unlimited, used_up, topped_up = Phone(server, "=1+1"), Phone(server), Phone(server)
    for phone in (unlimited, used_up, topped_up):
        phone.connect()
    unlimited.quota(60, 500)
    Subscriber.objects.filter(mac=unlimited.mac).update(lists={"=video": 7, "music": 0})
    used_up.account(w.STOP, TIME, KB * 1024)
    actions.top_up(mac=topped_up.mac, actor="support", time=600, volume=MIB)
    actions.block(mac=used_up.mac, actor="-noc", reason='=HYPERLINK("x")')
    actions.block(mac="060000000099", actor="noc", reason="never seen")
    clock.shift(60)


@pytest.mark.parametrize("form", ["clean", "semicolons", "UTF-8 with a mark", "columns reversed, one more"])
def test_an_export_imports_to_the_same_state(lived_in, load, form):
    before, files = state(), {kind: run(f"export_{kind}") for kind in ("locations", "subscribers")}
    assert {row["cap_used"] for row in before[3]} == {"", str(500 * 1024)}
    for model in (Session, Subscriber, BlockedMac, LocationUsage, AuditRecord, Location, Package):
        model.objects.all().delete()
    for kind, text in files.items():
        load(kind, FORMS[form](text))
    assert state() == before


def test_an_export_changes_nothing_where_it_came_from(lived_in, load):
    before = state()
    for kind in ("locations", "subscribers"):
        assert ": 0 created, 0 updated" in load(kind, run(f"export_{kind}")).splitlines()[0]
    assert state() == before


@pytest.mark.parametrize("kind", ["locations", "subscribers", "sessions", "usage"])
def test_no_exported_cell_starts_like_a_formula(lived_in, kind):
    cells = {cell for row in rows_of(run(f"export_{kind}")) for cell in row}
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_a_cycle_that_an_edit_ended_is_not_exported_as_running(clock, server):
    Phone(server).connect()
    clock.shift(timedelta(hours=25))
    package = Package.objects.get()
    package.reset_every = "7d"
    package.save()
    assert exported("subscribers")[0]["cycle_start"] == ""


def test_the_way_back_writes_the_old_table(places, load):
    load("subscribers", USERS)
    expected = USERS.replace("NULL,NULL", ",2000-01-01 00:00:00")
    assert rows_of(run("export_subscribers", "--legacy")) == rows_of(expected)


def test_usage_adds_up_the_workers_shards_within_the_dates(site):
    for hours, shard in ((0, 0), (0, 1), (-24, 0), (24, 0)):
        hour = NOW + timedelta(hours=hours)
        LocationUsage.objects.create(location=Location.objects.get(), hour=hour, shard=shard, time=5, volume=2**62)
    [row] = exported("usage", "--since=2026-06-17", "--until=2026-06-18")
    assert list(row.values()) == ["2026-06-17T12:00:00+00:00", CODE, "10", str(2**63), "0"]
    with pytest.raises(CommandError, match="--since '03/04/2026' is not a clear date"):
        run("export_usage", "--since=03/04/2026")


def test_sessions_are_exported_by_location(lived_in):
    visit, service = exported("sessions", "--location==1+1")
    assert (visit["parent_id"], service["parent_id"]) == ("", visit["id"])
    assert (visit["time_used"], visit["volume_used"]) == ("60", str(500 * 1024))


def test_commands_take_a_pipe_and_write_utf8_in_any_locale(installation):
    installation.add_tables()
    ascii_only = installation.environment | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    def command(*arguments, data=b""):
        line = [sys.executable, ROOT / "manage.py", *arguments]
        return subprocess.run(line, input=data, env=ascii_only, cwd=installation.folder, capture_output=True)

    assert b"3 created" in command("import_locations", "-", data=PLACES.encode("utf-16")).stdout
    assert "Musée Süd" in command("export_locations").stdout.decode()
    missing = command("import_subscribers", "nowhere.csv")
    assert (missing.returncode, b"cannot read nowhere.csv: No such file" in missing.stderr) == (1, True)
