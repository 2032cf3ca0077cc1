"""Running the worker in one process or several."""

import ctypes
import gc
import logging
import multiprocessing
import signal
import socket
import sys
import threading
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from django.conf import settings
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from locations.database.encoding import require_utf8
from locations.errors import Refused
from radiusworker.courier import deliver_overdue_until
from radiusworker.log_queue import logging_in_background
from radiusworker.ports import IS_LINUX, Port, open_ports
from radiusworker.server import DRAIN_SECONDS, Worker

logger = logging.getLogger(__name__)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_PR_SET_PDEATHSIG = 1


def end_with_parent() -> None:
    """Have Linux send SIGTERM when the parent dies, so that no orphan holds a port."""
    if IS_LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def run_workers() -> None:
    require_utf8()
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes("locations")):
        raise Refused("The database is not up to date. Run `macportal migrate` first.")
    connection.close()
    count = settings.RADIUS_PROCESSES if IS_LINUX else 1
    host, auth_port, acct_port = settings.RADIUS_HOST, settings.RADIUS_AUTH_PORT, settings.RADIUS_ACCT_PORT
    auth = open_ports(host, auth_port, "RADIUS_AUTH_PORT", count)
    acct = open_ports(host, acct_port, "RADIUS_ACCT_PORT", count)
    logger.info("RADIUS on %s, ports %d and %d, processes: %d", host, auth_port, acct_port, count)
    if count == 1:
        _work(0, auth[0], acct[0])
    else:
        _supervise(auth, acct)


def _work(number: int, auth: Port, acct: Port) -> None:
    worker = Worker(auth, acct, f"{socket.gethostname()}:{settings.RADIUS_AUTH_PORT}/{number}", settings.RADIUS_MAX_AGE)
    for stop in STOP_SIGNALS:
        signal.signal(stop, worker.stop)
    # A batch makes thousands of short-lived containers and no cycles, so frequent collections would find nothing.
    gc.set_threshold(100_000)
    # A batch gives up the interpreter lock for each packet, and by default would wait 5 ms to get it back.
    sys.setswitchinterval(0.0005)
    stopped = threading.Event()
    with logging_in_background():
        if number == 0:
            threading.Thread(target=deliver_overdue_until, args=[stopped], daemon=True).start()
        worker.run()
    stopped.set()


def _work_as_child(number: int, auth: Port, acct: Port) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent()
    _work(number, auth, acct)


def _supervise(auth: list[Port], acct: list[Port]) -> None:
    """This process keeps every socket open, so a process that is started again finds its packets waiting."""

    def start(number: int) -> BaseProcess:
        arguments = (number, auth[number], acct[number])
        child = multiprocessing.get_context("fork").Process(target=_work_as_child, args=arguments)
        child.start()
        return child

    stopping: list[int] = []
    for stop in STOP_SIGNALS:
        signal.signal(stop, lambda number, _: stopping.append(number))
    children = [start(number) for number in range(len(auth))]
    while not stopping:
        if wait([child.sentinel for child in children], timeout=0.2):
            time.sleep(0.2)  # one that dies at once must not spin
        for number, child in enumerate(children):
            if not child.is_alive() and not stopping:
                logger.error("Worker process %s ended with code %s; starting another", child.pid, child.exitcode)
                children[number] = start(number)
    for child in children:
        child.terminate()
    deadline = time.monotonic() + DRAIN_SECONDS + 2
    for child in children:
        child.join(max(deadline - time.monotonic(), 0))
        child.kill()
