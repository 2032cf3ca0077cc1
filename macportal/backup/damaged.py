"""Replacing a SQLite file that is too damaged to be emptied and filled."""

import fcntl
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from django.db import connection
from django.utils import timezone

from locations.errors import Refused
from macportal.backup.contents import Copy
from macportal.backup.target import load

# The file itself comes last: a log that is left behind would be played into the new one.
_SUFFIXES = ("-wal", "-shm", "-journal", "")
_SIGNS_OF_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_IOERR_READ", "SQLITE_IOERR_SHORT_READ")


def load_even_if_damaged(copy: Copy, *, replace: bool) -> Path | None:
    """Like `load`. If the database was a damaged SQLite file, return where that is kept."""
    path = Path(connection.settings_dict["NAME"]).resolve()
    if connection.vendor != "sqlite" or not path.is_file() or not (damage := _damage(path)):
        load(copy, replace=replace)
        return None
    if not replace:
        raise Refused(f"{path} is damaged ({damage}). Add --replace to set it aside and put this in.")
    try:
        _refuse_while_open(path)
        # Beside it, so that a bad backup or a full disk changes nothing.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".unfinished-") as folder:
            draft = Path(folder, path.name)
            with _connected_to(draft):
                load(copy, replace=False)
            _refuse_while_open(path)
            return _swap(path, draft)
    except OSError as error:
        raise Refused(f"Cannot replace {path}: {error.strerror}.") from None


def _damage(path: Path) -> str:
    """SQLite's words for it. The file is opened read-only, so that no log is played into it."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as link:
            link.text_factory = bytes.decode
            (verdict,) = link.execute("PRAGMA integrity_check(1)").fetchone()
            # That checks no text, and a restore goes by these.
            if link.execute("SELECT 1 FROM sqlite_master WHERE name = 'django_migrations'").fetchone():
                link.execute("SELECT * FROM django_migrations").fetchall()
    except UnicodeDecodeError:
        return "its schema holds garbled text"
    except sqlite3.DatabaseError as error:
        # A busy or forbidden file may be sound.
        is_damage = error.sqlite_errorname.startswith(_SIGNS_OF_DAMAGE) or "unsupported file format" in str(error)
        return str(error).partition("\n")[0] if is_damage else ""
    return "" if verdict == "ok" else str(verdict).splitlines()[-1]


def _refuse_while_open(path: Path) -> None:
    """A worker's report cannot be read from a damaged file, but every connection holds a lock on it."""
    with path.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise Refused(f"{path} is damaged, and another process has it open. Stop macportal first.") from None


@contextmanager
def _connected_to(path: Path) -> Iterator[None]:
    connection.close()
    usual, connection.settings_dict["NAME"] = connection.settings_dict["NAME"], str(path)
    try:
        yield
        # Closing would move the log into the file too, but says nothing if that fails.
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    finally:
        connection.close()
        connection.settings_dict["NAME"] = usual


def _swap(path: Path, draft: Path) -> Path:
    shutil.copymode(path, draft)
    with suppress(PermissionError):  # only root can give a file away, and only root needs to
        os.chown(draft, path.stat().st_uid, path.stat().st_gid)
    kept = path.with_name(f"{path.name}.damaged-{timezone.now():%Y%m%dT%H%M%SZ}")
    while kept.exists():
        kept = kept.with_name(f"{kept.name}+")
    for suffix in _SUFFIXES:
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{kept}{suffix}")
    draft.rename(path)
    return kept
