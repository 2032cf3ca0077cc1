"""The backup file: gzipped lines of JSON, whose last line shows that none is missing."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import IO, Any
from uuid import UUID

import msgspec

from locations.errors import Refused
from macportal.backup.contents import Chunk, Copy, Header, Table

_FIRST_LINE = b'"macportal backup 1"\n'
_END_OF_TABLE = b"[]\n"
_LAST_LINE = b'"end"\n'
# JSON has only a text for these.
_TYPES: dict[str, Any] = {
    "BinaryField": bytes,
    "DateField": date,
    "DateTimeField": datetime,
    "DecimalField": Decimal,
    "DurationField": timedelta,
    "TimeField": time,
    "UUIDField": UUID,
}


def write(copy: Copy, file: IO[bytes]) -> None:
    def line(value: object) -> bytes:
        return msgspec.json.encode(value) + b"\n"

    with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file) as packed:
        packed.write(_FIRST_LINE + line(copy.header))
        for table, chunks in copy.tables:
            packed.write(line(table))
            for chunk in chunks:
                packed.write(line(chunk))
            packed.write(_END_OF_TABLE)
        packed.write(_LAST_LINE)


@contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zlib.error, msgspec.DecodeError):
        raise Refused("The backup is damaged or cut short. Nothing was changed.") from None


def read(file: io.BufferedReader) -> Copy:
    """Its rows are read as they are asked for, and damage anywhere is raised before the last table ends."""
    # Some browsers and tools unpack a .gz on the way.
    lines = gzip.GzipFile(fileobj=file, mode="rb") if file.peek(1).startswith(b"\x1f") else file

    def chunks(table: Table) -> Iterator[Chunk]:
        row = tuple(_TYPES.get(column.kind, Any) | None for column in table.columns)
        decoder = msgspec.json.Decoder(list[tuple[row]])  # type: ignore[valid-type]
        with _checked():
            yield from map(decoder.decode, iter(lines.readline, _END_OF_TABLE))

    def tables() -> Iterator[tuple[Table, Iterator[Chunk]]]:
        with _checked():
            for line in iter(lines.readline, _LAST_LINE):
                table = msgspec.json.decode(line, type=Table)
                yield table, chunks(table)
            if lines.read(1):  # at the end, gzip compares its checksum
                raise EOFError

    with _checked():
        if lines.readline(len(_FIRST_LINE)) != _FIRST_LINE:
            raise Refused("This is not a file that `macportal backup` wrote.")
        return Copy(msgspec.json.decode(lines.readline(), type=Header), tables())
