import os
import signal
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connection

from locations.errors import Refused
from locations.management.base import ServiceCommand
from macportal.backup import archive
from macportal.backup.contents import Copy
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
            try:
                if file == "-":
                    archive.write(progress.copy, sys.stdout.buffer)
                    sys.stdout.buffer.flush()
                    return
                path = Path(file)
                if path.is_dir() or file.endswith("/"):
                    path /= f"macportal-{copy.header.made_at:%Y%m%dT%H%M%SZ}.backup.gz"
                _check_free(path, replace)
                _write_whole(progress.copy, path)
            except BrokenPipeError:
                raise
            except OSError as error:
                raise Refused(f"Cannot write {file}: {error.strerror}.") from None
        self.stdout.write(f"Wrote {progress.rows:,} rows to {path}. It holds the gateways' secrets.")


def _check_free(path: Path, replace: bool) -> None:
    if not path.exists():
        return
    database = Path(connection.settings_dict["NAME"])
    if not path.is_file() or (database.exists() and path.samefile(database)):
        raise Refused(f"{path} is the database itself, or not an ordinary file. Name another.")
    if not replace:
        raise Refused(f"{path} exists. Add --replace to overwrite it.")


def _write_whole(copy: Copy, path: Path) -> None:
    """The file gets its name only when it is complete and on disk, and only its owner can read it."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".unfinished-")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            archive.write(copy, file)
            file.flush()
            os.fsync(descriptor)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
