"""Writing one package or location through the site file's service, which validates it and keeps its history."""

from collections.abc import Callable
from typing import Any

from django.db import IntegrityError, transaction
from django.http import HttpRequest
from ninja.errors import HttpError

from locations.api import etags
from locations.api.auth import token_of
from locations.models import Location, Package, SiteVersion
from locations.models.keeping import InUse
from locations.policy.rules import fold
from locations.services.site_entries import FIELDS, InvalidSite, Problem, SitePlan, as_entry
from locations.services.site_saving import plan_and_store


def _why(request: HttpRequest) -> str:
    return f"API token {token_of(request)}"[:100]


class Editor:
    def __init__(self, kind: str, find: Callable[[str], Package | Location | None]) -> None:
        self.kind, self.key, self._find = kind, FIELDS[kind][0], find

    def find(self, name: str) -> Package | Location | None:
        return self._find(name.strip()) if name.isprintable() else None

    def get(self, name: str) -> Package | Location:
        if found := self.find(name):
            return found
        raise HttpError(404, f"No {self.kind} has the {self.key} {name!r}.")

    def read(self, request: HttpRequest, name: str) -> Package | Location:
        """`get`, for an answer that carries the entry's ETag."""
        found = self.get(name)
        etags.note_tag(request, etags.tag_of(self.kind, found))
        return found

    def _unchanged(self, name: str, if_match: str | None) -> Package | Location:
        stored = self.get(name)
        if if_match is not None and not etags.matches(if_match, etags.tag_of(self.kind, stored)):
            cause = "If-Match is not its current ETag. Read it again, and send the change with the new tag."
            raise HttpError(412, f"The {self.kind} {name!r} has changed since it was read: {cause}")
        return stored

    def _store(self, request: HttpRequest, name: str, make_entry: Callable[[], dict[str, Any]]) -> Package | Location:
        """`make_entry` is called again if another edit comes between its reading and the writing."""
        plan_and_store(lambda: SitePlan({self.kind: [make_entry()]}, _why(request)))
        return self.read(request, name)

    def create(self, request: HttpRequest, entry: dict[str, Any]) -> Package | Location:
        name = entry.get(self.key) or ""

        def new() -> dict[str, Any]:
            if self.find(name):
                raise HttpError(409, f"A {self.kind} with the {self.key} {name!r} exists already.")
            return entry | {self.key: name}

        return self._store(request, name, new)

    def update(
        self, request: HttpRequest, name: str, entry: dict[str, Any], *, merge: bool, if_match: str | None = None
    ) -> Package | Location:
        def edited() -> dict[str, Any]:
            stored = self._unchanged(name, if_match)
            own = getattr(stored, self.key)
            if entry.get(self.key) is not None and fold(entry[self.key]) != fold(own):
                raise InvalidSite([Problem(self.kind, 1, own, self.key, "cannot be changed here: use the console")])
            return (as_entry(self.kind, stored) if merge else {}) | entry | {self.key: own}

        return self._store(request, name, edited)

    def delete(self, request: HttpRequest, name: str, if_match: str | None = None) -> None:
        try:
            with transaction.atomic():
                SiteVersion.bump()
                stored = self._unchanged(name, if_match)
                stored._change_reason = _why(request)  # type: ignore[union-attr]
                stored.delete()
        except InUse as error:
            raise HttpError(409, str(error)) from None
        except IntegrityError:
            raise HttpError(409, f"The {self.kind} {name!r} has just come into use.") from None
