"""The settings of packages, locations and gateways in words, and what each edit changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Field, Model, OuterRef, Subquery
from django.http import HttpRequest, HttpResponse
from django.utils.text import capfirst

from locations.admin.pages import page, show
from locations.admin.words import NOTHING, admin_url, moment
from locations.models import Gateway, Location, Package
from locations.models.fields import BytesField, SecondsField, SpeedField
from locations.models.gateway import SECRET_FIELDS
from locations.policy.speeds import format_speed
from locations.policy.units import format_duration, format_size

SHOWN = 200
_HIDDEN = {"id", "created_at", "expired_through", "portal_logo", *SECRET_FIELDS}
_LABELS = {
    "secrets_changed_at": "Secret or password last set",
    "secret_env": "Secret from the variable",
    "previous_secret_env": "Previous secret from the variable",
    "portal_secret_env": "UAM secret from the variable",
    "portal_message": "Message for visitors",
    "portal_link": "Link for visitors",
}
_WHEN_EMPTY = {
    "time": "unlimited",
    "volume": "unlimited",
    "download": "unlimited",
    "upload": "unlimited",
    "service": "none",
    "hours": "always open",
    "time_zone": "the server's",
    "location_rules": "the usual attributes, whole",
}


def _rule(attribute: str, pattern: str = "") -> str:
    return f"{attribute}, by the pattern {pattern}" if pattern else attribute


def _in_words(field: Field[Any, Any], value: Any) -> str:
    if value in (None, "", [], {}):
        return _WHEN_EMPTY.get(field.name, NOTHING)
    if isinstance(field, SecondsField):
        return format_duration(value)
    if isinstance(field, BytesField):
        return format_size(value)
    if isinstance(field, SpeedField):
        return format_speed(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return moment(value, seconds=True)
    if isinstance(value, dict):
        return "\n".join(f"{name}: {format_size(size)}" for name, size in value.items())
    if isinstance(value, list):
        return "\n".join(item if isinstance(item, str) else _rule(**item) for item in value)
    return str(dict(field.flatchoices).get(value, value))


class Describer:
    """Reads objects and their historical records alike. It asks for each related name once."""

    def __init__(self, model: type[Model]) -> None:
        self.fields = [field for field in model._meta.concrete_fields if field.name not in _HIDDEN]
        self._model = model
        self._names: dict[tuple[str, int], str] = {}

    def _value(self, field: Field[Any, Any], thing: Model) -> str:
        return self.in_words(field.name, getattr(thing, field.attname))

    def in_words(self, name: str, value: Any) -> str:
        """A value of the field as it is stored: for a related entry its key, and for several a list of keys."""
        field = self._model._meta.get_field(name)
        assert isinstance(field, Field)
        if value is None or not isinstance(field.related_model, type):
            return _in_words(field, value)
        if field.many_to_many:
            return "\n".join(map(str, field.related_model._default_manager.filter(pk__in=value).select_related()))
        if (name, value) not in self._names:
            related = field.related_model._default_manager.filter(pk=value).first()
            self._names[name, value] = str(related or f"a deleted {field.related_model._meta.verbose_name}")
        return self._names[name, value]

    @staticmethod
    def _label(field: Field[Any, Any]) -> str:
        return _LABELS.get(field.name) or str(capfirst(field.verbose_name))

    def facts(self, thing: Model) -> dict[str, str]:
        return {self._label(field): self._value(field, thing) for field in self.fields}

    def differences(self, before: Model | None, after: Model) -> list[tuple[str, str, str]]:
        """Each changed field's label, old value and new value."""
        if before is None:
            return [(label, NOTHING, value) for label, value in self.facts(after).items() if value != NOTHING]
        return [
            (self._label(field), self._value(field, before), self._value(field, after))
            for field in self.fields
            if getattr(before, field.attname) != getattr(after, field.attname)
        ]


@dataclass(frozen=True)
class Edit:
    at: datetime
    who: str
    verb: str
    what: str
    url: str
    why: str
    differences: Sequence[tuple[str, str, str]]


def author_of(record: Any) -> str:
    return str(record.history_user or "A command or file")


def edits(model: Any, pk: int | None = None) -> list[Edit]:
    """The newest edits of one object, or of all of a model."""
    history = model.history.order_by("-history_id")
    earlier = history.filter(id=OuterRef("id"), history_id__lt=OuterRef("history_id")).values("history_id")[:1]
    chosen = history if pk is None else history.filter(id=pk)
    records = list(chosen.select_related("history_user").annotate(earlier=Subquery(earlier))[:SHOWN])
    before, describer = history.in_bulk([record.earlier for record in records if record.earlier]), Describer(model)
    present = set(model.objects.filter(pk__in={record.id for record in records}).values_list("pk", flat=True))
    return [
        Edit(
            record.history_date,
            author_of(record),
            record.get_history_type_display().lower(),
            f"{model._meta.verbose_name} {record.name or record.code}",
            admin_url(model, "change", record.id) if record.id in present else "",
            record.history_change_reason or "",
            [] if record.history_type == "-" else describer.differences(before.get(record.earlier), record),
        )
        for record in records
    ]


@page("changes/", "changes", "view_package", "view_location", "view_gateway")
def changes(request: HttpRequest) -> HttpResponse:
    every = [edit for model in (Package, Location, Gateway) for edit in edits(model)]
    newest = sorted(every, key=lambda edit: edit.at, reverse=True)[:SHOWN]
    return show(request, "history", "Changes", edits=newest, limit=SHOWN)
