"""What the real MariaDB and PostgreSQL clients write is read with its values, or named."""

import os
import subprocess

import pytest

from locations.models import BlockedMac, Location, Subscriber
from locations.policy.hours import parse_hours
from tests.support.servers import MariaDbServer, PostgresServer, query
from tests.support.tools import need
from tests.transfer.files import USERS, rows_of

HOURS = "1-5:32400-61200|6:36000-43200"
PLAIN = {"VLAN_11": "", "Musée Süd": "open late", '"Blue" Cafe': '"VIP guest', "port\\7": 'tablet 10"'}
AWKWARD = PLAIN | {
    "a | b": "x | y",
    "東京 | 駅 😀": "e\u0301 | 東京",
    "C:\\new, old": "one\ntwo | 2\r\nthree\tfour\n\nsix",
    "ends\\": "ends\\",
    "plus+": "plus+",
}
COLUMNS = ("RemoteId", "LocId", "PkgId", "NOTE", "TimeQuota", "VolumeQuota", "RstInterval", "Timespan", "REMARK")
ALL, SIMPLE = "SELECT * FROM LOCTOPACKAGE", f"SELECT * FROM LOCTOPACKAGE WHERE LocId < {700 + len(PLAIN)}"
WITH_HEADER = f"SELECT {', '.join(map(repr, COLUMNS))} UNION ALL {ALL}"


def statements(literal):
    def insert(table, row):
        return f"INSERT INTO {table} VALUES ({', '.join('NULL' if cell == 'NULL' else literal(cell) for cell in row)})"

    yield "CREATE TABLE LOCTOPACKAGE (RemoteId text, LocId int, {})".format(", ".join(f"{c} text" for c in COLUMNS[2:]))
    for code, (key, note) in enumerate(AWKWARD.items(), 700):
        yield insert("LOCTOPACKAGE", (key, str(code), "P", note, "3600", "NULL", "86400", HOURS, note))
    header, *rows = rows_of(USERS)
    yield f"CREATE TABLE MACL2USERS ({', '.join(f'{name} text' for name in header)})"
    yield from (insert("MACL2USERS", row) for row in rows)


@pytest.fixture(scope="module")
def mariadb():
    server = MariaDbServer()
    try:
        server.client(";".join(statements(lambda text: f"_utf8mb4 X'{text.encode().hex()}'")))
        yield server
    finally:
        server.remove()


@pytest.fixture(scope="module")
def postgres():
    """Runs one of its client programs, and returns the output."""
    server = PostgresServer()

    def client(program, *options):
        environment = os.environ | {"PGCLIENTENCODING": "UTF8", "LC_ALL": "C.UTF-8", "PSQLRC": os.devnull}
        command = [need(program), *options, server.url()]
        return subprocess.run(command, env=environment, check=True, capture_output=True, timeout=90).stdout

    try:
        query(server.url(), ";".join(statements("$${}$$".format)))
        yield client
    finally:
        server.remove()


def outfile(mariadb, select, options):
    path = mariadb.folder / "table.txt"
    path.unlink(missing_ok=True)
    mariadb.client(f"{select} INTO OUTFILE '{path}' {options}")
    return path.read_bytes()


def assert_stored(keys):
    stored = Location.objects.order_by("code")
    assert [location.keys for location in stored] == [[key] for key in keys]
    terms = {(parse_hours(location.hours), location.package.time, location.package.volume) for location in stored}
    assert terms == {(parse_hours(HOURS), 3600, None)}


@pytest.mark.parametrize("options", ["-B", "-B -vv", "-t", "-t -vvv"])
def test_mysql(load, mariadb, options):
    load("locations", mariadb.client(ALL, *options.split()))
    assert_stored(AWKWARD)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "FIELDS ENCLOSED BY '\"'",
        "FIELDS TERMINATED BY ',' ENCLOSED BY '\"'",
        "FIELDS TERMINATED BY ';' OPTIONALLY ENCLOSED BY '\"' LINES TERMINATED BY '\\r\\n'",
        "FIELDS TERMINATED BY ','",
    ],
)
@pytest.mark.parametrize("has_header", [True, False])
def test_into_outfile(load, refusal, mariadb, options, has_header):
    content = outfile(mariadb, WITH_HEADER if has_header else ALL, options)
    if not has_header:
        assert "--columns" in refusal("locations", content)
    load("locations", content, *([] if has_header else ["--columns", ",".join(COLUMNS)]))
    assert_stored(AWKWARD)


@pytest.mark.parametrize(
    "options", ["", "-e", "-Pborder=2", "-Plinestyle=unicode", "-Plinestyle=unicode -Pborder=2", "--csv"]
)
def test_psql(load, postgres, options):
    select = ALL.replace("*", ", ".join(COLUMNS).replace("NOTE", "translate(NOTE, chr(13), '') AS NOTE"))
    load("locations", postgres("psql", *options.split(), "-c", select))
    assert_stored(AWKWARD)


