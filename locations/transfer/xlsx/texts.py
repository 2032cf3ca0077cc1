"""The texts that a workbook's cells refer to by number."""

import re
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from locations.errors import Refused
from locations.transfer.xlsx.parsing import Damaged, Part

# Half of a surrogate pair stays as it is written, since it could not be stored.
_ESCAPED = re.compile(r"_x(?![dD][89a-fA-F])([0-9a-fA-F]{4})_")
_KEPT_IN_MEMORY = 1000  # the first ones, which are the header and the texts that most rows repeat


def unescaped(text: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


class SharedTexts:
    """They are read only as far as cells ask for them, and wait on disk, so any number takes the same memory."""

    def __init__(self, path: Path, part: str | None) -> None:
        self._unread = _batches(path, part) if part else iter(())
        self._first: list[str] = []
        self._count = 0
        # With no name, SQLite makes a private file that vanishes even if the process is killed.
        self._scratch = sqlite3.connect("", check_same_thread=False)  # any thread may collect it
        weakref.finalize(self, self._scratch.close)
        self._scratch.execute("CREATE TABLE texts (text)")

    def __getitem__(self, number: int) -> str:
        if 0 <= number < len(self._first):
            return self._first[number]
        try:
            while not 0 <= number < self._count:
                self._read_on()
            with closing(self._scratch.execute("SELECT text FROM texts WHERE rowid = ?", (number + 1,))) as found:
                return str(found.fetchone()[0])
        except sqlite3.OperationalError as error:
            raise Refused(
                f"its texts cannot be put in a temporary file ({error}): set TMPDIR to a roomy folder"
            ) from None

    def _read_on(self) -> None:
        if (batch := next(self._unread, None)) is None:
            raise Damaged
        self._scratch.executemany("INSERT INTO texts VALUES (?)", zip(batch))
        self._first += batch[: _KEPT_IN_MEMORY - len(self._first)]
        self._count += len(batch)


def _batches(path: Path, name: str) -> Iterator[list[str]]:
    part, batch = Part(path, name), list[str]()
    part.gather(("si", "t"), ("r", "t"))  # and not the phonetic guide's
    part.on_end["sst", "si"] = lambda: batch.append(unescaped(part.take_text()))
    for _ in part.steps():
        yield batch.copy()
        batch.clear()
