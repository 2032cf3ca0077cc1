"""The console's pages with 1,000 subscribers and with 1,000,000, over HTTP, on a private PostgreSQL cluster."""

import argparse
import os
import socket
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from http.client import HTTPConnection
from typing import TypeAlias

import psycopg

from tests.support.installation import Installation
from tests.support.servers import PostgresServer, query
from tests.support.tools import eventually, find_program

SMALL, LIMIT = 1000, 3
GATEWAYS = 10

# Device n's MAC is a hash of n, so that its last digits are as scattered as real ones.
_MAC = "('02' || substr(md5(({})::text), 1, 10))::macaddr::text"
_IP = "host('10.0.0.0'::inet + n)"
_METERS = (
    "generation cycle grant_cycle grant_seconds interim_seconds quota_base_time quota_base_volume quota_time "
    "quota_volume acct_time acct_volume services_time services_volume"
)
# Its name, its number of rows, and its columns as SQL of the row number `n`.
Table: TypeAlias = tuple[str, int, dict[str, str]]


def rows(subscribers: int, locations: int) -> list[Table]:
    device = f"n % {subscribers}"
    owner = {"mac": _MAC.format(device), "location_id": f"1 + {device} % {locations}"}
    gateway, decisions, few = f"1 + n % {GATEWAYS}", 5 * subscribers, max(subscribers // 100, 60)
    hour = "date_trunc('hour', now()) - (167 - n / {}) * interval '1h'"
    return [
        ("subscriber", subscribers, owner | {
            "created_at": "now()", "seen_at": "now()", "cycle": "1", "cycle_start": "now()", "last_outcome": "''",
            "time_left": "5000", "time_quota": "10800", "volume_left": "n % 7 * 4e7", "volume_quota": "3e8",
        }),
        # One for each subscriber. The newest fifth are open.
        ("session", subscribers, owner | dict.fromkeys(_METERS.split(), "0") | {
            "session_id": "'line-' || n", "gateway_id": gateway, "nas": "'BNG'", "is_access": "true", "ip": _IP,
            "source": "'192.0.2.1'", "seen_at": "now()", "stale_at": "now() + interval '1d'",
            "opened_at": f"now() - (1 - n::float / {subscribers}) * interval '7d'",
            "closed_at": f"CASE WHEN n < {subscribers} * 0.8 THEN now() END", "close_cause": "''", "access_id": "''",
            "throttled": "n % 7 = 0", "counted_time": "600", "counted_volume": "5e7",
        }),
        ("decisionlog", decisions, owner | {
            "at": f"now() - (1 - n::float / {decisions}) * interval '7d'", "gateway_id": gateway, "kind": "'quota'",
            "outcome": "CASE WHEN n % 11 = 0 THEN 'continuation_reject' ELSE 'continuation' END",
            "reason": "CASE WHEN n % 11 = 0 THEN 'no_volume' ELSE 'has_quota' END",
            "source": "'192.0.2.1'", "detail": "''", "session_id": "''", "throttled": "false",
            "used_time": "60", "used_volume": "1e7", "charged_time": "60", "charged_volume": "1e7",
        }),
        ("locationusage", 168 * locations, {
            "location_id": f"1 + n % {locations}", "hour": hour.format(locations), "shard": "0",
            "time": "9000", "volume": "n % 97 * 1e7", "fair_use_volume": "1e7",
        }),
        ("tally", 168 * GATEWAYS, {
            "hour": hour.format(GATEWAYS), "gateway_id": gateway, "outcome": "'continuation'", "reason": "'has_quota'",
            "count": str(decisions // (168 * GATEWAYS)),
        }),
        ("capusage", locations // 10, {
            "location_id": "1 + 10 * n", "shard": "0", "volume": "n * 1e9",
            "period_end": "date_trunc('month', now(), 'UTC') + interval '1 month'",
        }),
        ("disconnect", max(subscribers // 10, 60), {
            "session_id": "1 + n", "gateway_id": gateway, "mac": owner["mac"], "cause": "'emptied'", "attempts": "1",
            "created_at": "now()", "next_attempt_at": "now()", "status": "'acked'", "answer": "''",
        }),
        ("auditrecord", few, owner | {
            "at": "now()", "actor": "'ops'", "action": "'reset'", "reason": "''",
            **dict.fromkeys(("arguments", "before", "after"), "'{}'"),
        }),
        ("blockedmac", few, {"mac": _MAC.format("-1 - n"), "reason": "''", "blocked_by": "''", "blocked_at": "now()"}),
    ]  # fmt: skip


def insert(url: str, tables: list[Table]) -> None:
    # Only for this connection: checking each row's references would take most of the run.
    with psycopg.connect(url, autocommit=True, options="-c session_replication_role=replica") as link:
        for table, count, columns in tables:
            print(f"Adding {count:,} rows to {table}", file=sys.stderr)
            names, values = ", ".join(f'"{name}"' for name in columns), ", ".join(columns.values())
            source = f"generate_series(0, {count - 1}) n"
            link.execute(
                f"INSERT INTO locations_{table} ({names}) SELECT {values} FROM {source} ON CONFLICT DO NOTHING"
            )
        link.execute("VACUUM ANALYZE")


def site_file(locations: int) -> str:
    entries = ['[[package]]\nname = "Free"\nservice = "WIFI"\ntime = "3h"\nvolume = "300 MB"']
    for n in range(locations):
        cap = "" if n % 10 else 'volume_cap = "500 GB"'
        entries.append(f'[[location]]\ncode = "{100000 + n}"\nname = "Site {n}"\npackage = "Free"\n{cap}')
    entries += [
        f'[[gateway]]\nname = "bng-{n}"\naddress = "192.0.2.{n + 1}"\nsecret = "unused"' for n in range(GATEWAYS)
    ]
    return "\n".join(entries)


LOG_IN = """
from django.test import Client
user = User.objects.create_user("noc", is_staff=True)
user.groups.add(Group.objects.get(name="NOC"))
client = Client()
client.force_login(user, "django.contrib.auth.backends.ModelBackend")
print(client.session.session_key)
"""
_SWEEP = """
import time
from locations.services.sweeps import run_sweep
run_sweep("overview")
began = time.perf_counter()
run_sweep("overview")
print(time.perf_counter() - began)
"""


class Console:
    def __init__(self, stack: ExitStack, cluster: PostgresServer, subscribers: int) -> None:
        url, locations = cluster.new_database(), max(subscribers // 500, 50)
        self.url = url
        self.installation = stack.enter_context(Installation(stack.enter_context(tempfile.TemporaryDirectory()), url))
        self.installation.set_up(site_file(locations))
        insert(url, rows(subscribers, locations))
        [(self.mac,)] = query(url, f"SELECT {_MAC.format(7)}")
        self.cookie = f"sessionid={self.shell(LOG_IN)}"
        self.installation.spawn("web")
        eventually(self._is_listening, 60)

    def shell(self, code: str) -> str:
        return self.installation.run("shell", "--verbosity=0", "-c", code).strip()

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.installation.http_port)) == 0

    def _get(self, path: str) -> str:
        link = HTTPConnection("127.0.0.1", self.installation.http_port, timeout=120)
        link.request("GET", path, headers={"Cookie": self.cookie})
        answer = link.getresponse()
        body = answer.read().decode()
        link.close()
        return self._get(answer.headers["Location"]) if answer.status == 302 else body

    def milliseconds(self, path: str, expected: str) -> float:
        facts = {"mac": self.mac, "tail": self.mac[-8:]}
        began = time.perf_counter()
        body = self._get("/admin/" + path.format(**facts))
        took = time.perf_counter() - began
        if expected.format(**facts) not in body:
            raise SystemExit(f"The page {path!r} does not show {expected!r}.")
        return took * 1000


