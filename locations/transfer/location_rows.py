"""What a row of locations means."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from sys import intern
from typing import Any

from locations.logos import logo_from_text
from locations.models.package import REPLY_FIELDS, SPEED_FIELDS
from locations.policy.cycles import CALENDAR_RULES, format_reset, parse_reset
from locations.policy.hours import literal_hours
from locations.policy.hours_notation import has_bare_numbers
from locations.policy.key_lists import may_be_several
from locations.policy.rules import fold
from locations.policy.speeds import format_speed, parse_speed
from locations.policy.units import format_duration, format_size, is_unlimited
from locations.reply_attributes import read_reply
from locations.services.site_doubts import doubts_about
from locations.transfer import cells
from locations.transfer.layouts import LOCATIONS, LOCTOPACKAGE
from locations.transfer.reader import Reader
from locations.transfer.report import Report, quoted

_AMOUNTS = ("time", "volume", "reset_every", "volume_cap", "cap_used", "login_timeout", "idle_timeout", "max_grant")
_DOUBTED = (*_AMOUNTS, *SPEED_FIELDS, "cap_reset", "time_zone", "hours")


@dataclass
class LocationRow:
    """A location's rows as one. `values` has each column that the file has, spelt as a site file's entry."""

    line: int
    values: dict[str, Any]
    keys: dict[str, int] = field(default_factory=dict)  # with the line of each


class LocationRows:
    def __init__(self, path: Path, report: Report) -> None:
        self.reader = Reader(path, (LOCTOPACKAGE, LOCATIONS), report, amounts=_AMOUNTS, moments=("cap_period_end",))
        self._parsers: dict[str, Callable[[str], Any]] = {
            **dict.fromkeys(("code", "package", "service", "next_service"), cells.code),
            **dict.fromkeys(("name", "time_zone"), cells.text),
            "hours": self._hours,
            **dict.fromkeys(("enabled", "fair_use", "parallel_visits", "voucher_only"), cells.flag),
            **dict.fromkeys(("portal_message", "portal_link"), cells.prose),
            "portal_logo": lambda cell: intern(logo_from_text(cell)),  # thousands of rows may have the same
            **dict.fromkeys(("time", "login_timeout", "idle_timeout"), self._duration),
            **dict.fromkeys(("volume", "volume_cap", "max_grant"), self._size),
            **dict.fromkeys(("reset_every", "cap_reset"), self._reset_rule),
            **dict.fromkeys(SPEED_FIELDS, _speed),
            **dict.fromkeys(REPLY_FIELDS, _reply),
            "access_lists": self._lists,
            "cap_used": self.reader.amounts.size,
        }
        self._key_owners: dict[str, tuple[str, int]] = {}

    def read(self) -> list[LocationRow]:
        """One for each location, from its good rows. The others are reported."""
        reader, by_code = self.reader, dict[str, LocationRow]()
        for line in reader:
            values = self._values()
            keys = reader.read("keys", (lambda cell: [cells.code(cell)]) if reader.legacy else cells.keys) or []
            if reader.is_bad:
                continue
            row = by_code.setdefault(fold(values["code"]), LocationRow(line, values))
            for name, value in values.items():
                if name != "code" and value != row.values[name]:
                    reader.problem(name, f"differs from line {row.line}, which is the same location: make them agree")
            self._claim("code", values["code"], row)
            for key in keys:
                if not reader.legacy and may_be_several(key):
                    reader.note("keys", "has a key that looks like several, and is read as one: put | between keys")
                self._claim("keys", key, row)
                row.keys.setdefault(key, line)
        return list(by_code.values())

    def _values(self) -> dict[str, Any]:
        reader = self.reader
        required = {"code", "package", "reset_every", *(["service"] if reader.legacy else [])}
        values = {
            name: reader.read(name, parse, required=name in required)
            for name, parse in self._parsers.items()
            if reader.has(name)
        }
        for name in ("time", "volume"):
            if reader.has(name) and not reader.cell(name):
                reader.note(name, "is empty, and is imported as unlimited")
        if not reader.is_bad:
            for name, doubt in doubts_about({name: reader.cell(name) for name in _DOUBTED if values.get(name)}):
                reader.note(name, doubt)
        if reader.legacy and reader.has("cap_used"):
            values["cap_used"] = values["cap_used"] or 0
        if reader.has("portal_logo"):
            values["portal_logo"] = values["portal_logo"] or ""  # None would keep the stored one
        return values | {"cap_period_end": reader.moment("cap_period_end")}

    def _claim(self, name: str, key: str, row: LocationRow) -> None:
        owner, line = self._key_owners.setdefault(fold(key), (row.values["code"], self.reader.line))
        if owner != row.values["code"]:
            self.reader.problem(name, f"{quoted(key)} belongs to location {quoted(owner)} in line {line}")

    def _hours(self, cell: str) -> str:
        text = cells.text(cell)
        if not (self.reader.legacy and has_bare_numbers(text)):
            return text
        if (hours := literal_hours(text)) != " ".join(text.split()):
            self.reader.note(
                "hours", "looks like clock times, and is read as seconds since midnight like all its values"
            )
        return hours

    def _duration(self, cell: str) -> str | None:
        return _limit(cell, self.reader.amounts.seconds, format_duration)

    def _size(self, cell: str) -> str | None:
        return _limit(cell, self.reader.amounts.size, format_size)

    def _reset_rule(self, cell: str) -> str:
        if cell[0].isalpha():
            return format_reset(parse_reset(cell))
        if seconds := self.reader.amounts.seconds(cell):
            return format_duration(seconds)
        raise ValueError(f"0 is no length for a cycle: write its seconds, up to 3650d, or {', '.join(CALENDAR_RULES)}")

    def _lists(self, cell: str) -> dict[str, str]:
        sizes = cells.lists(cell, self.reader.amounts.size)
        return {name: format_size(size) for name, size in sizes.items()}


# Thousands of rows have the same package.
@lru_cache(maxsize=256)
def _attributes(text: str) -> tuple[str, ...]:
    return tuple(read_reply(text))


def _reply(cell: str) -> list[str] | None:
    return list(_attributes(cells.prose(cell))) or None


def _speed(cell: str) -> str | None:
    return None if is_unlimited(cell) else format_speed(parse_speed(cells.plain_digits(cells.prose(cell))))


def _limit(cell: str, parse: Callable[[str], int], write: Callable[[int], str]) -> str | None:
    if is_unlimited(cell):
        return None
    if amount := parse(cell):
        return write(amount)
    raise ValueError("0 could mean no limit or nothing at all: write unlimited, or the amount")
