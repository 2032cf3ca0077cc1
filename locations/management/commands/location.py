from argparse import ArgumentParser
from typing import Any

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.errors import Busy
from locations.services import actions


class Command(ServiceCommand):
    help = "Reset every subscriber of a location, which applies an edited package now."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=["reset"])
        parser.add_argument("code")
        parser.add_argument("--reason", default="", help="why, for the audit record")

    def handle(self, code: str, reason: str, **options: Any) -> None:
        location = actions.find_location(code)
        done = actions.reset_location(location=location, actor=command_line_actor(), reason=reason)
        self.stdout.write(
            f"Subscribers reset at {location}: {done.record.after['subscribers']}. "
            f"Throttled lines being dropped: {done.disconnects}."
        )
        if done.left_busy:
            raise Busy(f"Another transaction held these, so reset them singly: {', '.join(done.left_busy)}.")
