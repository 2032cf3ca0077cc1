"""The rate and peak memory of importing and exporting subscribers."""

import argparse
import csv
import os
import random
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.traffic import FIRST_CODE, site_file
from tests.support import wire as w
from tests.support.installation import Installation
from tests.support.servers import PostgresServer
from tests.support.tools import find_program

LOCATIONS = 200
LOGIN = [(w.USER_NAME, "020000000001"), (w.PORT_ID, f":{FIRST_CODE}_"), (w.SESSION_ID, "probe")]


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float  # of the command alone, so a busy machine moves it less
    megabytes: float


def old_rows(count: int) -> Iterator[tuple[object, ...]]:
    """MACL2USERS in no order, with one device in a hundred blocked."""
    dice, now = random.Random(count), datetime.now(UTC).replace(tzinfo=None, microsecond=0)
    yield "USERNAME", "LocId", "TimeQuota", "VolumeQuota", "STATUS", "PKGID", "LASTLOGINTIME", "LASTRSTTIME"
    for number in range(count):
        # An odd factor scatters the numbers and repeats none.
        mac = (0x06 << 40 | number * 0x9E3779B97F % 2**40).to_bytes(6).hex(".", 2)
        start = now - timedelta(seconds=dice.randrange(600, 72_000))
        balance = dice.randrange(10_800), dice.randrange(300 * 2**20)
        code, status = FIRST_CODE + dice.randrange(LOCATIONS), int(number % 100 > 0)
        yield mac, code, *balance, status, "WIFI", start + timedelta(seconds=dice.randrange(600)), start


def measure(installation: Installation, output: Path, *command: object) -> Run:
    """Run the command, start-up included, while a device logs in ten times a second."""
    peak, began = 0, time.perf_counter()
    cpu_before = sum(os.times()[2:4])
    with output.open("w") as file:
        process = installation.spawn(*command, stdout=file)
        while process.poll() is None:
            if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                peak = int(found[1])
            installation.server.exchange(w.request(w.ACCESS_REQUEST, LOGIN), wait=0.2)
            try:
                process.wait(0.1)
            except subprocess.TimeoutExpired:
                continue
    ended = time.perf_counter()
    if process.returncode:
        raise SystemExit(installation.log.read_text())
    return Run(ended - began, sum(os.times()[2:4]) - cpu_before, peak * 1024 / 1e6)


def scenario(url: str, count: int) -> Iterator[tuple[str, Run]]:
    with tempfile.TemporaryDirectory() as folder, Installation(folder, url) as installation:
        old, exported, report = (Path(folder, name) for name in ("old.csv", "exported.csv", "report"))
        with old.open("w", newline="") as file:
            csv.writer(file).writerows(old_rows(count))
        installation.set_up(site_file(LOCATIONS)).start()
        for name, expected in (("import", f"{count:,} created"), ("import again", f"{count:,} unchanged")):
            run = measure(installation, report, "import_subscribers", old)
            if expected not in report.read_text():
                raise SystemExit(f"Expected {expected}, but: {report.read_text()}")
            yield name, run
        run = measure(installation, exported, "export_subscribers")
        if volume_in(exported, "mac", "volume_left") != volume_in(old, "USERNAME", "VolumeQuota"):
            raise SystemExit("The exported balances differ from the imported ones.")
        yield "export", run


def volume_in(path: Path, mac: str, volume: str) -> int:
    with path.open(newline="") as file:
        return sum(int(row[volume]) for row in csv.DictReader(file) if row[mac].startswith("06"))


def databases(only: str | None) -> Iterator[tuple[str, Callable[[], str]]]:
    """Each kind's name, and what gives the URL of a new database of that kind."""
    if only != "sqlite":
        if not find_program("initdb"):
            raise SystemExit("Install PostgreSQL, or give --database sqlite.")
        cluster = PostgresServer()
        try:
            yield "postgres", cluster.new_database
        finally:
            cluster.remove()
    if only != "postgres":
        yield "sqlite", str


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.imports", description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--database", choices=("postgres", "sqlite"), help="default: both")
    options = parser.parse_args()
    if min(options.rows) < 1:
        parser.error("--rows must be at least 1")
    print(f"{'':32}{'rows':>10}{'seconds':>9}{'rows/s':>9}{'CPU s':>9}{'peak MB':>9}")
    for database, new_url in databases(options.database):
        for count in options.rows:
            for name, run in scenario(new_url(), count):
                figures = f"{run.seconds:9.1f}{count / run.seconds:9,.0f}{run.cpu_seconds:9.1f}{run.megabytes:9.0f}"
                print(f"{database:12}{name:20}{count:10,}{figures}", flush=True)


if __name__ == "__main__":
    main()
