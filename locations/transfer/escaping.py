"""Which quotes and escapes a delimited file was written with. The file's own signs decide, or it is refused."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from math import inf

from locations.errors import Refused
from locations.transfer.client_output import MYSQL_FOOTER, PSQL_FOOTER
from locations.transfer.delimited import ESCAPINGS, UNKNOWN_ESCAPE, Escaping, Record
from locations.transfer.headers import Header, is_blank
from locations.transfer.report import quoted

WRITERS = {
    "quotes": "a spreadsheet or psql --csv",
    "backslashes": "mysql -B, \\copy or INTO OUTFILE",
    "both": "INTO OUTFILE with ENCLOSED BY",
    "none": "psql -A",
}
_NAMES = {escaping: name for name, escaping in ESCAPINGS.items()}
_CONTROL_ESCAPE = re.compile(r"\\[bfnrtvZ]")


@dataclass
class Signs:
    """What a file's lines show, however they are split."""

    line_end: str = "\n"
    quoted_header: bool = False
    quoted_first_row: bool = False  # in more cells than chance would explain
    quote: bool = False
    doubled_quote: bool = False
    backslash: bool = False  # other than in \N
    lone_backslash: bool = False  # one that is not doubled
    control_escape: bool = False
    null_escape: bool = False
    psql_footer: bool = False
    mysql_footer: bool = False


def signs_of(lines: Iterable[str], header: Header) -> Signs:
    signs, mark = Signs(), re.escape(header.source)
    null = re.compile(rf"(?<![^{mark}])\\N(?![^{mark}\r\n])")
    doubled = re.compile(rf'(?<![^{mark}])"[^"]*+(?:""[^"]*+)++"(?![^{mark}\r\n])')
    for number, line in enumerate(lines, 1):
        if number == (header.line or 1):
            signs.line_end = line[len(line.rstrip("\r\n")) :] or "\n"
            signs.quoted_header = bool(header.line) and '"' in line
        if '"' in line:
            signs.quote = True
            if number == header.line + 1:
                signs.quoted_first_row = sum(map(_is_quoted, line.rstrip().split(header.source))) > 1
            signs.doubled_quote = signs.doubled_quote or ('""' in line and bool(doubled.search(line)))
        if "\\" in line:
            rest, nulls = null.subn("", line)
            signs.null_escape |= nulls > 0
            signs.backslash |= "\\" in rest and rest.strip() != "\\."
            rest = rest.replace("\\\\", "")
            signs.lone_backslash |= "\\" in rest
            signs.control_escape |= bool(_CONTROL_ESCAPE.search(rest))
        if header.source not in line:
            signs.psql_footer |= bool(PSQL_FOOTER.fullmatch(line.strip()))
            signs.mysql_footer |= bool(MYSQL_FOOTER.fullmatch(line.strip()))
    return signs


def _is_quoted(cell: str) -> bool:
    return len(cell) > 1 and cell[0] == cell[-1] == '"'


def choose(header: Header, signs: Signs, records: Callable[[Escaping], Iterator[Record]]) -> Escaping:
    """Of the ways to read the file, the one that gives whole rows. If several do, they must agree."""
    options = _conceivable(header, signs)
    if len(options) > 1:
        faults = {option: _faults(records(option), header) for option in options}
        options = [option for option in options if faults[option] == min(faults.values())]
        if faults[options[0]] == inf:
            return options[0]
        options = _likely(options, header, signs)
    for other in options[1:]:
        _refuse_if_different(header, {option: records(option) for option in (options[0], other)})
    return options[0]


def _conceivable(header: Header, signs: Signs) -> list[Escaping]:
    is_csv = header.source in ",;"
    has_our_header = header.line and not (header.layout.legacy or signs.quoted_header)
    if has_our_header and header.source == "," and signs.line_end == "\r\n":
        return [ESCAPINGS["quotes"]]  # our own export, whose free texts can hold any of the signs
    quotes = [True, False] if signs.quote else [False]
    if signs.quote and (signs.quoted_header or (is_csv and not (signs.psql_footer or signs.null_escape))):
        quotes = [True]
    # Where a comma separates, only psql's \copy writes \t or \n, and a path like C:\temp is far more common.
    has_paths = is_csv and signs.control_escape and not signs.null_escape
    backslashes = [False, True] if signs.backslash and not (signs.psql_footer or has_paths) else [False]
    return [Escaping(quote, backslash) for quote in quotes for backslash in backslashes]


def _faults(records: Iterator[Record], header: Header) -> float:
    faults, width = 0, len(header.cells)
    try:
        for _, cells, flaw in records:
            if flaw == UNKNOWN_ESCAPE:
                return inf
            faults += bool(flaw) or (len(cells) != width and not is_blank(cells))
    except Refused:
        return inf
    return faults


def _likely(options: list[Escaping], header: Header, signs: Signs) -> list[Escaping]:
    """Those that the known writers would have produced."""

    def prefer(**wanted: bool) -> None:
        options[:] = [option for option in options if option._replace(**wanted) == option] or options

    has_tabs, is_unix = header.source == "\t", signs.line_end == "\n"
    if signs.doubled_quote or signs.quoted_first_row:
        prefer(quotes=True)
    elif signs.psql_footer or signs.mysql_footer:
        prefer(quotes=False)
    elif not is_unix or header.source in ",;":
        prefer(quotes=True)
    has_quoted_cells = all(option.quotes for option in options)
    has_stray_quotes = signs.quote and not any(option.quotes for option in options)

    if signs.mysql_footer or (signs.null_escape and not (has_tabs and has_quoted_cells and not signs.quoted_header)):
        prefer(backslashes=True)
    elif not header.layout.legacy:
        # Our exports write backslashes as they are, and so do the spreadsheets that they pass through.
        if not has_tabs or has_quoted_cells or not is_unix:
            prefer(backslashes=False)
    elif has_tabs:
        # The output of mysql -B keeps its doubled backslashes when it passes through a spreadsheet.
        if not signs.lone_backslash or has_stray_quotes or (is_unix and not has_quoted_cells):
            prefer(backslashes=True)
        elif has_quoted_cells and not signs.quoted_header:
            prefer(backslashes=False)
    elif not is_unix and not signs.quoted_header:
        prefer(backslashes=False)
    return options


def _refuse_if_different(header: Header, readings: dict[Escaping, Iterator[Record]]) -> None:
    for records in zip_longest(*readings.values(), fillvalue=(0, list[str](), "")):
        first, second = (header.used(cells) for _, cells, _ in records)
        if first == second:
            continue
        name = next(name for name in header.positions if first.get(name) != second.get(name))
        line = min(line for line, _, _ in records if line)
        choices = ", or ".join(
            f"{quoted(values.get(name, ''))} if {WRITERS[_NAMES[option]]} wrote it (--escaping {_NAMES[option]})"
            for option, values in zip(readings, (first, second), strict=True)
        )
        raise Refused(f"line {line}, column {header.cells[header.positions[name]].strip()} is {choices}: say which")
