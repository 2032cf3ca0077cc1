"""Importing locations and their packages, over what is stored."""

import hashlib
import json
from collections import Counter
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

from locations.models import Location, Package
from locations.models.names import likeness
from locations.policy.rules import fold
from locations.services.package_doubts import NEEDS_A_SERVICE, all_need_a_service, doubts_about_package
from locations.services.site_entries import FIELDS, Change, InvalidSite, SitePlan, as_entry
from locations.services.site_saving import plan_and_store
from locations.transfer.caps import carry_caps_over
from locations.transfer.cells import UNLIMITED, looks_like_a_date
from locations.transfer.location_rows import LocationRow, LocationRows
from locations.transfer.reader import Reader
from locations.transfer.report import Job, PreviewOutdated, Report, quoted

_PREVIEW = ("Line", "Change", "What", "Details")
_TERMS = FIELDS["package"][1:]

_Entry: TypeAlias = dict[str, Any]


def import_locations(path: Path, job: Job) -> Report:
    """Create or update the file's locations and packages, all or nothing. What it has no column for is kept."""
    report = Report(job, _PREVIEW)
    source = LocationRows(path, report)
    rows = source.read()
    _note_dates_as_keys(rows, source.reader)
    if job.dry_run:
        _Plan(rows, source.reader).preview()
    else:
        plan_and_store(partial(_Plan, rows, source.reader))
    return report


def _note_dates_as_keys(rows: list[LocationRow], reader: Reader) -> None:
    for row in rows:
        for name, lines in (("code", {row.values["code"]: row.line}), ("keys", row.keys)):
            for key in filter(looks_like_a_date, lines):
                cause = "looks like a date, as when a spreadsheet has changed 1-2 into 2-Jan, and is imported as it is"
                reader.report.note(lines[key], f"{reader.table.column(name)} {cause}")


def _terms(package: _Entry) -> str:
    """Equal for packages that differ only in name."""
    return json.dumps([package.get(term) for term in _TERMS], sort_keys=True)


def _over(stored: _Entry, values: dict[str, Any], fields: tuple[str, ...]) -> _Entry:
    merged = stored | {name: values[name] for name in fields if name in values}
    return {name: value for name, value in merged.items() if value is not None}


