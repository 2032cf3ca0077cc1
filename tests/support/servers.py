"""Private PostgreSQL, MariaDB and Redis servers, which a test may stop, restart and break."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import redis

from tests.support.installation import end
from tests.support.once import made_once
from tests.support.tools import eventually, free_port, need


class PostgresServer:
    def __init__(self, standby_of=None):
        self._pg_ctl = need("pg_ctl")
        self.port, self._names = free_port(socket.SOCK_STREAM), itertools.count(1)
        self.folder = Path(tempfile.mkdtemp(prefix="macportal-postgres-"))
        # PostgreSQL refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        if standby_of:
            self._run(need("pg_basebackup"), "-d", standby_of.url(), "-R", "--checkpoint=fast", "--no-sync")
        else:
            with made_once("initdb.tar", self._pack_new_cluster).open() as packed:
                subprocess.run(["tar", "-x"], stdin=packed, user=self._user, cwd=self.folder, check=True)
        self.start()

    def _pack_new_cluster(self, path):
        self._run(need("initdb"), "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C")
        subprocess.run(["tar", "-cf", path, "data"], cwd=self.folder, check=True)
        shutil.rmtree(self.folder / "data")

    def _run(self, *command, check=True):
        place = ["-D", self.folder / "data"]
        subprocess.run(
            [*command, *place], user=self._user, cwd=self.folder, check=check, capture_output=True, timeout=90
        )

    def start(self):
        options = f"-p {self.port} -k {self.folder} -c listen_addresses=127.0.0.1"
        options += " -c fsync=off"  # tests end processes and never the machine, so nothing in its cache is lost
        self._run(self._pg_ctl, "start", "-w", "-l", self.folder / "log", "-o", options)

    def stop(self, mode="fast", check=True):
        self._run(self._pg_ctl, "stop", "-w", "-m", mode, check=check)

    def promote(self):
        self._run(self._pg_ctl, "promote", "-w")

    def remove(self):
        self.stop("immediate", check=False)
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def pid(self):
        return int((self.folder / "data" / "postmaster.pid").read_text().split()[0])

    def url(self, name="postgres"):
        return f"postgres://postgres@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        """The URL of a new, empty database."""
        name = f"scratch_{next(self._names)}"
        query(self.url(), f"CREATE DATABASE {name} {options}")
        return self.url(name)


def query(url, statement, *values):
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as link:
        cursor = link.execute(statement, values or None)
        return cursor.fetchall() if cursor.description else None


class MariaDbServer:
    """It has the database `radius`, and listens only on a socket in its folder."""

    def __init__(self):
        server, self._client = need("mariadbd"), need("mariadb")
        self.folder = Path(tempfile.mkdtemp(prefix="macportal-mariadb-"))
        (self.folder / "data" / "radius").mkdir(parents=True)
        # With no accounts to check and no InnoDB, it needs no system tables and starts in a moment.
        options = ["--skip-networking", "--skip-grant-tables", "--skip-innodb", "--default-storage-engine=MyISAM"]
        options += [f"--datadir={self.folder / 'data'}", f"--secure-file-priv={self.folder}"]
        options += [f"--socket={self.folder / 'socket'}", "--character-set-server=utf8mb4"]
        options += ["--user=root"] if os.geteuid() == 0 else []
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen([server, "--no-defaults", *options], stderr=log, start_new_session=True)
        try:
            eventually(lambda: self._run(self._client, "-e", "SELECT 1", check=False))
        except BaseException:
            self.remove()
            raise

    def _run(self, program, *arguments, check=True):
        link = ["--no-defaults", f"--socket={self.folder / 'socket'}", "--default-character-set=utf8mb4"]
        command = [program, *link, "radius", *arguments]
        return subprocess.run(command, check=check, capture_output=True, timeout=90).stdout

    def client(self, statement, *options):
        """What the command-line client prints."""
        return self._run(self._client, *options, "-e", statement)

    def dump(self, *arguments):
        return self._run(need("mariadb-dump"), *arguments)

    def remove(self):
        end(self._process)
        shutil.rmtree(self.folder, ignore_errors=True)


class RedisServer:
    def __init__(self, folder, certificate=None):
        """With the paths of a certificate and its key, it speaks only TLS."""
        self._certificate = certificate
        self._program, self._folder, self.port = need("redis-server"), folder, free_port(socket.SOCK_STREAM)
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--dir", str(self._folder)]
        if self._certificate:
            options += ["--port", "0", "--tls-port", str(self.port), "--tls-auth-clients", "no"]
            options += ["--tls-cert-file", self._certificate[0], "--tls-key-file", self._certificate[1]]
        self._process = subprocess.Popen([self._program, *options], stdout=subprocess.DEVNULL, start_new_session=True)
        eventually(self._answers)

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def flush(self):
        with redis.Redis.from_url(self.url) as link:
            link.flushall()

    def stop(self):
        end(self._process)
