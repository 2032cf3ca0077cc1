"""Cells that a workbook holds as something other than text, and that may therefore not be what was typed."""

from typing import Self

DIGITS_KEPT = 15  # of a number, by every spreadsheet


class _TypedCell(str):
    def strip(self, chars: str | None = None, /) -> Self:
        """It has no padding, and must not turn into plain text on the way to its parser."""
        return self


class NumberCell(_TypedCell):
    """Its text is the bare number. The attributes say what its format shows beside the digits."""

    unit = ""  # letters or %, like the MB of `0 "MB"`
    thousands = 0  # how often the format divides by 1,000: twice in `0.0,, "MB"`
    decorated = False  # by a unit, a currency, an exponent or punctuation


class DateCell(_TypedCell):
    """In ISO 8601, with no time of day if the workbook has none."""


class TimeCell(_TypedCell):
    """A time of day or a duration, as h:mm:ss."""


class UnreadableCell(_TypedCell):
    """It has no value that could be trusted, which is an error only in a column that is read."""

    cause: str

    @classmethod
    def because(cls, cause: str) -> Self:
        cell = cls("#VALUE!")
        cell.cause = cause
        return cell