class _Plan:
    """The file as site entries, and the row that each came from. Making it only reads."""

    is_empty = False  # even a file that changes nothing leaves its audit record

    def __init__(self, rows: list[LocationRow], reader: Reader) -> None:
        self.reader, self.report = reader, reader.report
        self.stored = {fold(location.code): location for location in Location.objects.select_related("package")}
        self.known_packages = {package.name: as_entry("package", package) for package in Package.objects.all()}
        self._taken = set(map(likeness, self.known_packages))
        self._by_terms = {_terms(package): package for package in reversed(self.known_packages.values())}
        self.entries: dict[str, dict[str, _Entry]] = {"package": {}, "location": {}}
        self.rows: dict[tuple[str, str], LocationRow] = {}
        self._unknown_packages: set[str] = set()
        self._claimed = {fold(key) for row in rows for key in (row.values["code"], *row.keys)}
        variants = {tuple(map(row.values.get, ("service", "time", "volume", "reset_every"))) for row in rows}
        self._variants_of_service = Counter(service for service, *_ in variants)
        for row in rows:
            self._add(row)
        self._file_rows, self._site = rows, self._checked()
        self.report.refuse_if_bad()

    def preview(self) -> None:
        self.report.fingerprint = self._fingerprint()
        self._describe(unstored=self._site)

    def store(self) -> None:
        # Here the site is locked, and this plan is known to be of what is stored.
        if self.report.job.previewed and self.report.job.previewed != self._fingerprint():
            raise PreviewOutdated
        self._site.store()
        self._describe()
        self.report.record("locations")

    def _fingerprint(self) -> str:
        changes = self._site.changes
        # The old server's cap use replaces an earlier import's. Our own only raises a total, and depends on traffic.
        if self.reader.legacy:
            changes = changes + carry_caps_over(self._file_rows, changes, legacy=True, unstored=self._site)
        spelt = json.dumps([vars(change) for change in changes], sort_keys=True, default=str)
        return hashlib.sha256(spelt.encode()).hexdigest()

    def _add(self, row: LocationRow) -> None:
        stored = self.stored.get(fold(row.values["code"]))
        package = self._matching_package(row, stored) if self.reader.legacy else self._named_package(row)
        self.entries["package"].setdefault(package["name"], package)
        self.rows.setdefault(("package", package["name"]), row)
        entry = _over(as_entry("location", stored) if stored else {}, row.values, FIELDS["location"])
        # The old table cannot know of keys that staff added here, so they stay unless it puts them elsewhere.
        keeps = stored.keys if stored and (self.reader.legacy or not self.reader.has("keys")) else []
        own = set(map(fold, row.keys))
        keys = [key for key in keeps if fold(key) in own or fold(key) not in self._claimed] + list(row.keys)
        self.entries["location"][entry["code"]] = entry | {"package": package["name"], "keys": keys}
        self.rows["location", entry["code"]] = row

    def _named_package(self, row: LocationRow) -> _Entry:
        name = row.values["package"]
        first = self.rows.get(("package", name), row)
        for term in _TERMS:
            if row.values.get(term) != first.values.get(term):
                self._problem(row.line, term, f"differs from line {first.line}, which has the same package")
        if name not in self.known_packages and not all(map(self.reader.has, ("time", "volume"))):
            advice = "add it, or give the columns service, time and volume (hotspot gateways need no service)"
            self._problem(row.line, "package", f"no package is named {quoted(name)}: {advice}")
            self._unknown_packages.add(name)
        return _over(self.known_packages.get(name, {"name": name}), row.values, _TERMS)

    def _matching_package(self, row: LocationRow, stored: Location | None) -> _Entry:
        """A package with the row's terms. No stored one is edited, as other locations may use it."""
        values = row.values
        same_service = stored is not None and stored.package.service == values["service"]
        current = self.known_packages[stored.package.name] if stored and same_service else {}
        wanted = _over(current, values, _TERMS)
        if wanted == current:
            return current
        if package := self._by_terms.get(_terms(wanted)):
            return package
        name = values["service"][:62]
        if self._variants_of_service[values["service"]] > 1 or likeness(name) in self._taken:
            time, volume = values["time"] or UNLIMITED, values["volume"] or UNLIMITED
            name = f"{name} ({time}, {volume}, reset {values['reset_every']})"[:94]
        names = (f"{name} {number}" if number > 1 else name for number in count(1))
        wanted["name"] = next(name for name in names if likeness(name) not in self._taken)
        self._taken.add(likeness(wanted["name"]))
        self.known_packages[wanted["name"]] = self._by_terms[_terms(wanted)] = wanted
        return wanted

    def _problem(self, line: int, name: str, cause: str) -> None:
        self.report.problem(line, self.reader.table.column(name), cause)

    def _checked(self) -> SitePlan:
        entries = {kind: list(by_name.values()) for kind, by_name in self.entries.items()}
        try:
            return SitePlan(entries, why=f"import by {self.report.job.actor}")
        except InvalidSite as error:
            names = {kind: list(by_name) for kind, by_name in self.entries.items()}
            for problem in error.problems:
                row = self.rows[problem.kind, names[problem.kind][problem.number - 1]]
                if problem.kind == "package" and row.values.get("package") in self._unknown_packages:
                    continue  # its other problems only follow from that
                name = "package" if (problem.kind, problem.field) == ("package", "name") else problem.field
                lines = (
                    line for key, line in row.keys.items() if name == "keys" and repr(key[:40])[:-1] in problem.cause
                )
                self._problem(next(lines, row.line), name, problem.cause)
            self.report.refuse_if_bad()
            raise

    def _note_doubts(self, change: Change) -> None:
        package = self.entries["package"][change.name]
        doubts = list(doubts_about_package(package))
        if not package.get("service") and all_need_a_service():
            doubts.append(("service", NEEDS_A_SERVICE))
        elif not package.get("service") and "service" in change.fields:
            doubts.append(("service", "is empty, so the package loses its service and suits only hotspot gateways"))
        for name, doubt in doubts:
            self.report.note(self.rows["package", change.name].line, f"package {quoted(change.name)}: {name}: {doubt}")

    def _describe(self, unstored: SitePlan | None = None) -> None:
        changes = self._site.changes
        for change in changes:
            if change.kind == "package":
                self._note_doubts(change)
        carried = carry_caps_over(self._file_rows, changes, legacy=self.reader.legacy, unstored=unstored)
        merged: dict[tuple[str, str], Change] = {}
        for change in changes + carried:
            merged.setdefault((change.kind, change.name), change).fields.update(change.fields)
        for kind in ("location", "package"):
            self.report.tally(f"{kind}s")["unchanged"] = len(self.entries[kind])
        for identity, change in merged.items():
            self.report.tally(f"{change.kind}s").update(
                {"created" if change.created else "updated": 1, "unchanged": -1}
            )
            self.report.show(partial(_shown, self.rows[identity].line, change))


def _shown(line: int, change: Change) -> tuple[str, ...]:
    def spelt(value: object) -> str:
        text = "(default)" if value is None else ", ".join(value) if isinstance(value, list) else str(value)
        return text.replace("\n", "<LF>")

    details = [
        f"{name}: {spelt(after)}" if change.created else f"{name}: {spelt(before)} -> {spelt(after)}"
        for name, (before, after) in change.fields.items()
        if not (change.created and name == FIELDS[change.kind][0])
    ]
    return str(line), "create" if change.created else "update", f"{change.kind} {change.name}", "; ".join(details)
