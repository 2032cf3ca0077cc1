"""The old table's STATUS, which says whether a device is active. A `blocked` column says the opposite."""

import re
from decimal import Decimal

from locations.transfer.report import quoted
from locations.transfer.sheet_cells import DateCell, TimeCell

_NUMBER = re.compile(r"[-+]?[0-9]{1,20}([.,][0-9]{1,20})?")
# The last ones are how MySQL's clients write a BIT column.
_ACTIVE = ("t", "true", "y", "yes", "on", "active", "enabled", "\x01", "0x01")
_BLOCKED = ("f", "false", "n", "no", "off", "inactive", "disabled", "blocked", "suspended", "\\0", "0x00")


def is_active(cell: str) -> bool:
    if isinstance(cell, DateCell | TimeCell):
        raise ValueError("a spreadsheet shows this as a date or time: clear the cell's format")
    word = cell.lower().removeprefix("'")
    if _NUMBER.fullmatch(word):
        return Decimal(word.replace(",", ".")) == 1
    if word not in _ACTIVE and word not in _BLOCKED:
        raise ValueError(f"{quoted(cell)} is not a known status: write 1 for an active device, or 0 to block it")
    return word in _ACTIVE
