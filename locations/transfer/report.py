"""What an import is told, and what it tells."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from locations.errors import Refused
from locations.models import AuditRecord
from locations.models.audit import MAX_REASON
from locations.policy import units
from locations.policy.rules import printable

MAX_PROBLEMS_KEPT = 200
MAX_PREVIEW_ROWS = 50
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"

_INVISIBLE = {"\t": "TAB", "\n": "LF", "\r": "CR", "\0": "NUL"}
_Item = TypeVar("_Item")


class Problem(NamedTuple):
    line: int
    column: str
    cause: str

    def __str__(self) -> str:
        return f"line {self.line}" + (f", column {self.column}" if self.column else "") + f": {self.cause}"


class BadRows(Refused):
    def __init__(self, first: list[Problem], count: int) -> None:
        self.first, self.count = first, count
        super().__init__(f"it has {counted(count, 'problem')}")


class PreviewOutdated(Refused):
    def __init__(self) -> None:
        super().__init__("it would now make other changes than its preview showed")


class Unfinished(Exception):
    """An import was cut short after the point of no return. The message says how it gets finished."""


class Watcher:
    """Hears of an import as it goes. This one ignores it all."""

    def progress(self, items: Iterable[_Item], stage: str, total: int | None) -> Iterable[_Item]:
        return items

    def problem(self, problem: Problem) -> None:
        pass


@dataclass(frozen=True, kw_only=True)
class Job:
    actor: str
    file_name: str
    dry_run: bool = False
    # These three settle what a file leaves open.
    encoding: str = ""
    date_order: str = ""
    time_zone: str = ""
    max_unpacked: int = 2**30  # bytes of a workbook's XML
    watcher: Watcher = field(default_factory=Watcher)
    # Seconds to spend applying subscribers before the rest is left to the sweep. None sees it through.
    patience: float | None = None
    escaping: str = ""  # one of `delimited.ESCAPINGS`, where a text file can be read in two ways
    columns: str = ""  # of a text file with no header, with commas between them
    previewed: str = ""  # a dry run's `Report.fingerprint`; if the changes are others by now, nothing is stored


class Report:
    """It stays small however long the file is."""

    def __init__(self, job: Job, preview_columns: tuple[str, ...]) -> None:
        self.job, self.preview_columns = job, preview_columns
        self.preview: list[tuple[str, ...]] = []
        self.counts: dict[str, Counter[str]] = {}
        self.blocked = 0
        self.passes = 0  # that the file gives
        self.audit: AuditRecord | None = None
        self.rows_left = 0  # for the sweep to apply
        self.fingerprint = ""  # of all that a dry run would change, where traffic does not alter that
        self._remarks: list[str] = []
        self._notes: dict[str, list[int]] = {}
        self._skipped: dict[str, list[int]] = {}
        self._problems: list[Problem] = []
        self._problem_count = 0

    def problem(self, line: int, column: str, cause: str) -> None:
        problem = Problem(line, printable(column), printable(cause))
        self._problem_count += 1
        if len(self._problems) < MAX_PROBLEMS_KEPT:
            self._problems.append(problem)
        self.job.watcher.problem(problem)

    def refuse_if_bad(self) -> None:
        if self._problem_count:
            raise BadRows(sorted(self._problems, key=lambda problem: problem.line), self._problem_count)

    def remark(self, text: str) -> None:
        self._remarks.append(printable(text))

    def note(self, line: int, text: str) -> None:
        """Count a row that was read in a way which the user should know of."""
        _count(self._notes, text, line)

    def skip(self, line: int, reason: str) -> None:
        """Count a line that holds no row."""
        _count(self._skipped, reason, line)

    def show(self, row: Callable[[], tuple[str, ...]]) -> None:
        if len(self.preview) < MAX_PREVIEW_ROWS:
            self.preview.append(row())

    def tally(self, things: str) -> Counter[str]:
        return self.counts.setdefault(things, Counter(created=0, updated=0, unchanged=0))

    @property
    def summary(self) -> list[str]:
        lines = [
            f"{things.capitalize()}: " + ", ".join(f"{count:,} {fate}" for fate, count in tally.items()) + "."
            for things, tally in self.counts.items()
        ]
        if self.blocked:
            lines.append(f"{counted(self.blocked, 'device')} blocked by the file.")
        if self.passes:
            lines.append(f"{self.passes:,} {'pass' if self.passes == 1 else 'passes'} given by the file.")
        if self._skipped:
            total = counted(sum(count for count, _ in self._skipped.values()), "line")
            lines.append(f"Skipped {total}: {', '.join(_with_lines(self._skipped))}.")
        return lines

    @property
    def preview_heading(self) -> str:
        changes = sum(tally["created"] + tally["updated"] for tally in self.counts.values())
        return counted(changes, "change") + (
            f", of which {len(self.preview)} are shown" if changes > len(self.preview) else ""
        )

    @property
    def labelled_preview(self) -> list[list[tuple[str, str]]]:
        return [list(zip(self.preview_columns, row, strict=True)) for row in self.preview]

    @property
    def notes(self) -> list[str]:
        return self._remarks + [f"{note}." for note in _with_lines(self._notes)]

    def record(self, table: str) -> None:
        """Leave the audit record. Call it in the import's transaction."""
        name = printable(self.job.file_name)
        after: dict[str, Any] = {things: dict(tally) for things, tally in self.counts.items()}
        self.audit = AuditRecord.objects.create(
            action=AuditRecord.Action.IMPORT,
            actor=self.job.actor[:200],
            reason=f"{table} from {name}"[:MAX_REASON],
            arguments={"table": table, "file": name},
            after=after | ({"blocked": self.blocked} if self.blocked else {}),
        )


def _count(seen: dict[str, list[int]], text: str, line: int) -> None:
    count, first = seen.get(text, (0, line))
    seen[text] = [count + 1, min(first, line)]


def _with_lines(seen: dict[str, list[int]]) -> list[str]:
    return [
        f"{text} (line {line}" + (f" and {count - 1:,} more)" if count > 1 else ")")
        for text, (count, line) in seen.items()
    ]


def counted(count: int, noun: str) -> str:
    return units.counted(count, noun)  # released here, with these arguments


def quoted(text: str) -> str:
    """As it is, so that a backslash is never in doubt. Only what cannot be seen is spelt out."""
    shown = "".join(
        mark if mark.isprintable() else f"<{_INVISIBLE.get(mark) or f'U+{ord(mark):04X}'}>"
        for mark in (text if len(text) <= 60 else f"{text[:57]}...")
    )
    return f'"{shown}"' if "'" in shown and '"' not in shown else f"'{shown}'"
