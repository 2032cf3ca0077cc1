from typing import Any

from locations.command_line.base import ServiceCommand
from radiusworker.processes import run_workers


class Command(ServiceCommand):
    help = "Answer gateways. It needs only the database."

    def handle(self, **options: Any) -> None:
        run_workers()
