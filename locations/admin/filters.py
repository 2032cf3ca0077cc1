"""The controls in a list's toolbar."""

from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, time, timedelta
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
    followed_by: str = "",
) -> type[SimpleListFilter]:
    """`followed_by` names another control, whose value comes after this one's and a space."""

    class Control(SimpleListFilter):
        parameter_name, title, input_type, unset_words = name, label, kind, when_unset

        def has_output(self) -> bool:
            return True

        def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
            return list(options())

        def queryset(self, request: HttpRequest, rows: QuerySet[Any]) -> QuerySet[Any]:
            value = (self.value() or "").strip()
            if followed_by and (more := request.GET.get(followed_by, "").strip()):
                value += f" {more}"
            if not value:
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


def retired(**more: tuple[str, Q | Callable[[], Q]]) -> type[SimpleListFilter]:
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


def _bound(value: str, is_end: bool) -> datetime:
    """An end takes in the whole of its day, minute or second."""
    day, _, clock = value.replace("T", " ").partition(" ")
    moment = datetime.combine(
        date.fromisoformat(day) if day else timezone.localdate(), time.fromisoformat(clock or "00:00")
    )
    if not 1970 <= moment.year < 9999:
        raise ValueError(value)
    # Where the clocks go back, a time comes twice, and the range takes in both.
    zone, fold = moment.tzinfo or timezone.get_current_timezone(), int(is_end)
    if is_end and not clock:
        return (moment + timedelta(days=1)).replace(tzinfo=zone)
    lasts = 0 if not is_end else 60 if len(clock) <= len("00:00") else 1
    return moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) + timedelta(seconds=lasts)


def _bound_controls(name: str, condition: Callable[[datetime], Q], is_end: bool) -> list[type[SimpleListFilter]]:
    clock = f"{name}_time"
    return [
        _control(name, name.title(), "date", lambda value: condition(_bound(value, is_end)), followed_by=clock),
        _control(clock, f"{name.title()} time", "time", lambda _: Q()),
    ]


def by_times(since: Callable[[datetime], Q], before: Callable[[datetime], Q]) -> tuple[type[SimpleListFilter], ...]:
    """From one day and time to another, both included, in the server's zone. A time with no day is today's."""
    return *_bound_controls("from", since, is_end=False), *_bound_controls("to", before, is_end=True)


def by_days(field: str) -> tuple[type[SimpleListFilter], ...]:
    """The same for rows that have one moment."""
    return by_times(lambda start: Q((f"{field}__gte", start)), lambda end: Q((f"{field}__lt", end)))


BY_LOCATION = _control(
    "location",
    "Location",
    "text",
    lambda text: Q(location__in=list(locations_named(text).values_list("pk", flat=True))),
)
