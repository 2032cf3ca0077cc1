"""Where a command's file goes. A failure to write it, as on a full disk, is a refusal of one line."""

import os
import shutil
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.db import connection

from locations.errors import Refused


def add_output_option(parser: ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", help="write this file, and replace an old one only on success")


def write_text(pieces: Iterable[str], options: dict[str, Any]) -> None:
    """As UTF-8, to the command's --output or else its standard output."""
    name, stream = options.get("output") or "-", options.get("stdout") or sys.stdout
    if name == "-" and stream is not sys.__stdout__:  # a caller in this process has given its own
        with _failure_refused("the output"):
            for piece in pieces:
                stream.write(piece)
        return
    # A link is followed, as the shell's > does.
    with standard_output() if name == "-" else whole_file(Path(os.path.realpath(name)), keep_mode=True) as file:
        file.writelines(piece.encode() for piece in pieces)


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    """With a buffer of its own.

    Python's would fail a second time on exit, and under PYTHONUNBUFFERED takes a short write for a whole one.
    """
    if sys.stdout is None:
        raise Refused("Cannot write to standard output: it is closed.")
    with (
        _failure_refused("to standard output", " What it got is incomplete."),
        open(sys.stdout.fileno(), "wb", closefd=False) as file,
    ):
        yield file


@contextmanager
def whole_file(path: Path, *, keep_mode: bool = False) -> Iterator[IO[bytes]]:
    """It gets its name only when it is complete and on disk. Only its owner can read a new one."""
    with _failure_refused(str(path)):
        check_replaceable(path)
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".unfinished-")
        draft = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            if keep_mode and path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def check_replaceable(path: Path) -> None:
    database = Path(connection.settings_dict["NAME"])
    if path.exists() and (not path.is_file() or (database.exists() and path.samefile(database))):
        raise Refused(f"{path} is the database itself, or not an ordinary file. Name another.")


@contextmanager
def _failure_refused(target: str, result: str = "") -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has left, which is no failure
    except OSError as error:
        raise Refused(f"Cannot write {target}: {error.strerror}.{result}") from None
