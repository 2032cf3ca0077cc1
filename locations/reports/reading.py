"""Reports, read from the totals alone."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from operator import add
from typing import NamedTuple

from django.db.models import Max, Min, QuerySet

from locations.models import Location, Package, ReportTotal
from locations.models.reports import Scope, Span
from locations.reports import counts
from locations.reports.counts import HOURS, Figures
from locations.reports.periods import DAY, Period, start_after, start_of


class Subject(NamedTuple):
    """A location, a package or everything."""

    scope: Scope
    id: int
    code: str  # only a location has one
    name: str
    is_deleted: bool = False

    @classmethod
    def of(cls, thing: Location | Package) -> "Subject":
        if isinstance(thing, Location):
            return cls(Scope.LOCATION, thing.pk, thing.code, thing.name)
        return cls(Scope.PACKAGE, thing.pk, "", thing.name)

    @property
    def title(self) -> str:
        return self.name or self.code


EVERYTHING = Subject(Scope.TOTAL, 0, "", "All locations")


class Line(NamedTuple):
    subject: Subject
    figures: Figures
    busiest_hour: int | None  # of the local day, by traffic
    before: Figures  # in the period before


class Day(NamedTuple):
    day: date
    figures: Figures
    hours: list[int]


def _totals(scope: Scope, ids: Collection[int] | None = None) -> QuerySet[ReportTotal]:
    totals = ReportTotal.objects.filter(scope=scope)
    return totals if ids is None else totals.filter(subject__in=ids)


def _stored_spans(totals: QuerySet[ReportTotal], period: Period) -> Iterator[tuple[Span, date]]:
    """Those that make up the period and have any totals."""
    everything = _totals(Scope.TOTAL, [0])
    month_end = start_after(Span.MONTH, period.until) - DAY
    if not totals.filter(span=Span.DAY, first_day__gt=period.until, first_day__lte=month_end).exists():
        period = Period(period.since, month_end)  # a month that is under way is one row too
    for span, run in period.cover():
        for first_day in everything.filter(span=span, first_day__range=run).values_list("first_day", flat=True):
            yield span, first_day


class _Sums(NamedTuple):
    """By the subject's id."""

    figures: defaultdict[int, Figures]
    busiest_hours: dict[int, int | None]


def _sums(totals: QuerySet[ReportTotal], period: Period, *, with_hours: bool = False) -> _Sums:
    figures: defaultdict[int, list[str]] = defaultdict(list)
    seen: defaultdict[int, list[str]] = defaultdict(list)
    hours: defaultdict[int, list[str]] = defaultdict(list)
    # A query for each span, since reading a date from every row would take longer than all the rest.
    for span, first_day in _stored_spans(totals, period):
        rows, days_in = totals.filter(span=span, first_day=first_day), (first_day - period.since).days
        is_lately = days_in < counts.LATELY
        column, less_seen = ("seen_lately", counts.less_seen_lately) if is_lately else ("last_seen", counts.less_seen)
        for row in rows.values_list("subject", "figures", column, *(["hours"] if with_hours else [])):
            figures[pk := row[0]].append(row[1])
            seen[pk].append(less_seen(row[2], days_in))
            if with_hours:
                hours[pk].append(row[3])
    return _Sums(
        defaultdict(Figures, {pk: _shown(counts.added_figures(figures[pk], seen[pk])) for pk in figures}),
        {pk: counts.busiest(counts.added(texts)) for pk, texts in hours.items()},
    )


def _shown(figures: Figures) -> Figures:
    # A visit that turns out to be part of another is taken back on that day, which may be the next.
    figures.visits = max(figures.visits, 0)
    return figures


def _subjects(scope: Scope, counted: Collection[int]) -> list[Subject]:
    if scope is Scope.TOTAL:
        return [EVERYTHING]
    if scope is Scope.LOCATION:
        return [Subject(scope, *row) for row in Location.objects.order_by("code").values_list("pk", "code", "name")]
    packages = {pk: Subject(scope, pk, "", name) for pk, name in Package.objects.values_list("pk", "name")}
    deleted = Package.history.filter(id__in=set(counted) - packages.keys()).order_by("history_date")
    for pk, name in deleted.values_list("id", "name"):
        packages[pk] = Subject(scope, pk, "", f"{name} (deleted)", is_deleted=True)
    return sorted(packages.values(), key=lambda package: package.name.casefold())


def lines(period: Period, scope: Scope, only: Sequence[Subject] | None = None, *, compared: bool = True) -> list[Line]:
    """One for each subject, also if nothing happened there. Unless they are `compared`, `before` is left empty."""
    totals = _totals(scope, None if only is None else [subject.id for subject in only])
    figures, busiest = _sums(totals, period, with_hours=True)
    before = _sums(totals if compared else totals.none(), period.before()).figures
    subjects = _subjects(scope, figures.keys() | before.keys()) if only is None else only
    return [Line(one, figures[one.id], busiest.get(one.id), before[one.id]) for one in subjects]


def line_of(period: Period, subject: Subject) -> Line:
    return lines(period, subject.scope, [subject])[0]


def days_of(period: Period, subject: Subject, span: Span = Span.DAY) -> list[Day]:
    """Those on which something happened. Or the weeks or months, of which the first and last may be cut short."""
    totals, first = _totals(subject.scope, [subject.id]), start_of(span, period.since)
    rows = totals.filter(span=span, first_day__range=(first, period.until)).order_by("first_day")
    days = []
    for day, figures, hours in rows.values_list("first_day", "figures", "hours"):
        part = Period(max(day, period.since), min(start_after(span, day) - DAY, period.until))
        if part == (day, start_after(span, day) - DAY):
            days.append(Day(day, _shown(counts.read_figures(figures)), counts.read_hours(hours)))
        else:
            days.append(Day(day, _sums(totals, part).figures[subject.id], []))
    return days


def week_of(days: Sequence[Day]) -> list[list[int]]:
    """Traffic by the day of the week, from Monday, and the hour."""
    week = [[0] * HOURS for _ in range(7)]
    for day, _, hours in days:
        week[day.weekday()] = list(map(add, week[day.weekday()], hours))
    return week


def counted_part(period: Period) -> Period | None:
    """From the first to the last of its days that have totals."""
    days = _totals(Scope.TOTAL, [0]).filter(span=Span.DAY, first_day__range=period)
    ends = days.aggregate(since=Min("first_day"), until=Max("first_day"))
    return Period(**ends) if ends["since"] else None
