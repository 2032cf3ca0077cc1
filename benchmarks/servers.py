"""The servers under test, each on a database of its own."""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.traffic import FIRST_CODE, KB, TIME, site_file
from tests.support import wire as w
from tests.support.installation import Installation, children, end
from tests.support.servers import PostgresServer, query
from tests.support.tools import eventually, free_port, need

LOCATIONS = 200
_BASELINE = Path(__file__).with_name("freeradius")
_device_numbers = itertools.count(10**8)


def new_devices(count: int) -> list[int]:
    return list(itertools.islice(_device_numbers, count))


@contextmanager
def macportal(cluster: PostgresServer | None, locations: int = LOCATIONS, seed: str = "") -> Iterator[Installation]:
    """On SQLite if there is no cluster. `seed` is a call of a function in `benchmarks.seed`."""
    url = cluster.new_database() if cluster else ""
    with tempfile.TemporaryDirectory() as folder, Installation(folder, url) as installation:
        installation.set_up(site_file(locations))
        if seed:
            installation.run("shell", "--no-imports", "-c", f"from benchmarks import seed; seed.{seed}")
            if url:
                query(url, "VACUUM ANALYZE")
                query(url, "CHECKPOINT")
        installation.start()
        yield installation


def resident_megabytes(installation: Installation) -> float:
    """Of the largest worker process."""
    parent = installation.processes[0].pid
    pages = (int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in (parent, *children(parent)))
    return max(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_seconds(parent: int) -> float:
    """Of a process and its children, living or ended."""
    ticks = 0
    for pid in (parent, *children(parent)):
        with suppress(OSError):  # it has just ended
            ticks += sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


@contextmanager
def freeradius(cluster: PostgresServer) -> Iterator[w.Server]:
    url, server = cluster.new_database(), w.Server(free_port(), free_port())
    query(url, (_BASELINE / "quota.sql").read_text())
    codes = f"generate_series({FIRST_CODE}, {FIRST_CODE + LOCATIONS}) AS code"
    query(url, f"INSERT INTO site SELECT code, {TIME}, {KB * 1024}, '24h' FROM {codes}")
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        ports = {"AUTH_PORT": str(server.auth_port), "ACCT_PORT": str(server.acct_port)}
        environment = os.environ | ports | {"FOLDER": folder, "SECRET": w.SECRET.decode(), "DATABASE": url}
        command = [need("freeradius"), "-f", "-d", _BASELINE]
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
        try:
            eventually(lambda: process.poll() is not None or server.is_up())
            if process.poll() is not None:
                raise SystemExit(
                    f"FreeRADIUS did not start. Is freeradius-postgresql installed?\n{Path(log.name).read_text()}"
                )
            yield server
        finally:
            end(process)
