from typing import Any

from locations.models import Location
from locations.transfer import exports
from locations.transfer.commands import ExportCommand


class Command(ExportCommand):
    help = "Write the locations and their packages as CSV, which import_locations reads."
    location_field = "pk"

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        return exports.locations(Location.objects.filter(**filters))
