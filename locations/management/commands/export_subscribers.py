from argparse import ArgumentParser
from typing import Any

from locations.models import Subscriber
from locations.transfer import exports
from locations.transfer.commands import ExportCommand


class Command(ExportCommand):
    help = "Write the subscribers, their balances, blocks and passes as CSV, which import_subscribers reads."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--legacy", action="store_true", help="write the columns of MACL2USERS, for the way back")

    def rows(self, filters: dict[str, Any], options: dict[str, Any]) -> exports.Rows:
        query = Subscriber.objects.filter(**filters)
        if options["legacy"]:
            return exports.legacy_subscribers(query)
        return exports.subscribers(query, unseen_blocks=not filters)
