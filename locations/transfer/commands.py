"""What the import commands share, and what the export commands share."""

import io
import shutil
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO, TypeVar

from django.core.management.base import CommandError
from tqdm import tqdm

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.command_line.output import add_output_option, write_text
from locations.errors import Refused
from locations.services.actions import find_location
from locations.transfer import exports
from locations.transfer.delimited import ESCAPINGS
from locations.transfer.moments import Moments
from locations.transfer.reader import zone_or_refusal
from locations.transfer.report import DAY_FIRST, MONTH_FIRST, Job, Problem, Report, Unfinished, Watcher, counted, quoted
from locations.transfer.staging import LATER

_Item = TypeVar("_Item")


class _Terminal(Watcher):
    def __init__(self, stream: TextIO, *, quiet: bool) -> None:
        self.stream, self.quiet = stream, quiet

    def progress(self, items: Iterable[_Item], stage: str, total: int | None) -> Iterable[_Item]:
        # A log gets a line now and then, and none for a short file.
        pace = {} if self.stream.isatty() else {"delay": 2, "mininterval": 5}
        bar: Iterable[_Item] = tqdm(items, stage, total, file=self.stream, unit=" rows", disable=self.quiet, **pace)
        return bar

    def problem(self, problem: Problem) -> None:
        if self.stream.isatty():
            tqdm.write(str(problem), file=self.stream)
        else:
            print(problem, file=self.stream)


class ImportCommand(ServiceCommand):
    def run_import(self, path: Path, job: Job) -> Report:
        raise NotImplementedError

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", help="a CSV or xlsx file, or - for standard input")
        parser.add_argument("--dry-run", action="store_true", help="check the file, show the change and store nothing")
        parser.add_argument("--encoding", default="", help="of a file that is not UTF-8, UTF-16 or Windows-1252")
        parser.add_argument("--date-order", default="", choices=(DAY_FIRST, MONTH_FIRST), help="for 03/04/2026")
        parser.add_argument("--time-zone", default="", help="of times without an offset (default: TIME_ZONE)")
        parser.add_argument("--escaping", default="", choices=[*ESCAPINGS], help="of a file with two readings")
        parser.add_argument("--columns", default="", metavar="A,B,C", help="of a text file with no header, in order")

    def handle(self, file: str, **options: Any) -> None:
        # A name that is not UTF-8 could not be stored in the audit record.
        name = "standard input" if file == "-" else Path(file).name.encode(errors="replace").decode()
        job = Job(
            actor=command_line_actor(),
            file_name=name,
            watcher=_Terminal(options.get("stderr") or sys.stderr, quiet=not options["verbosity"]),
            **{option: options[option] for option in ("dry_run", "encoding", "date_order", "time_zone")},
            escaping=options.get("escaping", ""),
            columns=options.get("columns", ""),
        )
        try:
            with _readable_twice(file) as path:
                report = self.run_import(path, job)
        except OSError as error:
            raise Refused(f"cannot read {file}: {error.strerror}") from None
        except Refused as error:
            raise Refused(f"{name} was not imported, and nothing changed: {error}") from None
        except Unfinished as error:
            raise CommandError(str(error)) from None
        _write_utf8()
        if job.dry_run:
            if report.preview:
                self.stdout.write(f"{report.preview_heading}:")
                self.stdout.write("\n".join(map("\t".join, (report.preview_columns, *report.preview))))
            self.stdout.write("Dry run, nothing stored.")
        for line in (*report.summary, *(f"Note: {note}" for note in report.notes)):
            self.stdout.write(line)
        if report.rows_left:
            left = f"{counted(report.rows_left, 'row')} had to wait for a busy device or an earlier import"
            raise CommandError(f"{name} is accepted, but {left}. {LATER}")


@contextmanager
def _readable_twice(file: str) -> Iterator[Path]:
    if file != "-" and Path(file).is_file():
        yield Path(file)
        return
    with sys.stdin.buffer if file == "-" else Path(file).open("rb") as source, tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(source, copy)
        copy.flush()
        yield Path(copy.name)


def _write_utf8() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")


class ExportCommand(ServiceCommand):
    location_field = "location"
    time_field = ""  # what --since and --until compare, if the list has them

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        raise NotImplementedError

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--location", action="append", metavar="CODE", help="only this location; can be repeated")
        add_output_option(parser)
        if self.time_field:
            parser.add_argument("--since", metavar="TIME", help="from this date or time on, like 2026-11-01")
            parser.add_argument("--until", metavar="TIME", help="before this date or time")

    def handle(self, **options: Any) -> None:
        filters: dict[str, Any] = {}
        if options["location"]:
            filters[f"{self.location_field}__in"] = [find_location(code).pk for code in options["location"]]
        for option, lookup in (("since", "gte"), ("until", "lt")):
            if options.get(option):
                filters[f"{self.time_field}__{lookup}"] = _moment(option, options[option])
        # After a failed write, its cursor must be closed before the connection is.
        with closing(exports.as_csv(self.rows(filters, options))) as pieces:
            write_text(pieces, options)


def _moment(option: str, text: str) -> datetime:
    try:
        moment, _ = Moments(list, zone_or_refusal(""), "").read(text)
    except ValueError:
        moment = None
    if moment is None:
        examples = "2026-11-23 or 2026-11-23T18:00"
        raise Refused(f"--{option} {quoted(text)} is not a clear date or time: write it like {examples}")
    return moment
