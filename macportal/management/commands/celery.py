from argparse import ArgumentParser
from typing import Any

from locations.management.base import ServiceCommand


class Command(ServiceCommand):
    help = "Run the Celery worker, which does the sweeps, or beat, which schedules them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("part", choices=["worker", "beat"])

    def handle(self, part: str, **options: Any) -> None:
        from macportal.celery import app

        alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        app.start(["--quiet", part, *(alone if part == "worker" else [])])
