import sys
from argparse import ArgumentParser
from itertools import islice
from pathlib import Path
from typing import Any

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.errors import Refused
from locations.services.enforcement import Fault, findings
from locations.services.site_doubts import doubts
from locations.services.site_entries import apply_entries
from locations.services.site_file import read_site

_MAX_NOTES = 50


class Command(ServiceCommand):
    help = "Create or update the packages, locations and gateways in a TOML file, all or nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", help="the site file, or - for standard input")
        parser.add_argument("--dry-run", action="store_true", help="show the change and store nothing")

    def handle(self, file: str, dry_run: bool, **options: Any) -> None:
        try:
            with sys.stdin.buffer if file == "-" else Path(file).open("rb") as source:
                entries = read_site(source, Path(file).parent)
            changes = apply_entries(entries, dry_run=dry_run, why=f"loadsite by {command_line_actor()}")
        except OSError as error:
            raise Refused(f"cannot read {file}: {error.strerror}") from None
        except Refused as error:
            raise Refused(f"{file} was not loaded, and nothing changed:\n{error}") from None
        for change in changes:
            self.stdout.write(f'{"create" if change.created else "update"} {change.kind} "{change.name}"')
            for name, (before, after) in () if change.created else change.fields.items():
                self.stdout.write(f"  {name}: {_shown(before)} -> {_shown(after)}")
        for doubt in islice(doubts(entries), _MAX_NOTES):
            self.stderr.write(f"Note: {doubt}", self.style.WARNING)
        unenforced = [] if dry_run or not changes else [one for one in findings() if one.fault is not Fault.NO_SERVICE]
        for finding in unenforced[:_MAX_NOTES]:
            self.stderr.write(f"Warning: {finding.what} {finding.cure}", self.style.WARNING)
        created = sum(change.created for change in changes)
        unchanged = sum(map(len, entries.values())) - len(changes)
        summary = f"{created} created, {len(changes) - created} updated, {unchanged} unchanged."
        self.stdout.write(f"Dry run, nothing stored: {summary}" if dry_run else summary)


def _shown(value: object) -> object:
    return "(default)" if value is None else str(value).replace("\n", "\\n")
