"""From what a provider says about a person to a user with roles."""

import logging
import re
from collections.abc import Mapping
from itertools import chain, count
from typing import Any, NamedTuple
from unicodedata import normalize

from django.conf import settings
from django.contrib.auth.models import Group, User
from django.db import transaction

from locations.models import SiteVersion
from locations.models.names import likeness
from macportal.models import ProviderIdentity
from macportal.signin.failures import Denied, ProviderFailed

logger = logging.getLogger(__name__)

_LONGEST_SUBJECT, _LONGEST_EMAIL, _LONGEST_NAME = 255, 254, 150
_ROOM_FOR_A_SUFFIX = 10


def groups_in(claims: Mapping[str, Any]) -> list[str] | None:
    """None if the claim is missing. Its name may hold dots itself, or be a path like `realm_access.roles`."""
    name = settings.OIDC_GROUPS_CLAIM
    found: Any = claims
    for step in [name] if name in claims else name.split("."):
        found = found.get(step) if isinstance(found, Mapping) else None
    if found is None:
        return None
    return [str(one) for one in (found if isinstance(found, list | dict) else [found]) if isinstance(one, str | int)]


class Person(NamedTuple):
    issuer: str
    subject: str
    groups: list[str] | None
    username: str
    first_name: str
    last_name: str
    email: str

    @classmethod
    def from_claims(cls, issuer: str, claims: Mapping[str, Any]) -> "Person":
        def text(name: str, longest: int = _LONGEST_NAME) -> str:
            value = claims.get(name)
            return "".join(filter(str.isprintable, value)).strip()[:longest] if isinstance(value, str) else ""

        subject = claims.get("sub")
        if not (isinstance(subject, str) and subject.isprintable() and 0 < len(subject) <= _LONGEST_SUBJECT):
            raise ProviderFailed(f"The provider's subject is not a text of 1 to {_LONGEST_SUBJECT} characters.")
        return cls(
            issuer=issuer,
            subject=subject,
            groups=groups_in(claims),
            username=text("preferred_username") or text("email") or subject,
            first_name=text("given_name") or ("" if text("family_name") else text("name")),
            last_name=text("family_name"),
            email=text("email", _LONGEST_EMAIL),
        )


def admit(person: Person) -> User:
    """The person's user, made if need be, with exactly the roles that the provider's groups give now."""
    named = {role for group, role in settings.OIDC_ROLES if group in (person.groups or ())}
    roles = _groups_called(named)
    with transaction.atomic():
        user = _known_user(person) or (_new_user(person) if roles else None)
        if user is not None:
            user.first_name, user.last_name, user.email = person.first_name, person.last_name, person.email
            user.save(update_fields=["first_name", "last_name", "email"])
            user.groups.set(roles)
    # After the commit, so that the roles are gone from the user's other logins and API tokens too.
    if user is not None and not (user.is_active and user.is_staff):
        raise Denied(f"The user {user.username!r} is disabled here. Ask an administrator.")
    if user is None or not roles:
        raise Denied(_why_no_role(person, named))
    return user


def _groups_called(names: set[str]) -> list[Group]:
    stored = {group.name: group for group in Group.objects.all()}
    alike = {likeness(name): group for name, group in stored.items()}
    found = {name: stored.get(name) or alike.get(likeness(name)) for name in sorted(names)}
    for name, group in found.items():
        if group is None:
            logger.error("OIDC_ROLES names the role %r, and the console has no group of that name", name)
    return [group for group in found.values() if group]


def _why_no_role(person: Person, named: set[str]) -> str:
    if named:
        cause = f"OIDC_ROLES gives {person.username!r} the role {min(named)!r}, which does not exist here."
    elif person.groups is None:
        cause = f"The provider sent no {settings.OIDC_GROUPS_CLAIM!r} claim with the groups of {person.username!r}."
    else:
        cause = f"None of the groups that {person.username!r} has at the provider gives a role here."
    return f"{cause} Ask an administrator."


def _known_user(person: Person) -> User | None:
    users = User.objects.filter(provider_identity__issuer=person.issuer, provider_identity__subject=person.subject)
    return users.select_for_update(no_key=True, of=["self"]).first()


def _new_user(person: Person) -> User:
    SiteVersion.hold()  # as the console does for a new user, so that two cannot take one name
    if user := _known_user(person):
        return user
    user = User.objects.create_user(_free_name(person.username), is_staff=True)
    ProviderIdentity.objects.create(user=user, issuer=person.issuer, subject=person.subject)
    logger.info("Made the user %r for the subject %r of %s", user.username, person.subject, person.issuer)
    return user


def _free_name(wanted: str) -> str:
    """A user who has this name already is somebody else, as far as anyone here can know."""
    name = re.sub(r"[^\w.@+-]", "_", normalize("NFKC", wanted))[: _LONGEST_NAME - _ROOM_FOR_A_SUFFIX]
    taken = set(map(likeness, User.objects.values_list("username", flat=True)))
    choices = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(choice for choice in choices if likeness(choice) not in taken)
