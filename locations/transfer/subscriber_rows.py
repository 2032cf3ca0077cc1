"""What a row of subscribers means."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from locations.policy.balances import expired_through
from locations.policy.rules import fold
from locations.policy.site import Place, Site
from locations.policy.vocabulary import Outcome
from locations.transfer import cells
from locations.transfer.layouts import MACL2USERS, SUBSCRIBERS
from locations.transfer.moments import lacks_time
from locations.transfer.reader import Reader
from locations.transfer.report import Report, quoted
from locations.transfer.row_passes import PASS_MOMENTS, PassCells, RowPass
from locations.transfer.sheet_cells import NumberCell
from locations.transfer.statuses import is_active

_AMOUNTS = ("time_left", "volume_left", "time_quota", "volume_quota")
_MOMENTS = ("cycle_start", "last_login_at", "time_out_at", "volume_out_at", "created_at", "seen_at")
_OUTCOMES = {outcome.value for outcome in Outcome}
_MAX_STATUSES_NAMED = 10


class Block(Struct, array_like=True, gc=False):
    reason: str
    by: str = ""
    at: datetime | None = None


class SubscriberRow(Struct, array_like=True, gc=False):
    mac: str
    location_id: int  # 0 in a row that only blocks, or gives a pass for everywhere
    line: int
    given: dict[str, Any]  # the fields of `Balance` that the file has
    block: Block | None
    pass_: RowPass | None = None


class SubscriberRows:
    def __init__(self, path: Path, site: Site, now: datetime, report: Report) -> None:
        self.site, self.now = site, now
        layouts = (MACL2USERS, SUBSCRIBERS)
        self.reader = Reader(path, layouts, report, amounts=_AMOUNTS, moments=(*_MOMENTS, "blocked_at", *PASS_MOMENTS))
        self._passes = PassCells(self.reader, site, now)
        self._moments = [name for name in _MOMENTS if self.reader.has(name)]
        self._statuses: set[str] = set()
        if self.reader.legacy and not self.reader.has("status"):
            report.remark("The file has no STATUS column, so it blocks nobody.")

    def __iter__(self) -> Iterator[SubscriberRow]:
        """The good rows. The others are reported."""
        reader = self.reader
        for line in reader:
            mac = reader.read("mac", cells.mac, required=True)
            block = self._legacy_block() if reader.legacy else self._block()
            place, given = None, {}
            pass_ = self._passes.read()
            is_for_device = pass_.everywhere if pass_ else block or reader.cell("pass_package")
            if reader.legacy or not is_for_device or reader.cell("location") or reader.cell("time_left"):
                place = reader.read("location", self._place, required=True)
                if place and pass_:
                    place = replace(place, terms=self.site.packages[pass_.package_id], expired_through=None)
                given = self._balance(place)
            if mac and not reader.is_bad:
                yield SubscriberRow(mac, place.id if place else 0, line, given, block, pass_)

    def _place(self, cell: str) -> Place:
        if not (isinstance(cell, NumberCell) and cell.isdigit()):  # all of its digits are there, in whatever format
            cells.check_not_converted(cell)
        for spelling in (str, cells.plain_digits, cells.code):
            if place := self.site.by_key.get(fold(spelling(cell))):
                return place
        padded = (cell.zfill(width) for width in range(len(cell) + 1, 20))
        if cell.isdigit() and (code := next(filter(self.site.by_key.__contains__, padded), None)):
            raise ValueError(
                f"no location has the code {cell}: if a spreadsheet dropped the zeros of {code}, restore them"
            )
        raise ValueError(f"no location has the code {quoted(cell)}: import the locations first, or remove the row")

    def _balance(self, place: Place | None) -> dict[str, Any]:
        reader = self.reader
        given: dict[str, Any] = {
            name: self._moment(name, place if name == "cycle_start" else None) for name in self._moments
        }
        start = given["cycle_start"]
        if start and start > self.now:
            reader.note("cycle_start", f"is in the future: check that the file's times are in {reader.moments.zone}")
        for kind, parse in (("time", reader.amounts.signed_seconds), ("volume", reader.amounts.signed_size)):
            full = getattr(place.terms, kind) if place else None
            given[f"{kind}_left"] = self._amount(f"{kind}_left", parse, full, started=start is not None)
            if reader.cell(f"{kind}_quota"):
                given[f"{kind}_quota"] = self._amount(f"{kind}_quota", parse, full, started=True)
            self._note_surplus(kind, given, full)
        if reader.has("access_lists"):
            given["lists"] = reader.read("access_lists", partial(cells.lists, size=reader.amounts.size)) or None
        if reader.has("last_outcome"):
            given["last_outcome"] = reader.read("last_outcome", _outcome) or ""
        for name in ("created_at", "seen_at"):
            if given.get(name) is None:
                given.pop(name, None)
        return given

    def _moment(self, name: str, cycle_at: Place | None = None) -> datetime | None:
        """The time of day matters only in the start of a cycle that may still be running."""
        reader = self.reader
        moment = reader.moment(name)
        if moment and lacks_time(cell := cells.readable(reader.cell(name))):
            if cycle_at and moment + timedelta(days=1) > expired_through(cycle_at, self.now):
                cause = "has no time of day, which decides when the cycle ends"
                reader.problem(name, f"{quoted(cell)} {cause}: export it like 2026-11-23 18:00:45, or add 00:00")
            else:
                reader.note(name, "has no time of day, and is read as midnight")
        return moment

    def _note_surplus(self, kind: str, given: dict[str, Any], full: int | None) -> None:
        """A counter that ran below zero, or one in another unit, looks like a very large balance."""
        left = given[f"{kind}_left"]
        quota = given.get(f"{kind}_quota", full)  # an export's own quota includes the top-ups
        if full is not None and quota is not None and (left is None or left > max(full, quota)):
            whose = "pass's" if self.reader.cell("pass_package") else "location's"
            self.reader.note(f"{kind}_left", f"is more than the {whose} package gives, and is imported as it is")

    def _amount(self, name: str, parse: Callable[[str], int], full: int | None, *, started: bool) -> int | None:
        reader, cell = self.reader, self.reader.cell(name)
        if cell.lower() == cells.UNLIMITED:
            return None
        if not cell:
            # With no cycle running, the next login refills it anyway.
            if full is not None and started:
                reader.problem(name, "is empty, but the package has a limit: write the amount left, 0, or unlimited")
            return full
        amount = reader.read(name, parse) or 0
        if amount < 0:
            reader.note(name, "is negative, and is imported as 0")
        if full is None and reader.legacy:
            reader.note(name, "limits the device until its cycle ends, though the package is unlimited")
        return max(amount, 0)

    def _legacy_block(self) -> Block | None:
        status = self.reader.cell("status")
        if status == "1" or not self.reader.has("status"):
            return None
        active = self.reader.read("status", is_active)
        if active and status.isalpha():
            self.reader.note("status", f"is {quoted(status.lower())}, which is read as 1 and blocks nobody")
        if active or (status and active is None):
            return None
        status = quoted(status) if status else "empty"
        if len(self._statuses) < _MAX_STATUSES_NAMED:
            self._statuses.add(status)
        self.reader.note("status", f"is {status if status in self._statuses else 'not 1'}, which blocks the device")
        return Block(f"STATUS was {status} in the imported file")

    def _block(self) -> Block | None:
        reader = self.reader
        if not reader.read("blocked", cells.flag):
            return None
        reason = reader.read("block_reason", partial(_text_within, 500)) or ""
        return Block(reason, reader.read("blocked_by", partial(_text_within, 200)) or "", self._moment("blocked_at"))


def _text_within(limit: int, cell: str) -> str:
    text = cells.prose(cell)
    if len(text) > limit or "\0" in text:
        raise ValueError(f"takes at most {limit} characters, and no NUL")
    return text


def _outcome(cell: str) -> str:
    if cell.lower() not in _OUTCOMES:
        raise ValueError(f"{quoted(cell)} is not an outcome such as initial_new: leave it empty")
    return cell.lower()
