"""The product as an operator runs it: real processes, with their own folder and ports."""

import contextlib
import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg

from tests.support.forking import ROOT, ForkedCommand, can_fork
from tests.support.tools import eventually, free_port, need
from tests.support.wire import Server


def end(process, how=signal.SIGTERM):
    """End a process that was started in a group of its own, and then whatever it left."""
    with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
        (os.killpg if how == signal.SIGKILL else os.kill)(process.pid, how)
        process.wait(20)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait()


class Installation:
    def __init__(self, folder, database_url="", **environment):
        self.folder, self.log = Path(folder), Path(folder, "output.log")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.server = Server(free_port(), free_port())
        self.http_port = free_port(socket.SOCK_STREAM)
        self.processes = []
        self.environment = os.environ | {
            "DJANGO_SETTINGS_MODULE": "macportal.settings",
            "MACPORTAL_DATA": str(self.folder / "data"),
            "DATABASE_URL": database_url,
            "REDIS_URL": "",
            "RADIUS_AUTH_PORT": str(self.server.auth_port),
            "RADIUS_ACCT_PORT": str(self.server.acct_port),
            "HTTP_PORT": str(self.http_port),
            **environment,
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def _begin(self, arguments, environment, **options):
        """A fork where that makes no difference, and otherwise a new interpreter."""
        installed, place = os.environ.get("TEST_INSTALLED_COMMAND"), {"env": environment, "cwd": self.folder}
        only_files = all(name in ("stdout", "stderr") and hasattr(value, "fileno") for name, value in options.items())
        if not installed and only_files and can_fork(environment):
            return ForkedCommand(arguments, **place, **options)
        program = [installed] if installed else [sys.executable, str(ROOT / "manage.py")]
        return subprocess.Popen([*program, *map(str, arguments)], start_new_session=True, **place, **options)

    def attempt(self, *arguments, **environment):
        """Run a command to its end, whatever its exit code."""
        with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
            process = self._begin(arguments, self.environment | environment, stdout=stdout, stderr=stderr)
            try:
                process.wait(600)
            finally:
                end(process, signal.SIGKILL)
            stdout.seek(0)
            stderr.seek(0)
            return subprocess.CompletedProcess(arguments, process.returncode, stdout.read(), stderr.read())

    def run(self, *arguments, **environment):
        done = self.attempt(*arguments, **environment)
        assert done.returncode == 0, done.stderr
        return done.stdout

    @property
    def _sqlite_file(self):
        url = self.environment["DATABASE_URL"]
        return Path(url.removeprefix("sqlite:///") or self.folder / "data" / "macportal.sqlite3")

    def add_tables(self):
        """Bring its empty database to where `migrate` would, quickly."""
        from tests.support import schema  # it makes its originals with an Installation

        if "TEST_INSTALLED_COMMAND" in os.environ:
            self.run("migrate")
        elif (url := self.environment["DATABASE_URL"]).startswith("postgres"):
            schema.copy_to_postgres(url)
        else:
            self.run("diffsettings")  # any command makes the data folder
            schema.copy_to_sqlite(self._sqlite_file)
        return self

    def set_up(self, site):
        self.add_tables().load(site)
        return self

    def load(self, site):
        (self.folder / "site.toml").write_text(site)
        self.run("loadsite", "site.toml")

    def show(self, mac):
        return json.loads(self.run("subscriber", "show", mac, "--json"))

    def rows(self, statement):
        """Query its database directly."""
        url = self.environment["DATABASE_URL"]
        if url.startswith("postgres"):
            with psycopg.connect(url, target_session_attrs="primary") as link:
                return link.execute(statement).fetchall()
        with contextlib.closing(sqlite3.connect(self._sqlite_file)) as link:
            return link.execute(statement).fetchall()

    def spawn(self, *arguments, **options):
        """Start a command in the background. Its output goes to `log`."""
        with self.log.open("a") as log:
            process = self._begin(arguments, self.environment, **{"stdout": log, "stderr": log} | options)
        self.processes.append(process)
        return process

    def start(self, *arguments, **options):
        """Start `radiusworker` or another command, and wait until it answers the test site's gateway."""
        process = self.spawn(*arguments or ["radiusworker"], **options)
        eventually(lambda: process.poll() is not None or self.server.is_up(), 90)
        assert process.poll() is None, self.log.read_text()
        return process

    def stop(self, how=signal.SIGTERM):
        while self.processes:
            end(self.processes.pop(), how)


def children(pid):
    """The ids of a process's children."""
    listing = subprocess.run([need("ps"), "-A", "-o", "ppid=,pid="], capture_output=True, text=True, check=True).stdout
    return [int(child) for parent, child in map(str.split, listing.splitlines()) if int(parent) == pid]
