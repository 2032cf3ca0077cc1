"""How long RADIUS answers take while the visitor's page is flooded."""

import argparse
import http.client
import itertools
import multiprocessing
import os
import socket
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from benchmarks.imports import databases
from benchmarks.traffic import FIRST_CODE, site_file
from benchmarks.waits import ask, bystanders
from tests.support import wire as w
from tests.support.installation import Installation
from tests.support.tools import eventually, free_port

CLIENTS = 50
KNOWN = "127.0.9.1"
FLOODS = ("no flood", "pages", "wrong codes")


def request(port: int, flood: str, number: int) -> int:
    """A known device's page, or a guess under a new MAC from one of 250 addresses."""
    source, body = KNOWN, None
    if flood == "wrong codes":
        source, body = f"127.0.10.{number % 250 + 1}", f"mac=06{number:010x}&location={FIRST_CODE}&code=AAAAAAAAAAAA"
    with closing(http.client.HTTPConnection("127.0.0.1", port, 60, (source, 0))) as link:
        link.request("POST" if body else "GET", "/", body, {"Content-Type": "application/x-www-form-urlencoded"})
        answer = link.getresponse()
        answer.read()
        return answer.status


def send_flood(port: int, flood: str, seconds: int) -> int:
    """Returns how many requests were answered. It is niced, as a real flood's sender is on another machine."""
    os.nice(10)
    numbers, ends = itertools.count(1), time.monotonic() + seconds

    def client(_: int) -> None:
        while time.monotonic() < ends:
            if (status := request(port, flood, next(numbers))) >= 500:
                raise RuntimeError(f"The page answered {status}")

    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(client, range(0 if flood == "no flood" else CLIENTS)))
    return next(numbers) - 1


def is_up(port: int) -> bool:
    with suppress(ConnectionRefusedError):
        return request(port, "pages", 0) == 200
    return False


def measure(installation: Installation, port: int, flood: str, seconds: int) -> str:
    done = threading.Event()
    with multiprocessing.Pool(1) as sender:
        answered = sender.apply_async(send_flood, (port, flood, seconds))
        threading.Timer(seconds, done.set).start()
        waits = [1000 * wait for wait in bystanders(installation, done)]
        rate = answered.get() / seconds
    cuts = statistics.quantiles(waits, n=100)
    return f"{rate:5.0f} requests/s; RADIUS median {cuts[49]:5.1f} ms, 99th percentile {cuts[98]:5.1f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.portal", description=__doc__)
    parser.add_argument("--seconds", type=int, default=15, help="of each flood")
    parser.add_argument("--database", choices=("postgres", "sqlite"), help="default: both")
    options = parser.parse_args()
    for name, new_url in databases(options.database):
        port = free_port(socket.SOCK_STREAM)
        with (
            tempfile.TemporaryDirectory() as folder,
            Installation(Path(folder), new_url(), PORTAL_PORT=str(port)) as one,
        ):
            one.set_up(site_file(100)).start("serve")
            who = [(w.USER_NAME, "020000000001"), (w.PORT_ID, f":{FIRST_CODE}_"), (w.SESSION_ID, "1")]
            ask(one, w.ACCESS_REQUEST, [*who, (w.FRAMED_IP, socket.inet_aton(KNOWN))])
            eventually(lambda port=port: is_up(port), 90)
            time.sleep(10)  # for the other parts to finish starting
            for flood in (*FLOODS, FLOODS[0]):
                print(f"{name:10}{flood:14}{measure(one, port, flood, options.seconds)}", flush=True)


if __name__ == "__main__":
    main()
