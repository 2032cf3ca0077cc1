"""Backup, restore and the move, compared row by row with what the databases' own drivers read."""

import contextlib
import gzip
import json
import shutil
import sqlite3
import stat
from datetime import UTC, date, datetime

import psycopg
import pytest

from macportal.backup.source import snapshot
from tests.support import wire as w
from tests.support.installation import Installation
from tests.support.phone import KB, SITE, TIME, Phone
from tests.support.servers import query

ODD_SITE = f"""{SITE}
[[package]]
name = "Ünlimited \\\\N 😀"
service = "ALL"
volume = 9223372036854775807
access_lists = {{ video = 9223372036854775807 }}
"""
STAFF_AND_ODDITIES = r"""
from datetime import date
from django.contrib.auth.models import Group, Permission, User
from locations.models import *
from locations.services import actions, redeeming, tokens, vouchers
from macportal.models import ProviderIdentity, SecondFactor
user = User.objects.create_user("anna", password="secret", first_name="tab\t, newline\n and \\.")
user.groups.add(Group.objects.get(name="Support"), Group.objects.create(name="Night shift"))
user.user_permissions.add(Permission.objects.get(codename="change_package"))
tokens.issue(user=user, name="Billing", by="test")
SecondFactor.objects.create(user=user, key="A" * 32, last_step=2**33).recovery_codes.create(digest="0" * 64)
ProviderIdentity.objects.create(user=user, issuer="https://login.example.net", subject="7")
actions.block(mac="020000000099", actor="anna", reason='"quoted"', request_key="once")
here = Location.objects.get()
terms = {"package": here.package, "duration": 10**8, "locations": [here], "last_day": date(2999, 12, 31)}
used, revoked, _ = vouchers.create_batch(count=3, name="Fête", actor="anna", **terms).batch.vouchers.all()
redeeming.redeem(code=used.code, mac="020000000098", location=here, actor="anna")
vouchers.revoke_voucher(voucher=revoked, actor="anna")
Package.objects.create(name="Deleted, so its id is past every row", service="GONE").delete()
"""


def _plain(value):
    """One spelling for what SQLite keeps as text and PostgreSQL as a time or JSON."""
    if isinstance(value, datetime):
        return str(value.astimezone(UTC).replace(tzinfo=None))
    if isinstance(value, date):
        return value.isoformat()
    with contextlib.suppress(ValueError):
        return json.loads(value) if isinstance(value, str) and value.startswith(("{", "[")) else value
    return value


