from argparse import ArgumentParser
from typing import Any

from locations.models import Location
from locations.transfer import exports
from locations.transfer.commands import ExportCommand


class Command(ExportCommand):
    help = "Write the locations and their packages as CSV, which import_locations reads."
    location_field = "pk"

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--with-logos", action="store_true", help="add the column portal_logo, up to 16 kB a row")

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        return exports.locations(Location.objects.filter(**filters), logos=options["with_logos"])
