"""Where a command's file goes. A failure to write it, as on a full disk, is a refusal of one line."""

import io
import os
import shutil
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.core.management.base import CommandError
from django.db import connection

from locations.errors import Refused

_INCOMPLETE = " What it got is incomplete."


def add_output_option(parser: ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", help="write this file, and replace an old one only on success")


def write_text(pieces: Iterable[str], options: dict[str, Any]) -> None:
    """As UTF-8, to the command's --output or else its standard output."""
    name, stream = options.get("output") or "-", options.get("stdout") or sys.stdout
    if name == "-" and not _is_standard(stream):  # a caller in this process has given its own
        with _failure_refused("the output"):
            for piece in pieces:
                stream.write(piece)
        return
    # A link is followed, as the shell's > does.
    with standard_output() if name == "-" else whole_file(Path(os.path.realpath(name)), keep_mode=True) as file:
        file.writelines(piece.encode() for piece in pieces)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _is_standard(stream: object) -> bool:
    return stream is sys.__stdout__ or isinstance(stream, _GuardedText)


class _GuardedText(io.TextIOWrapper):
    """The process's standard output, after `guard_standard_output`."""


class _GuardedFile(io.FileIO):
    _has_failed = False

    def write(self, data: Any, /) -> int:
        if self._has_failed:
            return len(data)  # what is left in the buffer would fail a second time on exit
        try:
            return super().write(data)
        except OSError as error:
            self._has_failed = True
            if isinstance(error, BrokenPipeError):
                raise
            raise CommandError(f"Cannot write to standard output: {error.strerror}.{_INCOMPLETE}") from None


def guard_standard_output() -> None:
    """From now on a failed write ends any command, Django's own too, in one line. Flush it before the exit."""
    old = sys.stdout
    # In place of a closed one, a descriptor that refuses every write.
    descriptor = old.fileno() if old else os.open(os.devnull, os.O_RDONLY)
    sys.stdout = _GuardedText(
        io.BufferedWriter(_GuardedFile(descriptor, "w", closefd=False)),
        encoding=getattr(old, "encoding", None),
        errors=getattr(old, "errors", None),
        line_buffering=getattr(old, "line_buffering", False) or getattr(old, "write_through", False),
    )


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    """With a buffer of its own.

    Python's would fail a second time on exit, and under PYTHONUNBUFFERED takes a short write for a whole one.
    """
    if sys.stdout is None:
        raise Refused("Cannot write to standard output: it is closed.")
    with (
        _failure_refused("to standard output", _INCOMPLETE),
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
