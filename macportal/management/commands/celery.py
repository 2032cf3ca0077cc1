import logging
import os
import warnings
from argparse import ArgumentParser
from typing import Any

from locations.command_line.base import ServiceCommand
from locations.database.encoding import require_utf8_if_up

logger = logging.getLogger(__name__)


class Command(ServiceCommand):
    help = "Run the Celery worker, which does the sweeps, or beat, which schedules them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("part", choices=["worker", "beat"])

    def handle(self, part: str, **options: Any) -> None:
        from macportal.celery import app

        if part == "worker":
            require_utf8_if_up()
        if part == "worker" and os.geteuid() == 0:
            # Celery's own warning names an option that this command does not have.
            warnings.filterwarnings("ignore", "You're running the worker with superuser")
            logger.warning("Running as root. In production, give macportal a user of its own")
        alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        app.start(["--quiet", part, *(alone if part == "worker" else [])])
