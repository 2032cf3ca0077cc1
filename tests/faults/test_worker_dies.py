import os
import signal
import socket

import pytest

from tests.faults.crowd import Crowd
from tests.support import wire as w
from tests.support.installation import children
from tests.support.phone import SITE, Phone
from tests.support.tools import eventually


def test_sigkill_under_load_loses_and_doubles_nothing(installation):
    installation.set_up(SITE).start()
    with Crowd.of(installation.server) as crowd:
        for _ in range(3):
            installation.stop(signal.SIGKILL)
            installation.start()
            crowd.await_progress()
    assert crowd.retransmissions
    crowd.audit(installation)


def test_a_killed_process_is_replaced(installation):
    installation.environment["RADIUS_PROCESSES"] = "2"
    parent = installation.set_up(SITE).start()
    with Crowd.of(installation.server) as crowd:
        victim = children(parent.pid)[0]
        os.kill(victim, signal.SIGKILL)
        eventually(lambda: len(set(children(parent.pid)) - {victim}) == 2)
        crowd.await_progress()
    crowd.audit(installation)


def test_processes_end_with_their_parent(installation):
    installation.environment["RADIUS_PROCESSES"] = "2"
    parent = installation.set_up(SITE).start()
    os.kill(parent.pid, signal.SIGKILL)
    eventually(lambda: not installation.server.is_up())
    assert installation.start().poll() is None


@pytest.mark.parametrize("processes", ["1", "2"])
def test_sigterm_answers_what_is_waiting(installation, processes):
    installation.environment |= {"RADIUS_PROCESSES": processes, "RADIUS_MAX_AGE": "60s"}
    worker = installation.set_up(SITE).start()
    eventually(lambda: installation.rows("SELECT count(*) FROM locations_heartbeat") == [(int(processes),)])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.settimeout(20)
        os.killpg(worker.pid, signal.SIGSTOP)
        for _ in range(150):
            link.sendto(Phone(None).login_packet(), ("127.0.0.1", installation.server.auth_port))
        os.kill(worker.pid, signal.SIGTERM)
        os.killpg(worker.pid, signal.SIGCONT)
        assert [link.recv(4096)[0] for _ in range(150)] == [w.ACCEPT] * 150
    assert worker.wait(20) == 0
    assert installation.rows("SELECT count(*) FROM locations_subscriber") == [(150,)]


def test_a_packet_that_waited_too_long_is_shed_and_counted(installation):
    installation.environment["RADIUS_MAX_AGE"] = "1s"
    worker = installation.set_up(SITE).start()
    os.killpg(worker.pid, signal.SIGSTOP)
    assert installation.server.exchange(Phone(None).login_packet(), wait=1.2) is None
    os.killpg(worker.pid, signal.SIGCONT)
    eventually(lambda: installation.rows("SELECT 1 FROM locations_counter WHERE label = 'overload'"))
    assert installation.rows("SELECT count(*) FROM locations_subscriber") == [(0,)]
    assert Phone(installation.server).login().service == "WIFI"