_FULL, _DEVICE = "Rows 1\u201350", "/device/{mac}/"
PAGES = {
    "Dashboard": ("", "Online now"),
    "Device page": ("device/{mac}/", "Recent decisions"),
    "Search by MAC": ("find/?q={mac}", "Recent decisions"),
    "Search by last digits": ("find/?q={tail}", "{mac}"),
    "Search by IP address": ("find/?q=10.0.0.7", "{mac}"),
    "Search by session id": ("find/?q=line-7", "{mac}"),
    "Subscribers": ("locations/subscriber/", _FULL),
    "Subscribers of a location": ("locations/subscriber/?location=100007", "Site 7"),
    "Subscribers by last digits": ("locations/subscriber/?q={tail}", _DEVICE),
    "Sessions": ("locations/session/", _FULL),
    "Sessions online": ("locations/session/?show=open", _FULL),
    "Sessions of a location": ("locations/session/?location=100007", "Site 7"),
    "Sessions by IP address": ("locations/session/?q=10.0.0.7", _DEVICE),
    "Decisions": ("locations/decisionlog/", _FULL),
    "Decisions of a location": ("locations/decisionlog/?location=100007", _FULL),
    "Decisions of a device": ("locations/decisionlog/?q={mac}", _DEVICE),
    "Rejects": ("locations/decisionlog/?show=rejected", _FULL),
    "Usage": ("locations/locationusage/", _FULL),
    "Disconnects": ("locations/disconnect/", _FULL),
    "Staff actions": ("locations/auditrecord/", _FULL),
    "Blocked MACs": ("locations/blockedmac/", _FULL),
    "Locations": ("locations/location/", _FULL),
    "Packages": ("locations/package/", "300 MB"),
    "Gateways": ("locations/gateway/", "bng-9"),
    "Rejects for a reason that never occurs": ("locations/decisionlog/?reason=blocked", "Nothing matches"),
    "Sessions of a day that has none": ("locations/session/?to=2001-01-01", "Nothing matches"),
}


