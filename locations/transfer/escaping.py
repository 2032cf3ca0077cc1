"""Which quotes and escapes a delimited file was written with: of the readings that give whole rows, the likeliest."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import inf

from locations.errors import Refused
from locations.transfer.client_output import MYSQL_FOOTER, PSQL_FOOTER
from locations.transfer.delimited import ESCAPINGS, UNKNOWN_ESCAPE, Escaping, Record
from locations.transfer.headers import Header, is_blank

WRITERS = {
    "quotes": "a spreadsheet or psql --csv",
    "backslashes": "mysql -B, \\copy or INTO OUTFILE",
    "both": "INTO OUTFILE with ENCLOSED BY",
    "none": "psql -A",
}
_WITH_DOUBLED_QUOTE = re.compile(r'"[^"]*+(?:""[^"]*+)++"')
_BEFORE_A_LETTER = re.compile(r"\\[A-Za-z]")


@dataclass
class Signs:
    """What a file's lines show, however they are split."""

    line_end: str = "\n"
    quote: bool = False
    quoted_header: bool = False
    quoted_values: bool = False  # one with a doubled quote, or several in the first row
    backslash: bool = False  # other than in \N
    path: bool = False  # a single backslash before a letter, as in CORP\north
    null_word: bool = False
    null_escape: bool = False
    null_escape_as_value: bool = False  # and not as a text in a column that is ignored
    psql_footer: bool = False
    mysql_footer: bool = False


def signs_of(lines: Iterable[str], header: Header) -> Signs:
    signs, mark = Signs(), re.escape(header.source)
    null_word, null_escape = (re.compile(rf"(?<![^{mark}]){null}(?![^{mark}\r\n])") for null in ("NULL", r"\\N"))
    for number, line in enumerate(lines, 1):
        if number == (header.line or 1):
            signs.line_end = line[len(line.rstrip("\r\n")) :] or "\n"
            signs.quoted_header = bool(header.line) and '"' in line
        if '"' in line:
            signs.quote = True
            if number == header.line + 1:
                signs.quoted_values |= sum(map(_is_quoted, _values(line, header))) > 1
            if '""' in line and not signs.quoted_values:
                signs.quoted_values = any(map(_WITH_DOUBLED_QUOTE.fullmatch, _values(line, header)))
        if "\\" in line:
            rest, nulls = null_escape.subn("", line)
            signs.null_escape |= nulls > 0
            if nulls and not signs.null_escape_as_value:
                signs.null_escape_as_value = signs.quoted_header or "\\N" in _values(line, header)
            signs.backslash |= "\\" in rest and rest.strip() != "\\."
            signs.path |= bool(_BEFORE_A_LETTER.search(rest.replace("\\\\", "")))
        if "NULL" in line and not signs.null_word:
            signs.null_word = bool(null_word.search(line))
        if header.source not in line:
            signs.psql_footer |= bool(PSQL_FOOTER.fullmatch(line.strip()))
            signs.mysql_footer |= bool(MYSQL_FOOTER.fullmatch(line.strip()))
    return signs


def _values(line: str, header: Header) -> Iterable[str]:
    """Those in the columns that are read, if it is plain which they are. A free text can hold any of the signs."""
    cells = line.split(header.source)
    return header.used(cells).values() if len(cells) == len(header.cells) else ()


def _is_quoted(cell: str) -> bool:
    return len(cell) > 1 and cell[0] == cell[-1] == '"'


def choose(
    header: Header, signs: Signs, records: Callable[[Escaping], Iterator[Record]]
) -> tuple[Escaping, dict[Escaping, str]]:
    """The reading to take, and the others that the file allows, each with its name."""

    def in_effect(option: Escaping) -> Escaping:
        return Escaping(option.quotes and signs.quote, option.backslashes and signs.backslash)

    if _is_our_export(header, signs):
        return ESCAPINGS["quotes"], {}
    options = {name: option for name, option in ESCAPINGS.items() if _is_conceivable(option, header, signs)}
    if len(readings := set(map(in_effect, options.values()))) == 1:
        return readings.pop(), {}
    faults = {reading: _faults(records(reading), header) for reading in readings}
    fewest = min(faults.values())
    options = {name: option for name, option in options.items() if faults[in_effect(option)] == fewest}

    quotes = _quotes_are_likely(header, signs)
    likely = [option for option in options.values() if option.quotes == quotes] or list(options.values())
    backslashes = _backslashes_are_likely(header, signs, likely[0].quotes)
    taken = in_effect(next((option for option in likely if option.backslashes == backslashes), likely[0]))
    others: dict[Escaping, str] = {}
    for name, option in options.items():
        if in_effect(option) != taken and fewest < inf:
            others.setdefault(in_effect(option), name)  # of two names for one reading, the first is the more common
    return taken, others


def _is_our_export(header: Header, signs: Signs) -> bool:
    has_our_header = bool(header.line) and not (header.layout.legacy or signs.quoted_header)
    return has_our_header and header.source == "," and signs.line_end == "\r\n"


def _is_conceivable(option: Escaping, header: Header, signs: Signs) -> bool:
    if option.backslashes and signs.psql_footer:
        return False
    is_csv = header.source in ",;" and not (signs.psql_footer or signs.null_escape)
    return option.quotes or not (signs.quoted_header or (is_csv and signs.quote))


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


def _quotes_are_likely(header: Header, signs: Signs) -> bool:
    if signs.psql_footer or signs.mysql_footer:
        return False
    return signs.quoted_values or header.source in ",;" or signs.line_end != "\n"


def _backslashes_are_likely(header: Header, signs: Signs, has_quotes: bool) -> bool:
    may_be_mysql = header.source == "\t" and header.layout.legacy
    if signs.mysql_footer or (may_be_mysql and not has_quotes):
        return True
    # A database's NULL and doubled backslashes also survive a spreadsheet or a Windows shell.
    return (signs.null_escape_as_value or (may_be_mysql and signs.null_word)) and not signs.path
