import os
import socket
import sys
from typing import Any

from django.conf import settings

from locations.command_line.base import ServiceCommand
from locations.database.encoding import require_utf8_if_up
from macportal import gunicorn_settings
from radiusworker.ports import bound_socket


class Command(ServiceCommand):
    help = "Run the web console alone, under gunicorn."

    def handle(self, **options: Any) -> None:
        require_utf8_if_up()
        link = bound_socket(settings.HTTP_HOST, settings.HTTP_PORT, "HTTP_PORT", socket.SOCK_STREAM)
        link.listen()
        link.set_inheritable(True)
        # By its file, as a checkout is not installed and may be run from another folder.
        gunicorn = [sys.executable, "-P", "-m", "gunicorn", f"--config={gunicorn_settings.__file__}"]
        os.execv(sys.executable, [*gunicorn, f"--bind=fd://{link.fileno()}", "macportal.wsgi"])
