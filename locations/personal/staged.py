"""A device in imports that have not been applied yet."""

from functools import partial

from msgspec.structs import replace

from locations.models import ImportChunk
from locations.personal.spellings import Spellings
from locations.transfer.merging import Devices
from locations.transfer.staging import rewrite_chunk, staged_chunks
from locations.transfer.subscriber_rows import SubscriberRow


def _naming(spellings: Spellings, devices: Devices) -> list[SubscriberRow]:
    """Its own rows, and those that block another device for a reason that names it."""
    return [
        row
        for rows in devices.values()
        for row in rows
        if row.mac == spellings.mac or (row.block and spellings.are_in(row.block.reason))
    ]


def staged_rows(spellings: Spellings) -> list[tuple[ImportChunk, list[SubscriberRow]]]:
    return [(chunk, rows) for chunk, devices in staged_chunks() if (rows := _naming(spellings, devices))]


def _without(spellings: Spellings, devices: Devices) -> Devices:
    def cleaned(row: SubscriberRow) -> SubscriberRow:
        return replace(row, block=row.block and replace(row.block, reason=spellings.removed_from(row.block.reason)))

    return {mac: list(map(cleaned, rows)) for mac, rows in devices.items() if mac != spellings.mac}


def remove_staged(spellings: Spellings) -> int:
    """Return how many rows named the device."""
    found = staged_rows(spellings)
    for chunk, _ in found:
        rewrite_chunk(chunk, partial(_without, spellings))
    return sum(len(rows) for _, rows in found)
