"""Address look-ups among 10 million sessions, as the console's page over HTTP, on a private PostgreSQL cluster."""

import argparse
import statistics
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from random import Random
from urllib.parse import urlencode

import psycopg

from benchmarks.console import GATEWAYS, SMALL, Console, rows
from locations.policy.state import ADDRESSES_FOLLOWED, STOP_HEARD
from tests.support.servers import PostgresServer
from tests.support.tools import find_program

LIMIT = 100  # ms
_END = datetime.now(UTC).replace(microsecond=0)
_KEPT = timedelta(days=90)
# Visit n lasts up to an hour. An even one is on a BNG, and has a block of ports on one of 64 public addresses and an
# IPv6 prefix. An odd one is at one of many hotspots, which all hand out the same 250 addresses.
_PRIVATE = "CASE WHEN n % 2 = 0 THEN host('100.64.0.0'::inet + n / 2 % 65536) ELSE '192.168.88.' || n / 2 % 250 END"
_REPORTED = {
    "nat": (
        "'203.0.113.' || n / 2 % 64",
        "'cb0071' || lpad(to_hex(n / 2 % 64), 2, '0')",
        "1024 + n / 128 % 63 * 1024",
        "2047 + n / 128 % 63 * 1024",
    ),
    "prefix": (
        "'2001:db8:1:' || to_hex(1 + n / 2 % 65535) || '::/64'",
        "'20010db80001' || lpad(to_hex(1 + n / 2 % 65535), 4, '0') || repeat('0', 16)",
        *("0", "65535"),
    ),
}


def _fill(link: psycopg.Connection[tuple[str, ...]], count: int) -> None:
    opened = f"'{_END - _KEPT}'::timestamptz + n::float / {count} * interval '{_KEPT.days}d'"
    closed = f"{opened} + (1 + n % 60) * interval '1 min'"
    [session] = (columns for table, _, columns in rows(count // 10, 50) if table == "session")
    session |= {"id": f"{SMALL + 1} + n", "ip": _PRIVATE, "opened_at": opened, "close_cause": "'stop'"}
    session["marks"] = str(ADDRESSES_FOLLOWED | STOP_HEARD)
    session |= dict.fromkeys(("seen_at", "stale_at", "closed_at"), closed)
    blocks = "'nat,' || {0} || ',' || {2} || '-' || {3}".format(*(f"({part})" for part in _REPORTED["nat"]))
    session["addresses"] = f"CASE WHEN n % 2 = 0 THEN {blocks} || ' prefix,' || {_REPORTED['prefix'][0]} ELSE '' END"
    reported = {"session_id": session["id"], "at": opened, "visit_from": opened, "visit_until": closed}
    reported |= {"location_id": session["location_id"], "gateway_id": f"1 + n % {GATEWAYS}"}
    tables = [("session", 1, session)]
    for kind, parts in _REPORTED.items():
        own = dict(zip(("network", "key", "first_port", "last_port"), parts, strict=True))
        tables.append(("reportedaddress", 2, reported | own | {"kind": f"'{kind}'"}))
    # Building the indexes afterwards takes a fraction of the time.
    indexes = link.execute(
        "SELECT indexname, indexdef FROM pg_indexes WHERE tablename IN ('locations_session', "
        "'locations_reportedaddress') AND indexname NOT LIKE '%pkey'"
    ).fetchall()
    link.execute(f"DROP INDEX {', '.join(name for name, _ in indexes)}")
    for table, step, columns in tables:
        print(f"Adding {count // step:,} rows to {table}", file=sys.stderr)
        names, values = ", ".join(f'"{name}"' for name in columns), ", ".join(columns.values())
        source = f"generate_series(0, {count - 1}, {step}) n"
        link.execute(f"INSERT INTO locations_{table} ({names}) SELECT {values} FROM {source}")
    for _, definition in indexes:
        link.execute(definition)
    link.execute("VACUUM ANALYZE")


def _questions(n: int) -> dict[str, dict[str, str]]:
    """What may be asked about visit `n`, which is on a BNG, and about the hotspot's visit after it."""
    public, turn = f"203.0.113.{n // 2 % 64}", n // 2
    return {
        "A BNG's private address": {"address": f"100.64.{turn >> 8 & 255}.{turn & 255}"},
        "A public address and port": {"address": public, "port": str(1500 + n // 128 % 63 * 1024)},
        "A public address alone": {"address": public},
        "An IPv6 address in a prefix": {"address": f"2001:db8:1:{1 + turn % 65535:x}::1234"},
        "An address that every hotspot has": {"address": f"192.168.88.{turn % 250}"},
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.whois", description=__doc__)
    parser.add_argument("--sessions", type=int, default=10_000_000, help="over 90 days; 10 million take 9 GB of disk")
    count = parser.parse_args().sessions
    if not 100_000 <= count <= 50_000_000:
        parser.error("--sessions must be from 100000 to 50000000")
    if not find_program("initdb"):
        parser.error("install the Debian package postgresql")
    times: dict[str, list[float]] = {}
    with ExitStack() as stack:
        cluster = PostgresServer()
        stack.callback(cluster.remove)
        console = Console(stack, cluster, SMALL)
        with psycopg.connect(console.url, autocommit=True, options="-c maintenance_work_mem=1GB") as link:
            _fill(link, count)
        # Each round asks about another visit, so that PostgreSQL's own cache does not have the answer.
        for n in Random(1).sample(range(0, count, 2), 23):
            at = _END - _KEPT + _KEPT * (n / count) + timedelta(seconds=30)
            for name, question in _questions(n).items():
                row = SMALL + 1 + n + question["address"].startswith("192.")
                page = f"whois/?{urlencode(question | {'at': at.isoformat()})}"
                times.setdefault(name, []).append(console.milliseconds(page, f"/session/{row}/"))
    print(f"{count:,} sessions; the median and the slowest of 21 look-ups")
    for name, (_, _, *taken) in times.items():
        print(f"{name:40} {statistics.median(taken):7.0f} ms {max(taken):7.0f} ms")
    sys.exit(max(statistics.median(taken[2:]) for taken in times.values()) > LIMIT)


if __name__ == "__main__":
    main()
