import sys
from argparse import ArgumentParser
from typing import Any

from locations.command_line.base import ServiceCommand
from locations.errors import Refused
from macportal.backup import archive
from macportal.backup.damaged import load_even_if_damaged
from macportal.backup.progress import Progress


class Command(ServiceCommand):
    help = "Make the database equal to a backup, all or nothing, and migrate it. macportal must be stopped."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", help="what `macportal backup` wrote, or - for standard input")
        parser.add_argument("--replace", action="store_true", help="erase what the database holds")

    def handle(self, file: str, replace: bool, **options: Any) -> None:
        try:
            with open(sys.stdin.fileno() if file == "-" else file, "rb") as source:  # noqa: PTH123
                progress = Progress(archive.read(source))
                kept = load_even_if_damaged(progress.copy, replace=replace)
        except OSError as error:
            raise Refused(f"Cannot read {file}: {error.strerror}.") from None
        made_at = progress.copy.header.made_at
        self.stdout.write(f"Restored {progress.rows:,} rows, as they were at {made_at:%Y-%m-%d %H:%M:%S} UTC.")
        if kept:
            self.stdout.write(f"The database that was there is damaged, and is kept as {kept}.")