@pytest.mark.parametrize("options", ["HEADER", "HEADER, FORMAT csv", "HEADER, FORMAT csv, FORCE_QUOTE *"])
def test_psql_copy(load, postgres, options):
    load("locations", postgres("psql", "-c", f"\\copy LOCTOPACKAGE TO STDOUT ({options})"))
    assert_stored(AWKWARD)


@pytest.mark.parametrize("separator", ["|", "\t", ";"])
def test_psql_unaligned(load, postgres, separator):
    assert "a footer (line 6)" in load("locations", postgres("psql", "-A", "-F", separator, "-c", SIMPLE))
    assert_stored(PLAIN)


def test_the_documented_routes_keep_a_key_that_could_be_read_in_two_ways(load, mariadb, postgres):
    select = "SELECT {} AS RemoteId, {} AS LocId, 'P' AS PkgId, 3600 AS TimeQuota, 104857600 AS VolumeQuota"
    select += """, 86400 AS RstInterval, '"a""b"' AS Note"""
    for code, key in enumerate(('"Blue"', r"a\\b", r"eth\0", r"CORP\north"), 300):
        from_mysql = mariadb.client(select.format(f"_utf8mb4 X'{key.encode().hex()}'", code), "-B")
        for content in (from_mysql, postgres("psql", "--csv", "-c", select.format(f"$${key}$$", code))):
            load("locations", content)
            assert Location.objects.get(code=code).keys == [key]


def test_spaces_that_psql_may_have_made_of_a_tab_are_noted(load, postgres):
    assert "tab" not in load("locations", postgres("psql", "-c", SIMPLE))
    select = SIMPLE.replace("*", "RemoteId || chr(9) || chr(9) || 'b' AS RemoteId, " + ", ".join(COLUMNS[1:]))
    report = load("locations", postgres("psql", "-c", select))
    assert "remoteid holds a run of spaces, which psql also makes of a tab" in report


def test_psql_output_that_hides_a_value_is_refused(refusal, postgres):
    assert "export the table with psql --csv" in refusal("locations", postgres("psql", "-A", "-c", ALL))
    with_return = ALL.replace("*", "RemoteId || chr(13) AS RemoteId, " + ", ".join(COLUMNS[1:]))
    assert "may hold a control character" in refusal("locations", postgres("psql", "-c", with_return))
    wrapped = postgres("psql", "-Pformat=wrapped", "-Pcolumns=110", "-c", SIMPLE)
    assert "psql has wrapped a value" in refusal("locations", wrapped)


def test_every_client_gives_the_same_subscribers(places, load, mariadb, postgres):
    select = "SELECT * FROM MACL2USERS"
    load("subscribers", USERS)
    outputs = [mariadb.client(select, option) for option in ("-B", "-t")]
    outputs += [postgres("psql", option, "-c", select) for option in ("-q", "-A", "--csv")]
    for output in outputs:
        assert "0 created, 0 updated, 5 unchanged" in load("subscribers", output)
    assert BlockedMac.objects.count() == 1


def test_a_table_that_lacks_rows_is_refused(places, refusal, mariadb, postgres):
    select = "SELECT * FROM MACL2USERS"
    boxed = mariadb.client(select, "-t").splitlines(keepends=True)
    assert "no closing rule" in refusal("subscribers", b"".join(boxed[:-2]))
    assert "line 8: the row does not fit" in refusal("subscribers", b"".join(boxed[:-1])[:-30])
    aligned = postgres("psql", "-c", select).splitlines(keepends=True)
    assert "the footer counts 5 rows, but the table has 4" in refusal(
        "subscribers", b"".join(aligned[:2] + aligned[3:])
    )
    assert "seems cut off" in refusal("subscribers", b"".join(aligned[:4])[:-4])
    assert not Subscriber.objects.exists()


def test_other_output_of_mysql_is_named(refusal, mariadb):
    outputs = {
        "vertical output": [mariadb.client(ALL + "\\G")],
        "XML": [mariadb.client(ALL, "-X")],
        "HTML": [mariadb.client(ALL, "-H")],
        "SQL dump": [
            mariadb.dump(*options) for options in ([], ["--compact", "--no-create-info", "--complete-insert"])
        ],
    }
    for kind, contents in outputs.items():
        for content in contents:
            message = refusal("locations", content)
            assert kind in message
            assert "mysql -B DATABASE -e 'SELECT * FROM LOCTOPACKAGE'" in message


def test_other_output_of_psql_is_named(refusal, postgres):
    outputs = {
        "expanded output": [postgres("psql", "-x", option, "-c", ALL) for option in ("-q", "-A", "--csv")],
        "HTML": [postgres("psql", "-H", "-c", ALL)],
        "JSON": [postgres("psql", option, "-c", "SELECT json_agg(t) FROM LOCTOPACKAGE t") for option in ("-At", "-q")],
        "lined up by spaces": [postgres("psql", "-Pborder=0", "-c", ALL)],
        "pg_dump": [postgres("pg_dump", option) for option in ("-Fp", "-Fc", "--column-inserts")],
    }
    for kind, contents in outputs.items():
        for content in contents:
            message = refusal("locations", content)
            assert kind in message
            assert "psql --csv" in message
