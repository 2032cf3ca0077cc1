import gc
from argparse import ArgumentParser
from contextlib import closing
from typing import Any

from locations.command_line.base import ServiceCommand
from locations.command_line.output import add_output_option, write_text
from locations.errors import Refused
from locations.models.reports import Scope
from locations.reports import reading, tables
from locations.reports.accuracy import accuracy_of
from locations.reports.periods import PRESETS, USUAL_PRESET, asked_period
from locations.services.actions import find_location
from locations.transfer import exports


class Command(ServiceCommand):
    help = "Write the figures of a range of days as CSV, as of the last `reports` sweep."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--since", metavar="DAY", help="the first day, like 2026-11-01")
        parser.add_argument("--until", metavar="DAY", help="the last day, which is included")
        parser.add_argument(
            "--period", metavar="NAME", help=f"in place of those: {', '.join(PRESETS)} (default: {USUAL_PRESET})"
        )
        parser.add_argument("--by", default="location", choices=[*Scope.values, "day"], help="what gets a row")
        parser.add_argument("--location", action="append", metavar="CODE", help="only this location; can be repeated")
        add_output_option(parser)

    def handle(self, by: str, **options: Any) -> None:
        if self._called_from_command_line:  # type: ignore[attr-defined]
            gc.freeze()  # or each full collection would walk all of Django
        period = asked_period(options["since"], options["until"], options["period"], "--")
        only = list(dict.fromkeys(reading.Subject.of(find_location(code)) for code in options["location"] or ()))
        if by == "day":
            if len(only) > 1:
                raise Refused("--by day takes one --location, or none for the total.")
            rows = tables.of_days(period, only[0] if only else reading.EVERYTHING)
        elif only and by != Scope.LOCATION:
            raise Refused(f"--by {by} takes no --location.")
        else:
            rows = tables.of_lines(period, Scope(by), reading.lines(period, Scope(by), only or None))
        with closing(exports.as_csv(rows)) as pieces:
            write_text(pieces, options)
        for reason in accuracy_of(period).reasons:
            self.stderr.write(f"Note: {reason}", str)
