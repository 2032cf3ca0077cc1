"""Reads the worked examples out of the manual.

An example is a table with the columns in `HEADER`. Each `field = value` in the paragraph above it changes the site.
`EVENT` and `_NOTE` have the words that "What happens" may use. Anything else is an error, so no figure goes unplayed.
"""

import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from locations.policy.units import parse_duration, parse_size

STAFF = Path(__file__).resolve().parents[2] / "docs" / "staff"
PAGES = [STAFF / f"{name}.md" for name in ("policy", "metering", "sessions")]
HEADER = ["Time", "What happens", "Answer", "Left", "Why"]
MONDAY = datetime(2026, 3, 9, tzinfo=UTC)

_DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_CLOCK = re.compile(rf"(?:({'|'.join(_DAYS)}) )?([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_SPAN = r"\d+[dhms](?: \d+[hms])*"
_NOTE = r"from the standby|without Gigawords|under the same id|of an unseen session"
EVENT = re.compile(
    r"(?P<kind>Login|Quota request|Start|Update|Stop|Service update|Service Stop|Accounting-On"
    rf"|The same request again|No packet|Voucher(?= for))(?: for (?P<lasts>{_SPAN}) of (?P<package>\w+))?"
    rf"(?:: (?P<seconds>{_SPAN}), (?P<octets>[\d.]+ [MG]iB))?(?:, (?P<delay>{_SPAN}) late)?(?:, (?P<note>{_NOTE}))?"
)
_SETTING = re.compile(r"`(\w+ = [^`]+)`")


class Step(NamedTuple):
    line: str
    at: datetime
    answer: str
    left: str
    kind: str
    note: str
    package: str
    lasts: int
    seconds: int
    octets: int
    delay: int


class Example(NamedTuple):
    name: str
    intro: str
    table: list[str]

    def settings(self):
        assert not re.search(r"\d", _SETTING.sub("", self.intro)), f"a figure that is not played: {self.intro}"
        return tomllib.loads("\n".join(_SETTING.findall(self.intro)))

    def steps(self):
        header, rule, *lines = self.table
        assert (cells(header), set(cells(rule))) == (HEADER, {"---"}), f"not the head of an example: {header}"
        assert lines, "an example with no rows"
        steps, now = [], MONDAY
        for line in lines:
            steps.append(_step(line, now))
            now = steps[-1].at
        return steps


def cells(line):
    return [cell.strip() for cell in line.strip().strip("|").split("|")]


def _step(line, before):
    assert len(cells(line)) == len(HEADER), f"a wrong number of cells: {line}"
    time, happens, answer, left, why = cells(line)
    clock, event = _CLOCK.fullmatch(time), EVENT.fullmatch(happens)
    assert clock and event, f"cannot be read: {line}"
    assert not re.search(r"\d", why), f"a figure that is not played: {line}"
    day = _DAYS.index(clock[1]) if clock[1] else before.weekday()
    at = MONDAY + timedelta(days=day, hours=int(clock[2]), minutes=int(clock[3]), seconds=int(clock[4] or 0))
    assert at >= before, f"time runs backwards: {line}"
    words = {name: event[name] or "" for name in ("kind", "note", "package")}
    spans = {name: parse_duration(event[name] or 0) for name in ("lasts", "seconds", "delay")}
    return Step(line, at, answer, left, octets=parse_size(event["octets"] or 0), **words, **spans)


def examples_in(text):
    """Any block with a row that starts with a time of day counts, so a table with a damaged head is not skipped."""
    heading, intro = "", ""
    for block in re.split(r"\n\s*\n", text.strip()):
        if block.startswith("#"):
            heading = block.lstrip("# ")
        elif re.search(r"(?m)^\W*(\w+ )?\d+:\d\d.*\||\| *What happens *\|", block):
            yield Example(heading, intro, block.splitlines())
        intro = block


def packages():
    """Those that the policy page shows. The location has the first."""
    blocks = re.findall(r"(?ms)^```toml\n(.*?)^```", PAGES[0].read_text())
    return tomllib.loads("".join(blocks))["package"]
