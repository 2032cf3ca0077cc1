"""Finding the outside programs that some tests need, ports, and waiting."""

import os
import shutil
import socket
import time
from pathlib import Path

import pytest


def find_program(name):
    extra = ["/usr/sbin", *sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)]
    return shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), *extra]))


def need(name):
    """The program's path. Without it the test is skipped, which `.ci/run` takes as a failure."""
    return find_program(name) or pytest.skip(f"needs {name}")


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=20):
    """Return the first true result of `check`, which may also fail an assertion until then."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            result = check()
            assert result, f"still {result!r} after {seconds} s"
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.05)
