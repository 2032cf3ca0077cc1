from argparse import ArgumentParser
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from locations import logos
from locations.command_line.base import ServiceCommand
from locations.command_line.output import add_output_option, write_text
from locations.errors import Refused
from locations.services.site_file import MAX_SITE_FILE, write_site


class Command(ServiceCommand):
    help = "Write the packages, locations and gateways as a site file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--with-secrets", action="store_true", help="include gateways' secrets and passwords")
        add_output_option(parser)
        parser.add_argument(
            "--logos", metavar="FOLDER", help="write each logo once into this folder beside the file, and name it there"
        )

    def handle(self, with_secrets: bool, **options: Any) -> None:
        beside, folder = Path(options.get("output") or "").parent, options.get("logos")
        text = write_site(secrets=with_secrets, write_logo=partial(_as_file, beside, Path(folder)) if folder else str)
        write_text([text], options)
        if not folder and "\nportal_logo = " in text and len(text.encode()) > MAX_SITE_FILE:
            note = "Note: the file is larger than the 20 MiB that loadsite reads. --logos FOLDER makes it smaller."
            self.stderr.write(note, self.style.WARNING)


def _as_file(beside: Path, folder: Path, logo: str) -> str:
    raw = logos.bytes_of(logo)
    name = folder / f"{sha256(raw).hexdigest()[:16]}.{logos.kind_of(logo)}"
    try:
        (beside / folder).mkdir(parents=True, exist_ok=True)
        (beside / name).write_bytes(raw)
    except OSError as error:
        raise Refused(f"cannot write {beside / name}: {error.strerror}") from None
    return name.as_posix()
