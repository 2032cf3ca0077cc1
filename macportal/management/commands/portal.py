import os
import socket
import sys
from typing import Any

from django.conf import settings

from locations.command_line.base import ServiceCommand
from locations.database.encoding import require_utf8_if_up
from locations.errors import Refused
from macportal.portal_server import limit_patience
from macportal.supervisor import child_environment
from radiusworker.ports import bound_socket


class Command(ServiceCommand):
    help = "Run the visitor's page alone, on PORTAL_PORT."

    def handle(self, **options: Any) -> None:
        if settings.PORTAL_PORT is None:
            raise Refused("The visitor's page is off. Set PORTAL_PORT to turn it on.")
        require_utf8_if_up()
        link = bound_socket(settings.PORTAL_HOST, settings.PORTAL_PORT, "PORTAL_PORT", socket.SOCK_STREAM)
        limit_patience(link)
        link.listen()
        link.set_inheritable(True)
        # A new interpreter, since this one has loaded the console's settings.
        start = f"from macportal.portal_server import run; run({link.fileno()})"
        os.execve(sys.executable, [sys.executable, "-c", start], os.environ | child_environment())
