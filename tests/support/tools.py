"""Finding the outside programs that some tests need, ports, and waiting."""

import os
import random
import shutil
import socket
import time
from collections import deque
from pathlib import Path

import pytest

SERVER_PORTS = range(12000, 32000)  # below those that the kernel gives to clients
MOST_CLAIMS = 100
_claims = deque()


def find_program(name):
    extra = ["/usr/sbin", *sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)]
    return shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), *extra]))


def need(name):
    """The program's path. Without it the test is skipped, which `.ci/run` takes as a failure."""
    return find_program(name) or pytest.skip(f"needs {name}")


def free_port(kind=socket.SOCK_DGRAM):
    """A port for a server that starts later, and that no test in another process gets meanwhile.

    The same number in the other protocol stays bound as a claim, since a port must be free in both to be given out.
    """
    other_kind = socket.SOCK_STREAM if kind == socket.SOCK_DGRAM else socket.SOCK_DGRAM
    for port in random.SystemRandom().sample(SERVER_PORTS, 100):
        claim = socket.socket(socket.AF_INET, other_kind)
        with socket.socket(socket.AF_INET, kind) as probe:
            try:
                claim.bind(("127.0.0.1", port))
                probe.bind(("127.0.0.1", port))
            except OSError:
                claim.close()
                continue
        _claims.append(claim)
        if len(_claims) > MOST_CLAIMS:
            _claims.popleft().close()
        return port
    raise OSError("found no free port")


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
