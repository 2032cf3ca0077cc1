"""Splitting delimited text into cells, with one writer's quotes and escapes."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from locations.errors import Refused
from locations.transfer.headers import Header

MAX_LINE = 2_000_000  # room for a location with every key it may have

csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))

# The line that it starts on, its cells, and what is wrong with the way it is written.
Record: TypeAlias = tuple[int, list[str], str]
Lines: TypeAlias = Iterator[tuple[int, str]]


class Escaping(NamedTuple):
    """How a value that holds a delimiter or a line break is written."""

    quotes: bool
    backslashes: bool


ESCAPINGS = {
    "quotes": Escaping(quotes=True, backslashes=False),
    "backslashes": Escaping(quotes=False, backslashes=True),
    "both": Escaping(quotes=True, backslashes=True),
    "none": Escaping(quotes=False, backslashes=False),
}
UNKNOWN_ESCAPE = "a backslash is followed by no known escape: write it twice, or leave out --escaping"

_CONTROLS = {"0": "\0", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "Z": "\x1a"}
_ESCAPE = re.compile(r"\\(.?)", re.DOTALL)
# An escaped character waits as a lone surrogate, which no decoded text holds, until the cells are split.
_MASK = 0xD800
_UNMASK = {_MASK + code: code for code in range(128)}
_UNKNOWN = chr(_MASK + 128)
_MAX_JOINED = 65_535  # the longest TEXT value
_QUOTED = r'"(?:[^"]++|"")*+"'


class Splitter:
    def __init__(self, delimiter: str, escaping: Escaping) -> None:
        self.delimiter, self.escaping = delimiter, escaping
        self._escapes = {**{mark: mark for mark in f'\\"\r\n{delimiter}'}, **_CONTROLS}
        mark = re.escape(delimiter)
        cell = rf' *+(?:{_QUOTED} *+|(?!")[^{mark}\r\n]*+)'
        self._whole_cells = re.compile(rf"(?:{cell}(?:{mark}|[\r\n]*\Z))*+")

    def records(self, lines: Lines, header: Header | None = None) -> Iterator[Record]:
        """With the header, it notices rows and cells that a pair of stray quotes has taken into one value."""
        if self.escaping.backslashes:
            return map(_unmasked, self._split(self._masked(lines), header))
        return self._split(lines, header)

    def alone(self, number: int, line: str) -> Record:
        """One line by itself, so that a stray quote in a title cannot swallow what follows."""
        try:
            return next(self.records(iter([(number, line)])), (number, [], ""))
        except Refused:
            return number, line.rstrip("\r\n").split(self.delimiter), "a quote is never closed: close it or remove it"

    def _split(self, lines: Lines, header: Header | None) -> Iterator[Record]:
        delimiter, quotes = self.delimiter, self.escaping.quotes
        for number, line in lines:
            if quotes and '"' in line:
                taken = [line]
                cells = self._quoted_cells(number, taken, lines)
                yield number, cells, self._quote_flaw(number, taken, cells, header)
            else:
                yield number, line.rstrip("\r\n").split(delimiter), ""

    def _quoted_cells(self, number: int, taken: list[str], lines: Lines) -> list[str]:
        """The record that starts with the line in `taken`, to which its further lines are added."""

        def feed() -> Iterator[str]:
            yield taken[0]
            length = len(taken[0])
            for _, line in lines:
                if (length := length + len(line)) > MAX_LINE:
                    break
                taken.append(line)
                yield line
            raise csv.Error

        try:
            return next(csv.reader(feed(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            raise Refused(f"line {number} opens a quote that is never closed: close it or remove it") from None

    def _quote_flaw(self, number: int, taken: list[str], cells: list[str], header: Header | None) -> str:
        if len(taken) > 1 and header and sum(header.is_whole_row(line.split(self.delimiter)) for line in taken) > 1:
            return (
                f"a quote opens here and closes in line {number + len(taken) - 1}, which would make the rows up to "
                "there one value: remove both quotes, or give --escaping quotes if it is one"
            )
        text = "".join(taken)
        if not self._whole_cells.fullmatch(text):
            return (
                f"text follows a closing quote in line {number + len(taken) - 1}: put the whole value in quotes "
                'and double those inside it, like """Blue"" Cafe"'
            )
        if header and len(cells) < len(header.cells) == text.count(self.delimiter) + 1:
            return "a pair of quotes makes several cells one: remove both"
        return ""

    def _masked(self, lines: Lines) -> Lines:
        for number, line in lines:
            if "\\" not in line:
                yield number, line
                continue
            parts, length = [_ESCAPE.sub(self._mask, line)], len(line)
            # INTO OUTFILE writes a line break as a backslash and the break itself.
            while not parts[-1].endswith(("\r", "\n")) and (following := next(lines, None)):
                if (length := length + len(following[1])) > MAX_LINE:
                    raise Refused(f"the row in line {number} is longer than the limit of {MAX_LINE:,} characters")
                parts.append(_ESCAPE.sub(self._mask, following[1]))
            yield number, "".join(parts)

    def _mask(self, escape: re.Match[str]) -> str:
        if escape[1] in self._escapes:
            return chr(_MASK + ord(self._escapes[escape[1]]))
        # NULL, and the line that ends psql's \copy.
        return escape[0] if escape[1] == "N" or escape.string.strip() == "\\." else _UNKNOWN + escape[1]


def _unmasked(record: Record) -> Record:
    number, cells, flaw = record
    if (text := "".join(cells)).isascii():
        return record
    cells = [cell.translate(_UNMASK).replace(_UNKNOWN, "\\") for cell in cells]
    return number, cells, UNKNOWN_ESCAPE if _UNKNOWN in text else flaw


def with_carriage_returns(lines: Lines, delimiter: str, width: int) -> Lines:
    """Join the lines of a row whose values hold a carriage return, which MySQL does not escape."""
    start, row = 0, ""
    for number, line in lines:
        if row and (row.count(delimiter) + line.count(delimiter) >= width or len(row) + len(line) > _MAX_JOINED):
            yield start, row
            row = ""
        start, row = start if row else number, row + line
        if not row.endswith("\r"):
            yield start, row
            row = ""
    if row:
        yield start, row
