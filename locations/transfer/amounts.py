"""Whole numbers of seconds and bytes, in the spellings of databases and spreadsheets."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property

from locations.policy.units import MAX_COUNTER, MAX_DURATION, parse_duration, parse_size
from locations.transfer.report import quoted
from locations.transfer.sheet_cells import DateCell, NumberCell, TimeCell

_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[,. '\u2019_])(?:[0-9]{2,3}(?P=mark))*[0-9]{3}(?:(?!(?P=mark))[.,]0+)?")
_ONE_GROUP = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_DECIMAL = re.compile(r"[0-9]+(?:[.,][0-9]+)?(?P<exponent>[eE][-+]?[0-9]{1,2})?")
_CLOCK = re.compile(r"([0-9]{1,5}):([0-5][0-9]):([0-5][0-9])")
_SPREADSHEET_DIGITS = 6  # it shows 536870912000 as 5.36871E+11, and saves what it shows
_MAX_TEXT = 64
_PREFIXES = {1: "k", 2: "m", 3: "g", 4: "t"}
_OWN_UNITS = {"seconds": ("", "s", "sec", "secs", "seconds"), "bytes": ("", "b", "byte", "bytes")}


class Amounts:
    """`column_values` gives all of a file's amounts. It is called only if one of them cannot be read alone."""

    def __init__(self, column_values: Callable[[], Iterable[str]], delimiter: str) -> None:
        self._column_values, self._delimiter = column_values, delimiter

    def signed_seconds(self, cell: str) -> int:
        return self._signed(cell, _duration, MAX_DURATION, "seconds")

    def signed_size(self, cell: str) -> int:
        return self._signed(cell, parse_size, MAX_COUNTER, "bytes")

    def seconds(self, cell: str) -> int:
        return _not_negative(self.signed_seconds(cell))

    def size(self, cell: str) -> int:
        return _not_negative(self.signed_size(cell))

    def _signed(self, cell: str, with_unit: Callable[[str], int], limit: int, unit: str) -> int:
        if len(cell) > _MAX_TEXT:
            raise ValueError(f"{quoted(cell)} is too long for a number of {unit}")
        if type(cell) is not str:
            _check_format(cell, unit)
        if cell.isascii() and cell.isdigit():
            amount = int(cell)
        else:
            signed = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
            digits = signed[1:] if signed.startswith(("-", "+")) else signed
            number = self._number(digits, unit)
            amount = (with_unit(digits) if number is None else number) * (-1 if signed.startswith("-") else 1)
        if amount > limit:
            raise ValueError(f"{quoted(cell)} is more than the limit of {limit:,} {unit}")
        return amount

    def _number(self, digits: str, unit: str) -> int | None:
        if _ONE_GROUP.fullmatch(digits):
            mark = digits[-4]
            # Where the comma marks decimals, files are not separated by it.
            if mark in (self._thousands_marks or {self._delimiter}):
                return int(digits.replace(mark, ""))
            if not self._thousands_marks:
                raise ValueError(
                    f"{quoted(digits)} could have a thousands separator or decimals: write the {unit} as bare digits"
                )
        elif grouped := _GROUPED.fullmatch(digits):
            return int(re.split("[.,]", digits.replace(grouped["mark"], ""))[0])
        if not (match := _DECIMAL.fullmatch(digits)):
            return None
        number = Decimal(digits.replace(",", "."))
        _, given, missing = number.as_tuple()
        if match["exponent"] and number and len(given) <= _SPREADSHEET_DIGITS and int(missing) > 2:
            raise ValueError(
                f"{quoted(digits)} may have been rounded by a spreadsheet: write all its digits, or export it again"
            )
        if number != int(number):
            raise ValueError(f"{quoted(digits)} is not a whole number of {unit}")
        return int(number)

    @cached_property
    def _thousands_marks(self) -> set[str]:
        """What the file's unmistakable numbers group their digits with; nothing if they disagree."""
        marks = set()
        for cell in self._column_values():
            if not _ONE_GROUP.fullmatch(cell) and (grouped := _GROUPED.fullmatch(cell)):
                marks.add(grouped["mark"])
        return marks if len(marks) == 1 else set()


def _check_format(cell: str, unit: str) -> None:
    """A workbook's format may show another amount than the cell holds."""
    if isinstance(cell, DateCell) or (isinstance(cell, TimeCell) and unit != "seconds"):
        shown = cell.replace("T", " ")
        raise ValueError(
            f"a spreadsheet shows this as the date or time {shown}: clear its format, and write the {unit}"
        )
    if isinstance(cell, NumberCell) and _unscaled_unit(cell) not in _OWN_UNITS[unit]:
        raise ValueError(
            f"the cell holds {cell}, and only its format adds {quoted(cell.unit)}: "
            f"clear the format, and write the {unit} or type the unit"
        )


def _unscaled_unit(cell: NumberCell) -> str:
    """The format's unit, without a prefix that only answers its scaling."""
    unit, prefix = cell.unit.lower(), _PREFIXES.get(cell.thousands)
    return unit[1:].removeprefix("i") if unit[:1] == prefix else unit


def _duration(text: str) -> int:
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
    return parse_duration(text)


def _not_negative(amount: int) -> int:
    if amount < 0:
        raise ValueError(f"{amount} is negative")
    return amount
