"""Reports as rows, for CSV and xlsx."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from locations.models.reports import Scope
from locations.reports.accuracy import accuracy_of
from locations.reports.counts import busiest
from locations.reports.periods import Period
from locations.reports.reading import Line, Subject, days_of

FIGURES = (
    *("devices", "visits", "time", "volume", "fair_use_volume", "devices_out_of_volume", "devices_out_of_time"),
    *("new_devices", "returning_devices", "rejects"),
)
# These came later, so their columns follow all the others.
PASS_FIGURES = ("passes_given", "vouchers_redeemed", "pass_traffic")
values_of, pass_values_of = attrgetter(*FIGURES), attrgetter(*PASS_FIGURES)
_NAMES = {Scope.LOCATION: ("location", "name"), Scope.PACKAGE: ("package",), Scope.TOTAL: ("name",)}


def _hour(hour: int | None) -> str | None:
    return None if hour is None else f"{hour:02}:00-{hour + 1:02}:00"


def _previous(*names: str) -> list[str]:
    return [f"previous_{name}" for name in names]


def of_lines(period: Period, scope: Scope, lines: Iterable[Line]) -> Iterator[Sequence[object]]:
    accuracy, accuracy_before = accuracy_of(period).word, accuracy_of(period.before()).word
    yield (
        *(*_NAMES[scope], *FIGURES, "busiest_hour", "counts", *_previous(*FIGURES, "counts")),
        *(*PASS_FIGURES, *_previous(*PASS_FIGURES)),
    )
    for subject, figures, hour, before in lines:
        names = (subject.code, subject.name) if scope is Scope.LOCATION else (subject.name,)
        yield (
            *(*names, *values_of(figures), _hour(hour), accuracy, *values_of(before), accuracy_before),
            *(*pass_values_of(figures), *pass_values_of(before)),
        )


def of_days(period: Period, subject: Subject) -> Iterator[Sequence[object]]:
    yield "day", *FIGURES, "busiest_hour", "counts", *PASS_FIGURES
    accuracy = accuracy_of(period).word
    for day, figures, hours in days_of(period, subject):
        yield day, *values_of(figures), _hour(busiest(hours)), accuracy, *pass_values_of(figures)
