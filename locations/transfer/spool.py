"""Rows put aside on disk and given back in order, so that a file of any length takes the same memory."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from msgspec import msgpack

from locations.errors import Refused
from locations.transfer.subscriber_rows import SubscriberRow


class Spool:
    def __init__(self, scratch: sqlite3.Connection, rows: Iterable[SubscriberRow]) -> None:
        self._scratch = scratch
        encode = msgpack.Encoder().encode
        scratch.execute("CREATE TABLE spool (mac, location, body)")
        values = ((row.mac, row.location_id, encode(row)) for row in rows)
        self.length = scratch.executemany("INSERT INTO spool VALUES (?, ?, ?)", values).rowcount
        # Sorting once at the end keeps the rate level, where keeping an index in order would not.
        scratch.execute("CREATE INDEX in_order ON spool (mac, location, body)")

    def __iter__(self) -> Iterator[SubscriberRow]:
        """By MAC and location, which is also the order in which the subscribers' index grows fastest."""
        return self._rows("SELECT body FROM spool ORDER BY mac, location")

    def repeated(self) -> Iterator[SubscriberRow]:
        """The rows that share their MAC and location with another, together and by line."""
        twice = "SELECT mac, location FROM spool GROUP BY mac, location HAVING count(*) > 1"
        return self._rows(
            f"SELECT body FROM ({twice}) CROSS JOIN spool USING (mac, location) ORDER BY mac, location, spool.rowid"
        )

    def _rows(self, query: str) -> Iterator[SubscriberRow]:
        decode = msgpack.Decoder(SubscriberRow).decode
        return (decode(body) for (body,) in self._scratch.execute(query))


@contextmanager
def spooled(rows: Iterable[SubscriberRow]) -> Iterator[Spool]:
    # With no name, SQLite makes a private file that vanishes even if the process is killed.
    with closing(sqlite3.connect("")) as scratch:
        try:
            spool = Spool(scratch, rows)
        except sqlite3.OperationalError as error:
            raise Refused(
                f"its rows cannot be put in a temporary file ({error}): set TMPDIR to a roomy folder"
            ) from None
        yield spool
