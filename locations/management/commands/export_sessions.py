from typing import Any

from locations.models import Session
from locations.transfer import exports
from locations.transfer.commands import ExportCommand


class Command(ExportCommand):
    help = "Write the sessions as CSV. --since and --until go by when a session opened."
    time_field = "opened_at"

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        return exports.sessions(Session.objects.filter(**filters))
