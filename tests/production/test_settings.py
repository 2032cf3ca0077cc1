import re
import socket
from pathlib import Path

import pytest
from django.core.exceptions import ImproperlyConfigured

from macportal.env_file import parse
from tests.support.installation import ROOT, Installation

BAD = [
    ("DATABASE_URL", "mysql://user:hunter2@db/name"),
    ("DATABASE_URL", "postgres://user:hunter2/x@db/name"),
    ("DATABASE_URL", "postgres://user:12#hunter2@db/name"),
    ("DATABASE_URL", "postgres://user:hunter2@db:port/name"),
    ("DATABASE_URL", "postgres://db"),
    ("DATABASE_URL", "postgres://user:hunter2@a:5432,/name"),
    ("DATABASE_URL", "postgres://user:hunter2@a:5432,b:port/name"),
    ("DATABASE_URL", "postgres://user:hunter2@a,b:65536/name"),
    ("DATABASE_URL", "postgres://user:1,hunter2/x@db/name"),
    ("DATABASE_URL", "postgres://user:hunter2@a,b"),
    ("DATABASE_TIMEOUT", "0"),
    ("REDIS_URL", "rediss://:hunter2@host/0?ssl_cert_reqs=no"),
    ("REDIS_URL", "localhost:6379"),
    ("REDIS_URL", "redis://:hunter2@host:port/0"),
    ("REDIS_URL", "redis://host/first"),
    ("TIME_ZONE", "Berlin"),
    ("TIME_ZONE", "../etc"),
    ("RADIUS_HOST", "radius.example.net"),
    ("RADIUS_AUTH_PORT", "65536"),
    ("RADIUS_ACCT_PORT", "1812"),
    ("RADIUS_PROCESSES", "0"),
    ("RADIUS_MAX_AGE", "soon"),
    ("KEEP_DECISIONS", "0"),
    ("KEEP_SESSIONS", "3M"),
    ("KEEP_SESSIONS", "3m"),
    ("KEEP_SESSIONS", "90"),
    ("KEEP_DECISIONS", "30"),
    ("KEEP_IDLE_SUBSCRIBERS", "86399"),
    ("SUPPORT_TOPUP_MAX_VOLUME", "5000000000"),
    ("SUPPORT_TOPUP_MAX_VOLUME", "0"),
    ("SUPPORT_TOPUP_MAX_VOLUME", "2h"),
    ("SUPPORT_TOPUP_MAX_TIME", "90"),
    ("SUPPORT_TOPUP_MAX_TIME", "86400"),
    ("HTTP_HOST", "127.0.0.1:8000"),
    ("HTTP_PORT", "http\nport"),
    ("ALLOWED_HOSTS", "https://wifi.example.net"),
    ("ALLOWED_HOSTS", "wifi.example.net:8000"),
    ("PUBLIC_URL", "wifi.example.net"),
    ("PUBLIC_URL", "https://example.net/wifi"),
    ("PROXY_COUNT", "-1"),
    ("METRICS_TOKEN", "hunter2"),
    ("REQUIRE_SECOND_FACTOR", "always"),
    ("OIDC_ISSUER", "https://login.example.net"),  # without the client and the roles
    ("OIDC_CLIENT_SECRET", "hunter2"),
    ("OIDC_SCOPES", '"profile"'),
    ("OIDC_SECOND_FACTOR", "none"),
    ("DEBUG", "maybe"),
    ("LOG_LEVEL", "loud"),
    ("LOG_FORMAT", "xml"),
    ("MACPORTAL_DATA", "/dev/null/data"),
]


@pytest.mark.parametrize(("name", "value"), BAD)
def test_a_bad_setting_is_named_in_one_line_without_its_password(read_settings, name, value):
    with pytest.raises(ImproperlyConfigured, match=name) as caught:
        read_settings(**{name: value})
    assert not re.search("\n|hunter2", str(caught.value))


@pytest.mark.parametrize(
    ("name", "value", "meaning"),
    [
        *(("KEEP_SESSIONS", value, 90) for value in ("90s", "1m 30s", "1,5 min")),
        ("KEEP_SESSIONS", "86400", 86400),
        ("KEEP_DECISIONS", "30m", 1800),
        ("RADIUS_MAX_AGE", "3", 3),
        ("TIME_ZONE", "america/new york", "America/New_York"),
    ],
)
def test_a_setting_with_one_reading_is_taken(read_settings, name, value, meaning):
    assert read_settings(**{name: value})[name] == meaning


@pytest.mark.parametrize("command", ["serve", "radiusworker", "migrate"])
def test_a_command_ends_with_that_line(tmp_path, command):
    done = Installation(tmp_path).attempt(command, TIME_ZONE="Berlin")
    assert done.returncode == 1
    assert done.stderr == "Bad setting: TIME_ZONE='Berlin' is not a time zone: use a name like Europe/Berlin\n"


@pytest.mark.parametrize(
    ("command", "setting", "kind"),
    [("web", "HTTP_PORT", socket.SOCK_STREAM), ("serve", "RADIUS_ACCT_PORT", socket.SOCK_DGRAM)],
)
def test_a_port_in_use_gives_one_line(tmp_path, command, setting, kind):
    with socket.socket(type=kind) as holder:
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        done = Installation(tmp_path).attempt(command, **{setting: str(port)})
    [line] = done.stderr.splitlines()
    assert done.returncode == 1
    assert line.endswith(f"Port {port} on 127.0.0.1 is in use: stop what holds it, or set {setting}.")


