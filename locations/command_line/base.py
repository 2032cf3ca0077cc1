import getpass
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from locations.errors import Refused


class ServiceCommand(BaseCommand):
    """A command whose refusals end as a message and a non-zero exit."""

    requires_system_checks = []  # they load the whole admin, which triples the start-up time

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            return super().execute(*args, **options)
        except Refused as error:
            raise CommandError(str(error)) from None


def command_line_actor() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "command line"
