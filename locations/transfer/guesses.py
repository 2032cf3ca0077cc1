"""The values that depend on a guess at a file's escaping, and how to get the other ones."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest

from locations.transfer.cells import PADDING
from locations.transfer.delimited import Record
from locations.transfer.escaping import WRITERS
from locations.transfer.headers import Header
from locations.transfer.report import Report, counted, quoted

_MAX_NOTED = 5
_MAX_KEPT = 10_000  # to explain a refused cell, in the same memory for any file
_WITH_TABS = WRITERS | {"quotes": "a spreadsheet"}
_WITH_COMMAS = WRITERS | {"backslashes": "INTO OUTFILE"}
_WITH_BARS = _WITH_COMMAS | {"quotes": "a spreadsheet"}


def note_guesses(
    header: Header, taken: Iterator[Record], others: Mapping[str, Iterator[Record]], report: Report
) -> dict[tuple[int, str], str]:
    """Returns what the other readings give, by line and field."""
    writers = {"\t": _WITH_TABS, "|": _WITH_BARS}.get(header.source, _WITH_COMMAS)
    advice: dict[tuple[int, str], str] = {}
    count = first_unnoted = 0
    for count, (line, name, value, options) in enumerate(_differences(header, taken, others), 1):
        if count <= _MAX_KEPT:
            advice[line, name] = "; ".join(
                f"--escaping {option} gives {quoted(other)}, if {writers[option]} wrote the file"
                for other, option in options.items()
            )
        if count <= _MAX_NOTED:
            column = header.cells[header.positions[name]].strip()
            report.remark(f"Line {line}, column {column} is read as {quoted(value)}. {advice[line, name]}.")
        else:
            first_unnoted = first_unnoted or line
    if first_unnoted:
        more = counted(count - _MAX_NOTED, "more value")
        report.remark(f"--escaping would change {more} (from line {first_unnoted} on).")
    return advice


def _differences(
    header: Header, taken: Iterator[Record], others: Mapping[str, Iterator[Record]]
) -> Iterator[tuple[int, str, str, dict[str, str]]]:
    """A cell's line, field and value, and each other value with the first option that gives it."""
    for records in zip_longest(taken, *others.values(), fillvalue=(0, list[str](), "")):
        if all(cells == records[0][1] for _, cells, _ in records):
            continue
        line = next(line for line, _, _ in records if line)
        rows = [header.used(cells) for _, cells, _ in records]
        for name in header.positions:
            value, *other_values = (row.get(name, "").strip(PADDING) for row in rows)
            options: dict[str, str] = {}
            for option, other in zip(others, other_values, strict=True):
                if other != value:
                    options.setdefault(other, option)
            if options:
                yield line, name, value, options