def contents(installation):
    """Every row of every table, and the last id that each has given out."""
    if url := installation.environment["DATABASE_URL"]:
        link, tables = psycopg.connect(url), "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
        last_ids = """SELECT t.relname, (xpath('//n/text()', query_to_xml('SELECT last_value - (NOT is_called)::int AS n
            FROM ' || s.relname, false, true, '')))[1]::text::bigint FROM pg_class s, pg_depend, pg_class t
            WHERE s.relkind = 'S' AND objid = s.oid AND refobjid = t.oid"""
    else:
        link = sqlite3.connect(installation.folder / "data" / "macportal.sqlite3")
        tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        last_ids = "SELECT name, seq FROM sqlite_sequence"
    with contextlib.closing(link):
        found = {"last ids": {t: n for t, n in link.execute(last_ids).fetchall() if n and t != "django_migrations"}}
        for (table,) in link.execute(tables).fetchall():
            cursor = link.execute(f"SELECT * FROM {table}")
            names = [column[0] for column in cursor.description]
            rows = [dict(sorted(zip(names, map(_plain, row), strict=True))) for row in cursor.fetchall()]
            if table == "django_migrations":
                rows = [{"app": row["app"], "name": row["name"]} for row in rows]
            found[table] = sorted(rows, key=lambda row: str(row.get("id", row.get("history_id", row))))
    return found


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A stopped SQLite installation in the middle of a visit, with its backup."""
    with Installation(tmp_path_factory.mktemp("original")) as original:
        original.set_up(ODD_SITE).start()
        original.phone = Phone(original.server)
        original.phone.connect()
        original.phone.account(w.INTERIM, 100, 1000 * 1024)
    original.run("shell", "-c", STAFF_AND_ODDITIES)
    # Long ago, so that no command waits to see whether the worker still reports.
    with contextlib.closing(sqlite3.connect(original.folder / "data" / "macportal.sqlite3")) as link, link:
        link.execute("UPDATE locations_heartbeat SET at = '2020-01-02 03:04:05.000006'")
    original.run("backup", original.folder)
    [original.backup] = original.folder.glob("macportal-*.backup.gz")
    original.contents = contents(original)
    filled = ("auth_user_groups", "locations_apitoken", "locations_historicalpackage", "locations_session")
    filled += ("macportal_secondfactor", "macportal_recoverycode", "macportal_provideridentity")
    filled += ("locations_pass", "locations_voucher", "locations_voucherbatch", "locations_batchlocation")
    assert all(original.contents[table] for table in filled)
    assert original.contents["last ids"]["locations_package"] == 3
    return original


@pytest.fixture
def twin(original, tmp_path):
    shutil.copytree(original.folder / "data", tmp_path / "twin" / "data")
    with Installation(tmp_path / "twin") as twin:
        yield twin


def goes_on_with_the_visit(original, installation):
    installation.start()
    phone = original.phone
    phone.server = installation.server
    assert phone.quota(150, 1500).grant == (TIME - 150, KB - 1500)
    assert Phone(installation.server).connect().grant == (TIME, KB)
    assert len(contents(installation)["locations_session"]) == 4


def refusal(installation, *arguments):
    done = installation.attempt(*arguments)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    return done.stderr


def test_a_restore_is_exact_and_overwrites_only_when_asked(original, installation, tmp_path):
    assert stat.S_IMODE(original.backup.stat().st_mode) == 0o600
    installation.run("restore", original.backup)
    assert contents(installation) == original.contents
    goes_on_with_the_visit(original, installation)
    assert "--replace" in refusal(installation, "restore", original.backup)
    assert "Stop macportal" in refusal(installation, "restore", original.backup, "--replace")
    installation.stop()

    later, damaged = contents(installation), tmp_path / "damaged"
    damaged.write_bytes(original.backup.read_bytes()[:-4])
    assert "damaged" in refusal(installation, "restore", damaged, "--replace")
    assert contents(installation) == later


def test_the_move_to_postgresql_is_exact_and_so_is_the_way_back(original, twin, postgres, tmp_path):
    assert "Set DATABASE_URL" in refusal(twin, "movedb")
    twin.environment["DATABASE_URL"] = url = postgres.new_database()
    twin.run("movedb")
    assert contents(twin) == original.contents
    goes_on_with_the_visit(original, twin)
    assert "--replace" in refusal(twin, "movedb")
    assert "Stop macportal" in refusal(Installation(tmp_path / "elsewhere"), "movedb", "--from", url)
    twin.stop()

    query(url, "DELETE FROM locations_heartbeat")
    twin.run("backup", "from-postgres")
    on_postgres = contents(twin)
    assert on_postgres["last ids"]["locations_session"] > 1000  # the worker had reserved a block
    twin.environment["DATABASE_URL"] = ""
    twin.run("restore", "from-postgres", "--replace")
    assert contents(twin) == on_postgres


def test_an_older_backup_replaces_newer_tables_and_is_migrated(original, twin, installation):
    twin.run("migrate", "sessions", "zero")
    twin.run("backup", "older")
    installation.add_tables()
    installation.run("restore", twin.folder / "older")
    restored = contents(installation)
    assert restored.keys() == original.contents.keys()
    assert restored["locations_subscriber"] == original.contents["locations_subscriber"]


def test_a_backup_never_overwrites_by_itself(twin):
    (twin.folder / "kept").write_text("precious")
    assert "--replace" in refusal(twin, "backup", "kept")
    assert "database itself" in refusal(twin, "backup", "data/macportal.sqlite3", "--replace")
    assert "No such file" in refusal(twin, "backup", "missing/folder")
    assert (twin.folder / "kept").read_text() == "precious"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: b"name,mac\n", "not a file that"),
        (lambda text: text.removesuffix(b'"end"\n'), "cut short"),
        (lambda text: text.replace(b'"0001_initial"', b'"9999_future"'), "newer macportal"),
    ],
)
def test_a_file_that_cannot_be_restored_changes_nothing(original, twin, spoil, cause):
    (twin.folder / "spoilt").write_bytes(spoil(gzip.decompress(original.backup.read_bytes())))
    assert cause in refusal(twin, "restore", "spoilt", "--replace")
    assert contents(twin) == original.contents


def test_a_copy_is_of_one_moment_and_does_not_hold_up_the_worker(running):
    phone = Phone(running.server)
    phone.connect()
    rows = {}
    with snapshot("default") as copy:
        for seconds, (table, chunks) in enumerate(copy.tables, 1):
            assert phone.quota(seconds, 0).grant == (TIME - seconds, KB)
            names = [column.name for column in table.columns]
            rows[table.name] = [dict(zip(names, row, strict=True)) for chunk in chunks for row in chunk]
    assert [row["time_left"] for row in rows["locations_subscriber"]] == [TIME]
    assert [row["counted_time"] for row in rows["locations_session"]] == [0, 0]


def _overwrite_a_page(path):
    with contextlib.closing(sqlite3.connect(path)) as link:
        [(page,)] = link.execute("SELECT rootpage FROM sqlite_master WHERE name = 'locations_subscriber'")
        [(size,)] = link.execute("PRAGMA page_size")
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xa5" * size)


def _leave_another_databases_log(path):
    with contextlib.closing(sqlite3.connect(other := path.with_name("other"), isolation_level=None)) as link:
        link.executescript("PRAGMA journal_mode=WAL; CREATE TABLE t (c); INSERT INTO t VALUES (zeroblob(50000))")
        link.executescript("PRAGMA wal_checkpoint(TRUNCATE); INSERT INTO t VALUES (zeroblob(50000))")
        for suffix in ("-wal", "-shm"):
            shutil.copy(f"{other}{suffix}", f"{path}{suffix}")


DAMAGE = {
    "garbage": lambda path: path.write_bytes(b"not a database" * 1000),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:50_000]),
    "a bad page": _overwrite_a_page,
    "a bad schema": lambda path: path.write_bytes(path.read_bytes().replace(b"CREATE TABLE", b"CREATE \xff\xfeBLE")),
    "a bad text": lambda path: path.write_bytes(path.read_bytes().replace(b"0001_initial", b"0001_\xff\xfeitial")),
    "a stale log": _leave_another_databases_log,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_sqlite_file_is_replaced_only_when_asked_and_is_kept(original, twin, damage):
    path = twin.folder / "data" / "macportal.sqlite3"
    DAMAGE[damage](path)
    path.chmod(0o640)
    damaged = path.read_bytes()
    said = refusal(twin, "restore", original.backup)
    assert ("is damaged" in said, "Add --replace" in said) == (True, True)

    said = twin.run("restore", original.backup, "--replace")
    [kept] = path.parent.glob("*.damaged-*Z")
    assert (str(kept) in said, kept.read_bytes() == damaged) == (True, True)
    assert (contents(twin), stat.S_IMODE(path.stat().st_mode)) == (original.contents, 0o640)


def test_a_log_whose_database_was_removed_is_not_played_into_the_restored_one(original, twin):
    path = twin.folder / "data" / "macportal.sqlite3"
    _leave_another_databases_log(path)
    path.unlink()
    twin.run("restore", original.backup)
    assert contents(twin) == original.contents


def test_a_damaged_file_stays_in_place_while_it_is_open_or_if_the_backup_is_bad_too(original, twin):
    path = twin.folder / "data" / "macportal.sqlite3"
    _overwrite_a_page(path)
    damaged = path.read_bytes()
    with contextlib.closing(sqlite3.connect(path)) as link:
        link.execute("SELECT * FROM locations_package").fetchall()
        assert "Stop macportal" in refusal(twin, "restore", original.backup, "--replace")
    (twin.folder / "cut").write_bytes(original.backup.read_bytes()[:-4])
    assert "cut short" in refusal(twin, "restore", "cut", "--replace")
    assert path.read_bytes() == damaged
    assert not [*path.parent.glob("*.damaged-*"), *path.parent.glob(".unfinished-*")]
