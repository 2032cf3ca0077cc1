"""PostgreSQL as operators really have it set up."""

import pytest

from tests.support.installation import Installation
from tests.support.phone import KB, SITE, TIME, Phone
from tests.support.servers import query

SHOW = """
from django.db import connection
with connection.cursor() as cursor:
    cursor.execute("SELECT setting FROM pg_settings WHERE name = ANY(%s) ORDER BY name", [{names}])
    print(*(setting for (setting,) in cursor.fetchall()))
"""


@pytest.mark.parametrize(
    ("encoding", "command"),
    [
        *(("LATIN1", command) for command in ("migrate", "serve", "radiusworker", "web", "celery worker")),
        ("SQL_ASCII", "migrate"),
    ],
)
def test_a_database_that_is_not_utf8_is_refused_with_the_cure(postgres, tmp_path, encoding, command):
    installation = Installation(tmp_path, postgres.new_database(f"ENCODING '{encoding}' TEMPLATE template0"))
    done = installation.attempt(*command.split())
    [line] = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"has the encoding {encoding}" in line
    assert "createdb --encoding UTF8" in line
    assert installation.rows("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'") == [(0,)]


def test_the_cure_carries_the_data_over(postgres, tmp_path):
    old = postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    as_the_first_release_did = (
        "from django.core.management import call_command; from django.core.management.commands import migrate\n"
        "call_command(migrate.Command(), 'locations', '0003', verbosity=0)"
    )
    Installation(tmp_path, old).run("shell", "-c", as_the_first_release_did)
    query(old, "INSERT INTO locations_blockedmac VALUES (1, '02:00:00:00:00:01', 'Zürich', '', now())")
    installation = Installation(tmp_path, postgres.new_database())
    installation.run("movedb", "--from", old)
    assert installation.rows("SELECT reason FROM locations_blockedmac") == [("Zürich",)]


def test_the_servers_own_defaults_do_not_matter(postgres, tmp_path):
    url = postgres.new_database()
    for setting in (
        "DateStyle = 'SQL, DMY'",
        "IntervalStyle = sql_standard",
        "TimeZone = 'Asia/Kolkata'",
        "default_transaction_isolation = serializable",
    ):
        query(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET {setting}")
    with Installation(tmp_path, url, PGDATESTYLE="German") as installation:
        installation.set_up(SITE).start()
        phone = Phone(installation.server)
        phone.connect()
        installation.run("subscriber", "topup", phone.mac, "--time", "1m")
        installation.run("sweep")
        assert phone.quota(100, 1000).grant == (TIME - 40, KB - 1000)
        assert phone.mac in installation.run("export_sessions")
        assert "WARNING" not in installation.log.read_text()


def test_the_server_is_told_when_to_give_up_on_us(postgres, tmp_path):
    names = [
        "client_connection_check_interval",
        "idle_in_transaction_session_timeout",
        "lock_timeout",
        "statement_timeout",
    ]
    names += ["tcp_keepalives_count", "tcp_keepalives_idle", "tcp_keepalives_interval", "tcp_user_timeout"]
    installation = Installation(tmp_path, postgres.url(), DATABASE_TIMEOUT="45s")
    shown = installation.run("shell", "-v0", "-c", SHOW.format(names=names))
    assert shown == "1000 45000 20000 45000 3 3 1 6000\n"
