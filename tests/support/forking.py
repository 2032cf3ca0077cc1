"""Start a command of the product by forking tests/support/fork_server.py, which saves loading Django each time."""

import atexit
import functools
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# The interpreter reads these once, as it starts.
_READ_AT_START = ("PYTHON", "LC_", "LANG", "DJANGO_SETTINGS_MODULE")
_SERVER_ENVIRONMENT = os.environ | {"DJANGO_SETTINGS_MODULE": "macportal.settings"}
_starting = threading.Lock()


def can_fork(environment):
    """Whether a fork would act as a new interpreter with this environment does."""
    differing = {name for name, _ in environment.items() ^ _SERVER_ENVIRONMENT.items()}
    return sys.platform == "linux" and not any(name.startswith(_READ_AT_START) for name in differing)


@functools.cache
def _link_to_server():
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs:
        server = subprocess.Popen(
            [sys.executable, "-m", "tests.support.fork_server", str(theirs.fileno())],
            env=_SERVER_ENVIRONMENT,
            cwd=ROOT,
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
    atexit.register(lambda: (ours.close(), server.wait()))
    return ours


class ForkedCommand:
    """The part of `subprocess.Popen` that the tests use. It has a process group of its own."""

    def __init__(self, arguments, *, env, cwd, stdout, stderr):
        self.args, self.returncode = list(map(str, arguments)), None
        request = json.dumps({"arguments": self.args, "environment": env, "folder": str(cwd)})
        reports, theirs = os.pipe()
        with _starting, Path(os.devnull).open() as stdin:
            descriptors = [theirs, stdin.fileno(), stdout.fileno(), stderr.fileno()]
            socket.send_fds(_link_to_server(), [request.encode()], descriptors)
        os.close(theirs)
        self._reports = os.fdopen(reports, "rb", buffering=0)
        self.pid = int(self._reports.readline())

    def _collect(self, timeout):
        if self.returncode is None:
            waiting = select.poll()
            waiting.register(self._reports)
            if waiting.poll(None if timeout is None else timeout * 1000):
                with self._reports:
                    self.returncode = int(self._reports.readline())
        return self.returncode

    def poll(self):
        return self._collect(0)

    def wait(self, timeout=None):
        if self._collect(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
