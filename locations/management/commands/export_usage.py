from typing import Any

from locations.models import LocationUsage
from locations.transfer import exports
from locations.transfer.commands import ExportCommand


class Command(ExportCommand):
    help = "Write each location's usage by hour as CSV."
    time_field = "hour"

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        return exports.usage(LocationUsage.objects.filter(**filters))
