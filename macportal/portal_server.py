"""The visitor's page under gunicorn, set up so that a flood leaves the processor and the database to RADIUS."""

import os
import socket
import struct
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from io import BytesIO
from typing import Any

from django.core.wsgi import get_wsgi_application
from gunicorn.app.base import BaseApplication

NICENESS = 10
DATABASE_CONNECTIONS = 2
MAX_BODY = 4096
_CLIENT_THREADS = 100
_PATIENCE = 10  # seconds, for a client that has stopped sending or reading


class FewAtATime:
    """Many threads wait for slow phones, and hand each whole request to the few that have a database connection."""

    def __init__(self) -> None:
        self._django, self._pool = get_wsgi_application(), ThreadPoolExecutor(DATABASE_CONNECTIONS)

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        is_too_long = int(environ.get("CONTENT_LENGTH") or 0) > MAX_BODY
        if is_too_long or len(body := environ["wsgi.input"].read(MAX_BODY + 1)) > MAX_BODY:
            start_response("413 Content Too Large", [("Content-Type", "text/plain")])
            return [b"A request has at most %d bytes.\n" % MAX_BODY]
        environ |= {"wsgi.input": BytesIO(body), "CONTENT_LENGTH": str(len(body))}
        status, headers, content = self._pool.submit(self._answer, environ).result()
        start_response(status, [*headers, ("Content-Length", str(len(content)))])
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [content]

    def _answer(self, environ: dict[str, Any]) -> tuple[str, list[tuple[str, str]], bytes]:
        head: list[Any] = []
        start_response: Any = lambda *started: head.extend(started)  # noqa: E731
        with closing(self._django(environ, start_response)) as response:
            return head[0], head[1], b"".join(response)


class PortalServer(BaseApplication):  # type: ignore[misc]
    """It reads no GUNICORN_CMD_ARGS: those are the console's, and an access log would hold codes."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": f"fd://{self._descriptor}",
            "workers": 1,
            "threads": _CLIENT_THREADS,
            "preload_app": True,
            "graceful_timeout": 3,
            "loglevel": "error",
            "forwarded_allow_ips": "",
            "control_socket_disable": True,
            "post_fork": lambda server, worker: os.nice(NICENESS),
        }
        for name in options.keys() & self.cfg.settings.keys():
            self.cfg.set(name, options[name])

    def load(self) -> FewAtATime:
        return FewAtATime()


def limit_patience(listener: socket.socket) -> None:
    """Accepted sockets inherit this. Gunicorn would wait for ever for a phone that left in mid-request."""
    for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
        listener.setsockopt(socket.SOL_SOCKET, option, struct.pack("@ll", _PATIENCE, 0))


def run(descriptor: int) -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "macportal.portal_settings"
    PortalServer(descriptor).run()
