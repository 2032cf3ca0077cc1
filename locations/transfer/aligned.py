"""The tables that mysql and psql draw. Their values are not escaped, so the rules' widths tell where a cell ends."""

import re
import unicodedata
from collections.abc import Iterator

from locations.transfer.client_output import RULE
from locations.transfer.delimited import MAX_LINE, Lines, Record

BARS = "|\u2502"

_JOINT = re.compile("[+\u250c-\u254b\u2552-\u256c]")
_GOES_ON = ("+", "\u21b5")  # psql's marks at the edge of a value that has a further line
_WRAPPED = (".", "\u2026")
_MAX_READINGS = 16
_USE_OTHER = "export the table with mysql -B or psql --csv"
_MISFIT = f"the row does not fit the table's columns: {_USE_OTHER}"


def is_rule(line: str) -> bool:
    return bool(RULE.fullmatch(line.strip()) and _JOINT.search(line))


class Drawing:
    def __init__(self, bar: str, rule: str) -> None:
        self.bar = bar
        self._measure(rule)

    def _measure(self, rule: str) -> None:
        segments = _JOINT.split(rule.strip())
        self.is_boxed = not segments[0]
        self._widths = [len(segment) for segment in segments if segment]
        self._length = len(rule.strip())

    def records(self, lines: Lines) -> Iterator[Record]:
        """Lines that are no rows come as one cell."""
        held: tuple[int, list[list[str]]] | None = None  # a row's lines so far, each in its cells
        length = 0
        for number, text, cells in self._pieces(lines):
            if held and cells and length < MAX_LINE and _continues(held[1][-1], cells):
                held[1].append(cells)
                length += len(text)
                continue
            if held:
                yield self._joined(*held)
            held, length = (number, [cells]) if cells else None, 0
            if not cells:
                yield number, [text], _MISFIT if self.bar in text and not is_rule(text) else ""
        if held:
            yield self._joined(*held)

    def alone(self, number: int, line: str) -> Record:
        text = line.rstrip("\r\n")
        return number, self._cells(text) or [text], ""

    def _pieces(self, lines: Lines) -> Iterator[tuple[int, str, list[str] | None]]:
        for number, line in lines:
            text = line.rstrip("\r\n")
            cells = self._cells(text)
            if not cells and is_rule(text):
                self._measure(text)  # a further table has its own widths
            elif not cells and self.is_boxed and text.startswith(self.bar):
                # mysql writes a line break as it is, and counts it towards the width.
                while not cells and len(line) < self._length and (following := next(lines, None)):
                    line += following[1]
                    if (text := line.rstrip("\r\n")).endswith(self.bar):
                        cells = self._cells(text)
            yield number, text, cells

    def _cells(self, text: str) -> list[str] | None:
        """With their padding."""
        if self.is_boxed:
            text = text.strip()
            if not (text.startswith(self.bar) and text.endswith(self.bar)):
                return None
            text = text[1:-1]
        surplus = text.count(self.bar) + 1 - len(self._widths)
        return None if surplus < 0 else self._by_width(text) if surplus else text.split(self.bar)

    def _by_width(self, text: str) -> list[str] | None:
        """The cells of a row whose values hold bars, if only one choice of bars fits the columns."""
        readings: list[tuple[int, list[str]]] = [(0, [])]
        for width in self._widths[:-1]:
            readings = [
                (end + 1, [*cells, text[start:end]])
                for start, cells in readings
                for end in self._ends(text, start, width)
            ]
            if len(readings) > _MAX_READINGS:
                return None
        last = self._widths[-1]
        fitting = [
            [*cells, text[start:]]
            for start, cells in readings
            # Without a box, psql does not pad the last column.
            if _narrowest(text[start:]) <= last and (not self.is_boxed or last <= _widest(text[start:]))
        ]
        return fitting[0] if len(fitting) == 1 else None

    def _ends(self, text: str, start: int, width: int) -> Iterator[int]:
        narrowest = widest = 0
        for at in range(start, len(text)):
            if narrowest > width:
                return
            if text[at] == self.bar and width <= widest and text[at + 1 : at + 2] in ("", " "):
                yield at
            narrowest, widest = narrowest + _narrowest(text[at]), widest + _widest(text[at])

    def _joined(self, number: int, lines: list[list[str]]) -> Record:
        if any(cell.endswith(_WRAPPED) and cell.startswith(" ") for cells in lines for cell in cells[:-1]):
            return number, lines[0], f"psql has wrapped a value: {_USE_OTHER}"
        if len(lines) == 1:
            return number, lines[0], ""
        columns = ([cell for cell in column if cell.strip()] for column in zip(*lines, strict=True))
        return number, ["\n".join(_without_marks(parts)) for parts in columns], ""


def _continues(above: list[str], cells: list[str]) -> bool:
    if len(above) != len(cells) or not any(cell.endswith(_GOES_ON) for cell in above):
        return False
    return all(mark.endswith(_GOES_ON) or not cell.strip() for mark, cell in zip(above, cells, strict=True))


def _without_marks(parts: list[str]) -> list[str]:
    return [(part[:-1] if part.endswith(_GOES_ON) else part).strip() for part in parts]


# Clients and their versions disagree on the width of wide letters, accents and emoji, and some count bytes.
def _narrowest(text: str) -> int:
    return len(text) if text.isascii() else sum(unicodedata.category(mark) not in ("Mn", "Me", "Cf") for mark in text)


def _widest(text: str) -> int:
    return len(text.encode())
