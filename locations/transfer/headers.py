"""A table's header: which layout it has, and what that says about the other lines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from locations.policy.mac import parse_mac

_BLANKS = " \t\r\n\0\x1a\xa0"
_QUOTES_AND_BLANKS = f'"{_BLANKS}'


@dataclass(frozen=True)
class Layout:
    name: str
    columns: dict[str, str]  # each field's header
    required: tuple[str, ...]
    legacy: bool = False
    unused: tuple[str, ...] = ()  # headers that are known to add nothing
    other_names: dict[str, str] = field(default_factory=dict)  # a field's header, where the usual one is missing

    def is_named_in(self, text: str) -> bool:
        """Whether the text holds the header of every required column, in any spelling."""
        letters = bare(text)
        return all(
            bare(self.columns[name]) in letters
            or (name in self.other_names and bare(self.other_names[name]) in letters)
            for name in self.required
        )


@dataclass(frozen=True)
class Header:
    layout: Layout
    line: int  # 0 if the user named the columns
    cells: list[str]
    source: str  # the delimiter, or the sheet

    @cached_property
    def names(self) -> list[str]:
        return list(map(bare, self.cells))

    @cached_property
    def positions(self) -> dict[str, int]:
        found = {name: at for at, name in enumerate(self.names)}
        spellings = (*self.layout.other_names.items(), *self.layout.columns.items())
        return {name: found[bare(header)] for name, header in spellings if bare(header) in found}

    @cached_property
    def needed(self) -> int:
        """The cells that a row must have to reach the last column that is read."""
        return max(self.positions.values()) + 1

    def missing(self) -> list[str]:
        return [self.layout.columns[name] for name in self.layout.required if name not in self.positions]

    def used(self, cells: list[str]) -> dict[str, str]:
        """The row's cells in the columns that are read."""
        return {name: cells[at].strip() for name, at in self.positions.items() if at < len(cells)}

    def resembles_row(self, cells: list[str]) -> bool:
        """Tell a row, even a faulty one, from a title."""
        used = {name: cell.strip(_QUOTES_AND_BLANKS) for name, cell in self.used(cells).items()}
        if _is_mac(used.get("mac", "")):
            return True
        if sum(map(bool, used.values())) > len(self.positions) / 2 and self.layout.required == ("code", "package"):
            return len(cells) >= self.needed  # such a row need not have a number
        return len(cells) > self.needed / 2 and sum(cell[:1].isdigit() for cell in used.values()) > 1

    def is_whole_row(self, cells: list[str]) -> bool:
        """A stricter test, for a line that may also be part of a long text."""
        if len(cells) < self.needed:
            return False
        if "mac" in self.positions:
            return _is_mac(cells[self.positions["mac"]].strip(_QUOTES_AND_BLANKS))
        return self.resembles_row(cells)


def bare(header: str) -> str:
    return re.sub(r"[\W_]", "", header).casefold()


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip(_BLANKS)


def candidates(source: str, rows: Iterable[tuple[int, list[str]]], layouts: Sequence[Layout]) -> Iterator[Header]:
    """Each row that names two or more of a layout's columns."""
    for line, cells in rows:
        headers = (Header(layout, line, cells, source) for layout in layouts if len(cells) > 1)
        yield from (header for header in headers if len(header.positions) > 1)


def _is_mac(cell: str) -> bool:
    try:
        return bool(parse_mac(cell))
    except ValueError:
        return False
