import signal
import sys
from argparse import ArgumentParser
from datetime import datetime
from pathlib import Path
from typing import Any

from django.db import DEFAULT_DB_ALIAS

from locations.command_line.base import ServiceCommand
from locations.command_line.output import check_replaceable, standard_output, whole_file
from locations.errors import Refused
from macportal.backup import archive
from macportal.backup.progress import Progress
from macportal.backup.source import snapshot


class Command(ServiceCommand):
    help = "Write the whole database to one file, as it is at one moment. macportal may be running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", help="a new file, a folder to put a dated file in, or - for standard output")
        parser.add_argument("--replace", action="store_true", help="overwrite the file if it exists")

    def handle(self, file: str, replace: bool, **options: Any) -> None:
        if file == "-" and sys.stdout.isatty():
            raise Refused("A backup is not text. Send it to a file or a pipe.")
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that the unfinished file is removed
        with snapshot(DEFAULT_DB_ALIAS) as copy:
            progress = Progress(copy)
            if file == "-":
                with standard_output() as output:
                    archive.write(progress.copy, output)
                return
            path = _free_path(file, copy.header.made_at, replace)
            with whole_file(path) as output:
                archive.write(progress.copy, output)
        self.stdout.write(f"Wrote {progress.rows:,} rows to {path}. It holds the gateways' secrets.")


def _free_path(file: str, made_at: datetime, replace: bool) -> Path:
    path = Path(file)
    try:
        if path.is_dir() or file.endswith("/"):
            path /= f"macportal-{made_at:%Y%m%dT%H%M%SZ}.backup.gz"
        check_replaceable(path)
    except OSError as error:
        raise Refused(f"Cannot write {file}: {error.strerror}.") from None
    if path.exists() and not replace:
        raise Refused(f"{path} exists. Add --replace to overwrite it.")
    return path
