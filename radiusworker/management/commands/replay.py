import os
import stat
import sys
from argparse import ArgumentParser
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from django.core.management import CommandError
from tqdm import tqdm

from locations.command_line.base import ServiceCommand
from locations.command_line.output import write_text
from locations.errors import Refused
from locations.services.site_source import SiteSource, site_in_file, stored_site
from radiusworker.replay.captures import Captures, Source
from radiusworker.replay.run import replay
from radiusworker.replay.text import as_text


class Command(ServiceCommand):
    help = "Decide the requests in a capture offline, and compare with the old server. Nothing is stored or sent."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "files",
            nargs="+",
            metavar="FILE",
            help="pcap, pcapng or FreeRADIUS detail, also gzipped; - is standard input",
        )
        parser.add_argument("--gateway", metavar="NAME", help="take every request as this gateway's")
        parser.add_argument("--site", metavar="FILE", help="a site file to use in place of the stored site")
        parser.add_argument("--json", action="store_true", help="print the report as JSON")
        parser.add_argument("--strict", action="store_true", help="exit with 1 if not ready, or nothing is proven")

    def handle(self, files: list[str], gateway: str | None, site: str | None, verbosity: int, **options: Any) -> None:
        if [*files, site].count("-") > 1:
            raise Refused("Standard input can be read only once.")
        with ExitStack() as stack:
            source = stored_site() if site is None else _site_in(stack, site)
            sources = [Source("standard input" if n == "-" else n, _open(stack, n)) for n in dict.fromkeys(files)]
            stream = options.get("stderr") or sys.stderr
            # A log gets a line now and then, and none for a short capture.
            pace = {"delay": 0.5, "leave": False} if stream.isatty() else {"delay": 5, "mininterval": 5}
            bar = tqdm(
                None, "Replaying", _size(sources), file=stream, unit="B", unit_scale=True, disable=not verbosity, **pace
            )
            with bar:
                report = replay(Captures(sources, progress=bar.update), source, gateway)
        if options["json"]:
            text = msgspec.json.format(msgspec.json.encode(report.as_json()), indent=2).decode() + "\n"
        else:
            text = as_text(report, everything=verbosity > 1)
        write_text([text], options)
        if options["strict"] and not report.is_sound:
            raise CommandError(report.verdict)


def _open(stack: ExitStack, name: str) -> BinaryIO:
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise Refused("Nothing is piped into standard input.")
        return sys.stdin.buffer
    try:
        return stack.enter_context(Path(name).open("rb"))
    except OSError as error:
        raise Refused(f"cannot read {name}: {error.strerror}") from None


def _site_in(stack: ExitStack, name: str) -> SiteSource:
    file = _open(stack, name)
    try:
        return site_in_file(file)
    except Refused as error:
        raise Refused(f"{name} cannot be used as the site:\n{error}") from None


def _size(sources: list[Source]) -> int | None:
    """None if one of them is a pipe."""
    try:
        found = [os.fstat(source.stream.fileno()) for source in sources]
    except OSError:
        return None
    return sum(one.st_size for one in found) if all(stat.S_ISREG(one.st_mode) for one in found) else None
