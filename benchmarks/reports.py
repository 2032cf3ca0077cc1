"""A month's report for 10,000 locations, with its comparison: the command, the page and the API."""

import argparse
import os
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from urllib.request import ProxyHandler, Request, build_opener

from benchmarks.console import LOG_IN, site_file
from benchmarks.servers import cpu_seconds
from tests.support.installation import Installation
from tests.support.servers import PostgresServer, query
from tests.support.tools import eventually, find_program

LIMIT = 2  # seconds
_DAY = timedelta(days=1)


class Reports:
    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        self.headers = {
            "Cookie": f"sessionid={self.shell(LOG_IN)}",
            "Authorization": f"Bearer {installation.run('token', 'create', 'bench', '--role', 'Viewer').strip()}",
        }
        self.web = installation.spawn("web")
        eventually(self._is_up, 60)

    def shell(self, code: str) -> str:
        return self.installation.run("shell", "--verbosity=0", "-c", code).strip()

    def _is_up(self) -> bool:
        with suppress(OSError):
            return bool(self.get("/api/me"))
        return False

    def get(self, path: str) -> str:
        request = Request(f"http://127.0.0.1:{self.installation.http_port}{path}", headers=self.headers)
        with build_opener(ProxyHandler({})).open(request, timeout=120) as answer:
            return answer.read().decode()

    def _cpu(self) -> float:
        """Of the commands and the web server, without PostgreSQL's."""
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) + cpu_seconds(self.web.pid)

    def measure(self, name: str, ask: Callable[[], str], expected: str, times: int, rounds: int) -> float:
        took = []
        for _ in range(rounds + 1):
            cpu, began = self._cpu(), time.perf_counter()
            answer = ask()
            took.append((time.perf_counter() - began, self._cpu() - cpu))
            if answer.count(expected) < times:
                raise SystemExit(f"{name} does not have {expected!r} {times} times.")
        seconds, cpu = map(statistics.median, zip(*took[1:], strict=True))
        print(f"{name:44} {seconds:6.2f} s {cpu:6.2f} s of CPU", flush=True)
        return seconds

    def of_range(self, name: str, since: object, until: object, locations: int, rounds: int) -> float:
        """Return the slowest."""
        command, days = ("report", "--since", since, "--until", until), f"?since={since}&until={until}"
        ways = {
            "the command": (partial(self.installation.run, *command), ":00,exact", locations),
            "the page": (partial(self.get, f"/admin/reports/{days}"), f"of {locations}", 1),
            "the API": (partial(self.get, f"/api/report{days}"), '"busiest_hour"', locations),
        }
        return max(self.measure(f"{name}, by {way}", *asking, rounds) for way, asking in ways.items())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reports", description=__doc__)
    parser.add_argument("--locations", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--sqlite", action="store_true", help="in place of a private PostgreSQL cluster")
    options = parser.parse_args()
    if not (100 <= options.locations <= 50_000 and 1 <= options.rounds <= 100):
        parser.error("--locations must be from 100 to 50000, and --rounds from 1 to 100")
    if not (options.sqlite or find_program("initdb")):
        parser.error("install the Debian package postgresql, or add --sqlite")
    until = datetime.now(UTC).date().replace(day=1) - _DAY
    with ExitStack() as stack:
        url = ""
        if not options.sqlite:
            stack.callback((cluster := PostgresServer()).remove)
            url = cluster.new_database()
        installation = stack.enter_context(Installation(stack.enter_context(tempfile.TemporaryDirectory()), url))
        print("Adding the locations, and 75 days of their totals", file=sys.stderr)
        reports = Reports(installation.set_up(site_file(options.locations)))
        reports.shell(f"from benchmarks import report_seed; report_seed.totals('{until - 74 * _DAY}', '{until}')")
        if url:
            query(url, "VACUUM ANALYZE")
        print(f"{os.cpu_count()} cores; medians of {options.rounds}; {options.locations:,} locations")
        sizes = options.locations, options.rounds
        calendar = reports.of_range("A calendar month", until.replace(day=1), until, *sizes)
        across = reports.of_range("30 days across two months", until - 39 * _DAY, until - 10 * _DAY, *sizes)
        swept = reports.shell("from benchmarks import report_seed; report_seed.sweep_after_visits(1)")
        seconds, cpu = map(float, swept.split())
        print(f"{'The sweep, after a visit to every location':44} {seconds:6.2f} s {cpu:6.2f} s of CPU")
    print(f"A month takes up to {max(calendar, across):.2f} s, and the limit is {LIMIT}.")
    sys.exit(max(calendar, across) > LIMIT)


if __name__ == "__main__":
    main()
