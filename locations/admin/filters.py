"""The controls in a list's toolbar."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

from django.contrib.admin import SimpleListFilter
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone

from locations.services.finding import locations_named

_NO_ROWS = Q(pk__in=[])


def _control(
    name: str,
    label: str,
    kind: str,
    condition: Callable[[str], Q],
    options: Callable[[], Iterable[tuple[str, str]]] = tuple,
    when_unset: str = "All",
) -> type[SimpleListFilter]:
    class Control(SimpleListFilter):
        parameter_name, title, input_type, unset_words = name, label, kind, when_unset

        def has_output(self) -> bool:
            return True

        def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
            return list(options())

        def queryset(self, request: HttpRequest, rows: QuerySet[Any]) -> QuerySet[Any]:
            if not (value := (self.value() or "").strip()):
                return rows
            try:
                return rows.filter(condition(value))
            except (KeyError, ValueError, OverflowError):
                return rows.filter(_NO_ROWS)

    return Control


def choice(
    name: str, label: str, options: Mapping[str, tuple[str, Q | Callable[[], Q]]], when_unset: str = "All"
) -> type[SimpleListFilter]:
    """A menu. Each option has its words and its condition, or a function that returns the condition."""

    def condition(value: str) -> Q:
        chosen = options[value][1]
        return chosen if isinstance(chosen, Q) else chosen()

    menu = [(key, words) for key, (words, _) in options.items()]
    return _control(name, label, "select", condition, lambda: menu, when_unset)


def retired(**more: tuple[str, Q]) -> type[SimpleListFilter]:
    """The menu of a list that leaves its disabled rows out until one of these is chosen: see `ListAdmin.retired`."""
    return choice("show", "Show", {"disabled": ("Disabled", Q(enabled=False)), "all": ("All", Q()), **more}, "Enabled")


def by_value(field: str, label: str, choices: Iterable[tuple[str, Any]]) -> type[SimpleListFilter]:
    return choice(field, label, {value: (words, Q((field, value))) for value, words in choices})


def by_related(field: str, model: type[Model]) -> type[SimpleListFilter]:
    def options() -> list[tuple[str, str]]:
        return [(str(pk), name) for pk, name in model._default_manager.values_list("pk", "name")]

    return _control(
        field,
        field.title(),
        "select",
        lambda pk: Q((f"{field}__in", [*model._default_manager.filter(pk=int(pk))])),
        options,
    )


def _days_from(field: str, lookup: str, days: int) -> Callable[[str], Q]:
    def condition(value: str) -> Q:
        day = date.fromisoformat(value) + timedelta(days=days)
        if not 1970 <= day.year < 9999:
            raise ValueError(value)
        return Q((f"{field}__{lookup}", datetime.combine(day, time(), timezone.get_current_timezone())))

    return condition


def by_days(field: str) -> tuple[type[SimpleListFilter], ...]:
    """From one day to another, both included, in the server's zone."""
    return (
        _control("from", "From", "date", _days_from(field, "gte", 0)),
        _control("to", "To", "date", _days_from(field, "lt", 1)),
    )


BY_LOCATION = _control(
    "location",
    "Location",
    "text",
    lambda text: Q(location__in=list(locations_named(text).values_list("pk", flat=True))),
)