def compare(small: Console, large: Console, rounds: int) -> float:
    """Print each page's medians, and return the highest ratio."""
    ratios = {}
    for name, page in PAGES.items():
        # In turns, so that a busy moment slows both. The first rounds warm the caches.
        times = [(small.milliseconds(*page), large.milliseconds(*page)) for _ in range(rounds + 2)][2:]
        few, many = map(statistics.median, zip(*times, strict=True))
        ratios[name] = many / few
        print(f"{name:40} {few:7.0f} ms {many:7.0f} ms {many / few:6.1f}x", flush=True)
    return max(ratios.values())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.console", description=__doc__)
    parser.add_argument("--subscribers", type=int, default=1_000_000, help="of the large site, with 5 log rows each")
    parser.add_argument("--rounds", type=int, default=11)
    options = parser.parse_args()
    if not (SMALL <= options.subscribers <= 10_000_000 and 1 <= options.rounds <= 100):
        parser.error("--subscribers must be from 1000 to 10000000, and --rounds from 1 to 100")
    if not find_program("initdb"):
        parser.error("install the Debian package postgresql")
    with ExitStack() as stack:
        cluster = PostgresServer()
        stack.callback(cluster.remove)
        small, large = (Console(stack, cluster, size) for size in (SMALL, options.subscribers))
        print(f"{os.cpu_count()} cores; medians of {options.rounds}; {SMALL:,} and {options.subscribers:,} subscribers")
        few, many = (float(console.shell(_SWEEP)) * 1000 for console in (small, large))
        print(f"{'The overview sweep, off the page':40} {few:7.0f} ms {many:7.0f} ms")
        worst = compare(small, large, options.rounds)
    print(f"The highest ratio is {worst:.1f}, and the limit is {LIMIT}.")
    sys.exit(worst > LIMIT)


if __name__ == "__main__":
    main()
