"""A process with Django and the apps loaded, which forks a command on request. tests/support/forking.py starts it.

Loading them takes a second, and the suite runs hundreds of commands. Each command still has a process of its own,
reads its own environment and enters by `macportal.cli.main`.
"""

import gc
import json
import os
import signal
import socket
import sys

import django
from django.conf import settings
from django.db import connections
from django.utils import timezone
from django.utils.functional import empty

from macportal.cli import main

LONGEST_REQUEST = 2**20


def forget_settings():
    del sys.modules["macportal.settings"]
    settings._wrapped = empty
    timezone.get_default_timezone.cache_clear()
    for connection in connections.all(initialized_only=True):
        del connections[connection.alias]
    connections._settings = None
    vars(connections).pop("settings", None)


def become_command(request, streams):
    os.setsid()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv[1:] = request["arguments"]
    forget_settings()


def watch(pid, reports):
    """The command's parent: it reports the process id, and later the exit code."""
    try:
        while os.getsid(pid) != pid:  # or a signal to its group could come too soon
            os.sched_yield()
        os.write(reports, b"%d\n" % pid)
        os.write(reports, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    finally:
        os._exit(0)


def serve(link):
    """Return only in a forked command."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        request, descriptors, *_ = socket.recv_fds(link, LONGEST_REQUEST, 4)
        if not request:
            sys.exit()
        if os.fork() == 0:
            link.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            reports, *streams = descriptors
            if pid := os.fork():
                watch(pid, reports)
            os.close(reports)
            return become_command(json.loads(request), streams)
        for descriptor in descriptors:
            os.close(descriptor)


if __name__ == "__main__":
    django.setup()
    gc.freeze()
    serve(socket.socket(fileno=int(sys.argv[1])))
    main()
