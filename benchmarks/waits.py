"""The longest that a bystander waits while something large happens on a live site."""

import argparse
import csv
import itertools
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.imports import LOCATIONS as IMPORTED_LOCATIONS
from benchmarks.imports import databases, old_rows
from benchmarks.traffic import FIRST_CODE, NAS, site_file
from tests.support import wire as w
from tests.support.installation import Installation
from tests.support.tools import eventually

_devices = itertools.count(1)


def ask(installation: Installation, code: int, pairs: list[tuple[object, object]]) -> float:
    """Seconds until the answer, sending again each second as a gateway would."""
    packet, began = w.request(code, pairs), time.perf_counter()
    reply = eventually(lambda: installation.server.exchange(packet, wait=1), 300)
    if reply.code not in (w.ACCEPT, w.ACCT_RESPONSE):
        raise SystemExit(f"A bystander got {reply}")
    return time.perf_counter() - began


def bystanders(installation: Installation, done: threading.Event) -> Iterator[float]:
    """New devices that log in and report use, at a location that the edits and the import touch too."""
    while not done.wait(0.02):
        where = [(w.NAS_ID, "BYSTANDER"), (w.PORT_ID, f":{FIRST_CODE}_"), (w.SESSION_ID, "1")]
        who = [(w.USER_NAME, f"0a{next(_devices):010x}"), *where]
        yield ask(installation, w.ACCESS_REQUEST, who)
        yield ask(installation, w.ACCT_REQUEST, [*who, (w.STATUS, w.STOP), (w.SESSION_TIME, 1), (w.IN_OCTETS, 1)])


def measure(installation: Installation, job: Callable[[], object]) -> tuple[float, float]:
    """The longest wait, and how long the job took."""
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        longest, began = pool.submit(max, bystanders(installation, done)), time.perf_counter()
        try:
            job()
            took = time.perf_counter() - began
            time.sleep(3)  # for the workers to pick up an edit
        finally:
            done.set()
        return longest.result(), took


def jobs(installation: Installation, devices: int) -> dict[str, Callable[[], object]]:
    locations, table = max(devices // 10, IMPORTED_LOCATIONS), installation.folder / "old.csv"
    site = site_file(locations)
    with table.open("w", newline="") as file:
        csv.writer(file).writerows(old_rows(3 * devices))
    installation.set_up(site.replace('package = "Bench"', 'package = "Bench"\nvolume_cap = "1 TB"'))
    installation.run("shell", "-c", f"from benchmarks import seed; seed.subscribers({5 * devices})")
    installation.run("sweep")  # or the first job would share the machine with the refill of them all
    installation.start("serve")
    edited = site.replace('package = "Bench"', 'package = "Bench"\nvolume_cap = "2 TB"\ntime_zone = "Asia/Tokyo"')

    def boot(*names: str) -> None:
        for name in names:
            ask(installation, w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, name)])

    def boot_the_bng() -> None:
        boot(NAS)
        while installation.rows(f"SELECT 1 FROM locations_session WHERE close_cause = '' AND nas = '{NAS}' LIMIT 1"):
            time.sleep(1)

    return {
        "nothing": lambda: time.sleep(5),
        "500 access points boot": lambda: boot(*(f"ap-{number}" for number in range(500))),
        f"a new zone and cap for {locations:,} locations": lambda: installation.load(edited),
        f"an import of {3 * devices:,} subscribers": lambda: installation.run("import_subscribers", table),
        f"a BNG boots, and its {devices:,} sessions are closed": boot_the_bng,
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.waits", description=__doc__)
    parser.add_argument("--devices", type=int, default=100_000, help="online; five times as many are subscribers")
    parser.add_argument("--database", choices=("postgres", "sqlite"), help="default: both")
    options = parser.parse_args()
    for name, new_url in databases(options.database):
        with tempfile.TemporaryDirectory() as folder, Installation(Path(folder), new_url()) as installation:
            for what, job in jobs(installation, options.devices).items():
                wait, took = measure(installation, job)
                print(f"{name:10}{what:52} waited {wait:5.2f} s; it took {took:5.1f} s", flush=True)


if __name__ == "__main__":
    main()
