"""Upgrading a large site of the first release on PostgreSQL: `migrate`, and the first `reports` sweep."""

import argparse
import os
import re
import tempfile
import time
from contextlib import ExitStack

from benchmarks.console import GATEWAYS, Table, insert, rows
from tests.support.installation import Installation
from tests.support.servers import PostgresServer
from tests.support.tools import find_program

DAYS, SESSIONS_EACH = 90, 5
_FIRST_RELEASE = """
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
model = MigrationExecutor(connection).migrate([("locations", "0003_subscriber_by_tail")]).apps.get_model
package = model("locations.Package").objects.create(name="Free", service="WIFI", time=10800, volume=300_000_000)
for n in range({locations}):
    model("locations.Location").objects.create(code=str(100000 + n), package=package)
for n in range({gateways}):
    model("locations.Gateway").objects.create(name=f"bng-{{n}}", address=f"192.0.2.{{n + 1}}", secret="unused")
"""


def stored(subscribers: int, locations: int, decisions: int) -> list[Table]:
    """The console benchmark's rows, over more days. The decisions stay those of a week."""
    usual = {table: columns for table, _, columns in rows(subscribers, locations)}
    sessions, hours = SESSIONS_EACH * subscribers, 24 * DAYS
    at = f"now() - (1 - n::float / {sessions}) * interval '{DAYS}d'"
    hour = f"date_trunc('hour', now()) - ({hours - 1} - n / {locations}) * interval '1h'"
    times = dict.fromkeys(("opened_at", "seen_at", "closed_at"), at)
    return [
        ("subscriber", subscribers, usual["subscriber"] | {"created_at": at}),
        ("session", sessions, usual["session"] | times | {"close_cause": "'stop'"}),
        (
            "decisionlog",
            decisions,
            usual["decisionlog"] | {"at": f"now() - (1 - n::float / {decisions}) * interval '7d'"},
        ),
        ("locationusage", hours * locations, usual["locationusage"] | {"hour": hour}),
    ]


def measure(installation: Installation, *command: str) -> None:
    began = time.perf_counter()
    process = installation.spawn(*command)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    seconds, cpu = time.perf_counter() - began, used.ru_utime + used.ru_stime
    if status:
        raise SystemExit(installation.log.read_text())
    print(
        f"{' '.join(command):16} {seconds:7.1f} s {cpu:7.1f} s of CPU {used.ru_maxrss * 1024 / 1e6:5.0f} MB", flush=True
    )


def check(installation: Installation, subscribers: int) -> None:
    [(volume,)] = installation.rows("SELECT sum(volume) FROM locations_locationusage")
    report = installation.run("report", "--since", "2000-01-01", "--until", "2999-01-01", "--by", "total")
    if not re.search(rf",{subscribers},{SESSIONS_EACH * subscribers},\d+,{volume},", report):
        raise SystemExit(f"The report does not have every device, visit and byte:\n{report}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report_upgrade", description=__doc__)
    parser.add_argument("--locations", type=int, default=2000, help="with 100 subscribers and 500 sessions each")
    parser.add_argument("--decisions", type=int, default=1_000_000, help="rows of the log")
    options = parser.parse_args()
    locations = options.locations
    if not (10 <= locations <= 50_000 and 1 <= options.decisions <= 10**8):
        parser.error("--locations must be from 10 to 50000, and --decisions from 1 to 100000000")
    if not find_program("initdb"):
        parser.error("install the Debian package postgresql")
    with ExitStack() as stack:
        stack.callback((cluster := PostgresServer()).remove)
        url, subscribers = cluster.new_database(), 100 * locations
        installation = stack.enter_context(Installation(stack.enter_context(tempfile.TemporaryDirectory()), url))
        installation.run("shell", "-c", _FIRST_RELEASE.format(locations=locations, gateways=GATEWAYS))
        insert(url, stored(subscribers, locations, options.decisions))
        print(f"{os.cpu_count()} cores; {locations:,} locations; CPU and memory are without PostgreSQL's", flush=True)
        measure(installation, "migrate")
        measure(installation, "sweep", "reports")
        check(installation, subscribers)


if __name__ == "__main__":
    main()
