from argparse import ArgumentParser
from typing import Any

from locations.command_line.base import ServiceCommand
from locations.errors import Refused
from locations.services.sweeps import SWEEPS, run_sweep


class Command(ServiceCommand):
    help = "Run every sweep once, here and now. It needs no broker."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these: {', '.join(SWEEPS)}")

    def handle(self, names: list[str], **options: Any) -> None:
        if unknown := [name for name in names if name not in SWEEPS]:
            raise Refused(f"There is no sweep {unknown[0]!r}: use {', '.join(SWEEPS)}.")
        for name in names or SWEEPS:
            self.stdout.write(f"{name}: {run_sweep(name)}")
