from argparse import ArgumentParser
from typing import Any

from locations.models import Session
from locations.services.finding import going_on_since
from locations.transfer import exports
from locations.transfer.commands import ExportCommand


class Command(ExportCommand):
    help = "Write the sessions as CSV. --since and --until go by when a session opened, so each is in one period."
    time_field = "opened_at"

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--overlapping", action="store_true", help="also those that were under way at --since")

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        since = filters.pop("opened_at__gte", None) if options.get("overlapping") else None
        found = Session.objects.filter(**filters)
        return exports.sessions(found.filter(going_on_since(since)) if since else found)
