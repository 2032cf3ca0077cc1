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
values_of = attrgetter(*FIGURES)
_NAMES = {Scope.LOCATION: ("location", "name"), Scope.PACKAGE: ("package",), Scope.TOTAL: ("name",)}


def _hour(hour: int | None) -> str | None:
    return None if hour is None else f"{hour:02}:00-{hour + 1:02}:00"


def of_lines(period: Period, scope: Scope, lines: Iterable[Line]) -> Iterator[Sequence[object]]:
    accuracy, accuracy_before = accuracy_of(period).word, accuracy_of(period.before()).word
    yield *_NAMES[scope], *FIGURES, "busiest_hour", "counts", *(f"previous_{name}" for name in (*FIGURES, "counts"))
    for subject, figures, hour, before in lines:
        names = (subject.code, subject.name) if scope is Scope.LOCATION else (subject.name,)
        yield *names, *values_of(figures), _hour(hour), accuracy, *values_of(before), accuracy_before


def of_days(period: Period, subject: Subject) -> Iterator[Sequence[object]]:
    yield "day", *FIGURES, "busiest_hour", "counts"
    accuracy = accuracy_of(period).word
    for day, figures, hours in days_of(period, subject):
        yield day, *values_of(figures), _hour(busiest(hours)), accuracy
