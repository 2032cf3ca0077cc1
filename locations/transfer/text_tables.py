"""The table in a text file: its header, and its records as their writer meant them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from locations.errors import Refused
from locations.transfer import escaping, guesses
from locations.transfer.aligned import BARS, Drawing, is_rule
from locations.transfer.client_output import QUERY
from locations.transfer.delimited import ESCAPINGS, Escaping, Lines, Record, Splitter, with_carriage_returns
from locations.transfer.headers import Header, Layout, candidates
from locations.transfer.report import Report, quoted
from locations.transfer.text_files import DELIMITERS, TextFile

_FURTHER_HOURS = re.compile(r"\s*+(?=.*-)[0-9][-0-9,:]*\s*")
# psql spells these out, and writes a backslash as it is.
_SPELT_CONTROL = re.compile(r"\\(r|x[01][0-9A-F]|x7F)")


def headers_in(lines: Sequence[tuple[int, str]], layouts: Sequence[Layout], max_cells: int) -> list[Header]:
    found: list[Header] = []
    for mark in DELIMITERS + BARS:
        splitter = Splitter(mark, ESCAPINGS["quotes"])
        short = ((number, line) for number, line in lines if 0 < line.count(mark) < max_cells)
        rows = (splitter.alone(number, line)[:2] for number, line in short if not QUERY.match(line[:10_000]))
        found += candidates(mark, rows, layouts)
    return sorted(found, key=lambda header: header.line)


def delimiter_of(lines: Sequence[tuple[int, str]]) -> str:
    """The likeliest one, in a file with no header."""
    return max(DELIMITERS + BARS, key=lambda mark: sum(min(line.count(mark), 4) for _, line in lines))


class TextTable:
    def __init__(self, text: TextFile, header: Header, escaping_name: str) -> None:
        if escaping_name and escaping_name not in ESCAPINGS:
            raise Refused(f"{quoted(escaping_name)} is not a way of escaping: use {', '.join(ESCAPINGS)}")
        self.text, self.header, self.delimiter = text, header, header.source
        self.signs = escaping.signs_of(text.lines(), header)
        self._trusts_quotes = bool(escaping_name)
        self._rule = next(islice(text.lines(), header.line, None), "") if self.delimiter in BARS else ""
        self.is_drawn = is_rule(self._rule)
        self.is_boxed = self.is_drawn and Drawing(self.delimiter, self._rule).is_boxed
        if self.is_boxed and header.line:
            self.header = replace(header, cells=header.cells[1:-1])
        self.may_be_drawn_by_psql = self.is_drawn and (self.signs.psql_footer or not self.is_boxed)
        self._other_readings: dict[Escaping, str] = {}
        if self.is_drawn or escaping_name:
            self.escaping = ESCAPINGS[escaping_name or "none"]
        else:
            self.escaping, self._other_readings = escaping.choose(header, self.signs, self._rows_on_trial)

    def note_guesses(self, report: Report) -> dict[tuple[int, str], str]:
        others = {name: self._rows_on_trial(reading) for reading, name in self._other_readings.items()}
        return guesses.note_guesses(self.header, self._rows_on_trial(self.escaping), others, report) if others else {}

    def records(self) -> Iterator[Record]:
        """Every line but the header's."""
        return self._drawn() if self.is_drawn else self._delimited(self.escaping)

    def _rows_on_trial(self, reading: Escaping) -> Iterator[Record]:
        header = self.header
        return (row for row in self._delimited(reading) if row[0] > header.line or header.resembles_row(row[1]))

    def _above_header(self, lines: Lines) -> Lines:
        """Takes them out of `lines`, and the header too."""
        return (line for line in islice(lines, self.header.line) if line[0] < self.header.line)

    def _delimited(self, reading: Escaping) -> Iterator[Record]:
        splitter = Splitter(self.delimiter, reading)
        lines: Lines = enumerate(self.text.lines(), 1)
        above = (splitter.alone(*line) for line in self._above_header(lines))
        below = lines
        if not reading.quotes and self.signs.line_end != "\r":
            below = with_carriage_returns(lines, self.delimiter, len(self.header.cells))
        for records in (above, splitter.records(below, None if self._trusts_quotes else self.header)):
            yield from map(self._with_whole_hours, records) if self.delimiter == "|" else records

    def _with_whole_hours(self, record: Record) -> Record:
        """psql -A separates cells with the bar that also separates the days of opening hours."""
        line, cells, flaw = record
        if (surplus := len(cells) - len(self.header.cells)) > 0 and "hours" in self.header.positions:
            start = self.header.positions["hours"]
            end = start + surplus + 1
            if all(map(_FURTHER_HOURS.fullmatch, cells[start:end])):
                return line, [*cells[:start], "|".join(cells[start:end]), *cells[end:]], flaw
        return record

    def _drawn(self) -> Iterator[Record]:
        drawing = Drawing(self.delimiter, self._rule)
        lines: Lines = enumerate(self.text.lines(), 1)
        yield from (drawing.alone(*line) for line in self._above_header(lines))
        may_spell_controls = self.signs.backslash and self.may_be_drawn_by_psql
        for line, cells, flaw in drawing.records(lines):
            if may_spell_controls and (
                cell := next(filter(_SPELT_CONTROL.search, self.header.used(cells).values()), "")
            ):
                yield line, cells, f"{quoted(cell)} may hold a control character: export the table with psql --csv"
            else:
                yield line, cells, flaw
