from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from django.contrib.auth.models import Group, User
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.command_line.output import aligned
from locations.errors import Refused
from locations.models import ApiToken
from locations.models.names import Names
from locations.policy.units import doubt_about_duration, is_unlimited, parse_duration
from locations.services import tokens


class Command(ServiceCommand):
    help = "Create, list and revoke API tokens."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help="print a new token, only this once")
        create.add_argument("user", metavar="USER", help="the token can do what this user can")
        create.add_argument("--role", help="first create USER in this group, with no password and no console access")
        create.add_argument("--name", help="what uses the token; by default the user's name")
        create.add_argument("--expires", metavar="DURATION", help="like 90d; by default never")
        actions.add_parser("list", help="show every token, without its text")
        actions.add_parser("revoke", help="stop a token for good").add_argument("id", metavar="ID", type=int)

    def handle(self, action: str, **options: Any) -> None:
        if action == "create":
            self._create(options["user"], options["role"], options["name"], options["expires"])
        elif action == "list":
            self._list()
        elif token := ApiToken.objects.filter(pk=options["id"]).first():
            tokens.revoke(token=token, by=command_line_actor())
            self.stdout.write(f"Token {token.pk} ({token}) is revoked.")
        else:
            raise Refused(f"No token has the id {options['id']}. `macportal token list` shows the ids.")

    def _create(self, username: str, role: str | None, name: str | None, expires: str | None) -> None:
        try:
            lifetime = None if expires is None or is_unlimited(expires) else parse_duration(expires)
        except ValueError as error:
            raise Refused(f"--expires: {error}") from None
        with transaction.atomic():
            user = _new_user(username, role) if role else User.objects.filter(username=username).first()
            if user is None:
                raise Refused(f"There is no user {username!r}. Add --role to create one.")
            _, text = tokens.issue(user=user, name=name or username[:100], by=command_line_actor(), lifetime=lifetime)
        self.stdout.write(text)
        if doubt := doubt_about_duration(expires):
            self.stderr.write(f"Note: {doubt}", self.style.WARNING)

    def _list(self) -> None:
        rows = [("ID", "NAME", "USER", "STARTS WITH", "STATE", "LAST USED", "EXPIRES")]
        for token in ApiToken.objects.select_related("user").order_by("pk"):
            times = _shown(token.last_used_at), _shown(token.expires_at)
            rows.append((str(token.pk), token.name, str(token.user), token.prefix, token.state, *times))
        self.stdout.write(aligned(rows))


def _new_user(username: str, role: str) -> User:
    group = Group.objects.filter(name__iexact=role).first()
    if group is None:
        roles = ", ".join(Group.objects.order_by("name").values_list("name", flat=True))
        raise Refused(f"--role: {role!r} is not one of {roles}.")
    if User.objects.filter(username=username).exists():
        raise Refused(f"The user {username!r} exists already. Leave out --role, and the token has that user's role.")
    user = User(username=username)
    user.set_unusable_password()
    try:
        user.full_clean()
        Names.stored(User, "username").check(user.username)
    except ValidationError as error:
        raise Refused(error.messages[0]) from None
    user.save()
    user.groups.add(group)
    return user


def _shown(moment: datetime | None) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M %Z}" if moment else "never"