def test_the_defaults_are_safe(read_settings):
    found = read_settings()
    assert (found["DEBUG"], found["METRICS_TOKEN"], found["PROXY_COUNT"]) == (False, "", 0)
    assert {found["HTTP_HOST"], found["RADIUS_HOST"]} == {"127.0.0.1"}
    assert found["SECRET_KEY"] == read_settings()["SECRET_KEY"] != read_settings(MACPORTAL_DATA="other")["SECRET_KEY"]
    assert Path("data").stat().st_mode & 0o777 == 0o700


def test_an_escaped_password_arrives_whole(read_settings):
    database = read_settings(DATABASE_URL="postgres://u:a%2Fb%23+c%40@db:6432/wifi?sslmode=require")["DATABASES"][
        "default"
    ]
    assert (database["PASSWORD"], database["PORT"], database["OPTIONS"]["sslmode"]) == ("a/b#+c@", 6432, "require")


@pytest.mark.parametrize(
    ("url", "hosts", "ports", "wanted"),
    [
        ("postgres://u:p@a:5433,b:5434/wifi", "a,b", "5433,5434", "read-write"),
        ("postgresql://a,b:5434,c/wifi", "a,b,c", "5432,5434,5432", "read-write"),
        ("postgres://u:p,q@[2001:db8::1]:5433,[::1]/wifi", "2001:db8::1,::1", "5433,5432", "read-write"),
        ("postgres://a,b/wifi?target_session_attrs=primary", "a,b", "5432,5432", "primary"),
        ("postgres:///wifi?host=a,b", "", "", "read-write"),
        ("postgres://u:p,q@a:5433/wifi", "a", 5433, None),
    ],
)
def test_several_hosts_are_read_as_libpq_reads_them(read_settings, url, hosts, ports, wanted):
    database = read_settings(DATABASE_URL=url)["DATABASES"]["default"]
    assert (database["HOST"], database["PORT"], database["NAME"]) == (hosts, ports, "wifi")
    assert database["OPTIONS"].get("target_session_attrs") == wanted


def test_the_docs_list_exactly_the_variables_that_are_read():
    source = "".join((ROOT / "macportal" / name).read_text() for name in ("settings.py", "console_settings.py"))
    listed = re.findall(r"(?m)^\| `([A-Z_]+)` \|", (ROOT / "docs/running/configuration.md").read_text())
    assert set(listed) - {"GUNICORN_CMD_ARGS"} == set(re.findall(r'env\.\w+\("([A-Z_]+)"', source))


def test_a_top_up_has_no_limit_until_one_is_set(read_settings):
    names = ("SUPPORT_TOPUP_MAX_VOLUME", "SUPPORT_TOPUP_MAX_TIME")
    for texts, limits in ((("", "Unlimited"), [None, None]), (("2 GB", "1h 30m"), [2 * 10**9, 5400])):
        found = read_settings(**dict(zip(names, texts, strict=True)))
        assert [found[name] for name in names] == limits


def test_the_environment_wins_over_the_file(read_settings):
    Path(".env").write_text("HTTP_PORT=81\nTIME_ZONE=Asia/Tokyo\n")
    found = read_settings(HTTP_PORT="82")
    assert (found["HTTP_PORT"], found["TIME_ZONE"]) == (82, "Asia/Tokyo")


def test_a_value_that_the_locale_cannot_hold_gives_one_line(tmp_path):
    (tmp_path / ".env").write_bytes("SECRET=p\u00e4ssword".encode())
    done = Installation(tmp_path).attempt("migrate", LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert done.stderr == "Bad setting: .env: this locale cannot hold SECRET: set LC_ALL=C.UTF-8\n"


def test_a_named_file_must_exist(read_settings):
    with pytest.raises(ImproperlyConfigured, match="cannot read site_env"):
        read_settings(MACPORTAL_ENV_FILE="site_env")
    Path("site_env").write_text("HTTP_PORT=81")
    assert read_settings(MACPORTAL_ENV_FILE="site_env")["HTTP_PORT"] == 81


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline):
    lines = [
        "# Zürich",
        "",
        "A=1",
        " export B = two words\t# why",
        'C="x # \\"y\\"" # why',
        "D='a\\b$c'",
        "E=a#b",
        "F= #",
    ]
    expected = {"A": "1", "B": "two words", "C": 'x # "y"', "D": "a\\b$c", "E": "a#b", "F": ""}
    assert parse(newline.join(lines).encode(encoding)) == expected


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"A=1\nB: hunter2", "line 2: expected NAME=value"),
        (b'A="hunter2', "quote is not closed"),
        ("A=\u201chunter2\u201d".encode(), "curly quotes"),
        ("A=hunter2é".encode("cp1252"), "save the file as UTF-8"),
        ("A=hunter2".encode("utf-16-le"), "save the file as UTF-8"),
        (b"A=hunter2\nA=2", "line 2: A is already set"),
        (b"#" * (2**20 + 1), "limit"),
    ],
    ids=range(7),
)
def test_an_unclear_file_is_refused_without_its_values(raw, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        parse(raw)
    assert "hunter2" not in str(caught.value)
