"""Merged ranges. Only the first cell of each holds the value that all of them show."""

import re
from pathlib import Path
from typing import NamedTuple

from openpyxl.utils.cell import get_column_letter, range_boundaries

from locations.errors import Refused
from locations.transfer.report import quoted
from locations.transfer.sheet_cells import UnreadableCell
from locations.transfer.xlsx.parsing import pieces

MAX_MERGED_RANGES = 500_000
_TAG = re.compile(rb"""mergeCell\s+ref\s*=\s*["']([$:\w]{1,30})["']\s*/?>""")
_LONGEST_TAG = 200
_LAST_LINE = 2**31


class _Range(NamedTuple):
    top: int
    left: int  # from 0
    bottom: int
    right: int  # exclusive


class Merges:
    """Gives the value of each range to the rows that it covers, as they pass in order."""

    def __init__(self, path: Path, part: str) -> None:
        self._ahead = sorted(_ranges(path, part), reverse=True)
        self.count = len(self._ahead)
        self._covered: dict[int, tuple[int, str]] = {}  # by column: down to which line, and with what

    def start(self, line: int, cells: list[str], width: int) -> None:
        """Take up the ranges that begin by this row. They spread sideways only within the first `width` columns."""
        while self._ahead and self._ahead[-1].top <= line:
            top, left, bottom, right = self._ahead.pop()
            value = cells[left] if top == line and left < len(cells) else ""
            for column in range(left, max(left + 1, min(right, width))):
                if column in self._covered and self._covered[column][0] >= top:
                    raise Refused(f"two merged ranges overlap at {get_column_letter(column + 1)}{top}: unmerge them")
                self._covered[column] = bottom, value

    def fill(self, line: int, cells: list[str]) -> bool:
        """Return whether that changed the row."""
        changed = False
        for column, (bottom, value) in list(self._covered.items()):
            if bottom < line:
                del self._covered[column]
                continue
            cells += [""] * (column + 1 - len(cells))
            if (own := cells[column]) != value:
                cause = f"the merged cell shows {quoted(value)} and hides {quoted(own)}: unmerge it, and keep one"
                cells[column], changed = UnreadableCell.because(cause) if own else value, True
        return changed


def _ranges(path: Path, part: str) -> list[_Range]:
    """They are listed after the rows, and a search gets there some fifty times sooner than the XML parser."""
    found, rest = [], b""
    for piece in pieces(path, part):
        text, end = rest + piece, 0
        for tag in _TAG.finditer(text):
            left, top, right, bottom = range_boundaries(tag[1].decode())
            found.append(_Range(top or 1, (left or 1) - 1, bottom or _LAST_LINE, right or _LAST_LINE))
            end = tag.end()
        if len(found) > MAX_MERGED_RANGES:
            raise Refused(f"it has more than the limit of {MAX_MERGED_RANGES:,} merged ranges: unmerge its cells")
        rest = text[end:][-_LONGEST_TAG:]
    return found
