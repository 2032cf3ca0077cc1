from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.errors import Refused
from macportal.signin import factors


class Command(ServiceCommand):
    help = "Remove the authenticator app and recovery codes of a user who has lost them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username", metavar="USER")

    def handle(self, username: str, **options: Any) -> None:
        user = User.objects.filter(username=username).first() if username.isprintable() else None
        if user is None:
            raise Refused(f"There is no user {username!r}.")
        if not factors.remove(user=user, by=command_line_actor()):
            raise Refused(f"The user {username!r} has no second factor.")
        then = " The next login asks for a new one." if settings.REQUIRE_SECOND_FACTOR else ""
        self.stdout.write(f"Cleared the second factor of {username}.{then}")
