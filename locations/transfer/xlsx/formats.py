"""What a number stands for, which only its cell's format tells."""

import re
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel

from locations.errors import Refused
from locations.transfer.sheet_cells import DIGITS_KEPT, DateCell, NumberCell, TimeCell, UnreadableCell
from locations.transfer.xlsx.parsing import Attributes, Part

MAX_STYLES = 500_000  # Excel stops at 65,490, but other programs write one for each cell
_LONGEST_FORMAT = 255
# The numbers that openpyxl leaves out are the dates of East Asian and Thai editions.
_BUILT_IN = dict.fromkeys((*range(27, 37), *range(50, 59), *range(71, 82)), "yyyy-mm-dd") | BUILTIN_FORMATS
# Colours, conditions and currencies in brackets, and padding.
_UNSEEN = re.compile(r"\[[^\]]*\]|[_*].|general|@", re.IGNORECASE)
_LITERAL = re.compile(r'"[^"]*"|\\.')
_EXPONENT = re.compile(r"(?<=[0#.])[eE][-+][0#]+")
_CURRENCY = re.compile(r"\[\$[^-\]]")
_SCALING = re.compile(r"(?<=[0#?]),++(?![0#?])")
_PLAIN = re.compile(r"[#0?,]*(\.[#0?]*)?")


class Format:
    def __init__(self, code: str) -> None:
        self._is_duration, self._is_date = is_timedelta_format(code), is_date_format(code)
        positive = code.partition(";")[0]
        seen = _UNSEEN.sub("", positive).strip()
        self._shows_time = bool(re.search("[hs]", _LITERAL.sub("", seen), re.IGNORECASE))
        self._width = len(seen) if not seen.strip("0") else 0
        self._unit = "".join(mark for mark in _EXPONENT.sub("", seen) if mark.isalpha() or mark == "%")
        self._thousands = sum(map(len, _SCALING.findall(_LITERAL.sub("", seen))))
        self._is_decorated = bool(_CURRENCY.search(positive)) or not _PLAIN.fullmatch(re.sub(r'[\s"\\]', "", seen))

    def cell(self, stored: str, epoch: datetime) -> str:
        value = float(stored)
        if self._is_date or self._is_duration:
            return self._date_or_time(value, epoch)
        cell = NumberCell(_digits(value).zfill(self._width))
        if self._is_decorated:
            cell.unit, cell.thousands, cell.decorated = self._unit, self._thousands, True
        return cell

    def _date_or_time(self, days: float, epoch: datetime) -> str:
        try:
            if self._is_duration or not days or (self._shows_time and abs(days) < 1):
                return clock(days * 86400)
            moment = from_excel(days, epoch)
        except (OverflowError, ValueError):
            moment = None
        if not isinstance(moment, datetime):
            cause = f"the number {days:.15g} is formatted as a date, which it cannot be: clear the cell's format"
            return UnreadableCell.because(cause)
        return DateCell((moment if self._shows_time or days % 1 else moment.date()).isoformat())


def clock(seconds: float) -> TimeCell:
    minutes, second = divmod(round(abs(seconds)), 60)
    return TimeCell(f"{'-' if seconds < 0 else ''}{minutes // 60}:{minutes % 60:02}:{second:02}")


def _digits(value: float) -> str:
    if not abs(value) < 10**DIGITS_KEPT:
        return f"{value:.5E}"  # as a spreadsheet shows it, which no parser takes for exact
    if not value.is_integer():
        value = float(f"{value:.{DIGITS_KEPT}g}")  # a formula's binary residue
    if value.is_integer():
        return str(int(value))
    # With exactly three decimals, the point could be taken for a thousands separator.
    return f"{value}0" if re.fullmatch(r".*\.[0-9]{3}", str(value)) else str(value)


_format = lru_cache(maxsize=1024)(Format)


class Styles:
    def __init__(self, path: Path, part: str | None) -> None:
        self._own_codes: dict[int, str] = {}
        self._format_numbers: list[int] = []
        if part:
            styles = Part(path, part)
            styles.on_start = {("numFmts", "numFmt"): self._add_code, ("cellXfs", "xf"): self._add_style}
            styles.read()

    def format(self, style: int) -> Format:
        number = self._format_numbers[style] if style or self._format_numbers else 0
        return _format(self._own_codes.get(number) or _BUILT_IN.get(number, ""))

    def _add_code(self, code: Attributes) -> None:
        self._own_codes[int(code["numFmtId"])] = code.get("formatCode", "")[:_LONGEST_FORMAT]
        _check_count(len(self._own_codes))

    def _add_style(self, style: Attributes) -> None:
        self._format_numbers.append(int(style.get("numFmtId", 0)))
        _check_count(len(self._format_numbers))


def _check_count(count: int) -> None:
    if count > MAX_STYLES:
        raise Refused(f"it has more than the limit of {MAX_STYLES:,} cell styles: save it as CSV")
