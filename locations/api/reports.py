"""The figures of a range of days."""

from datetime import date, datetime
from typing import Any, Literal

from django.http import HttpRequest, HttpResponse
from msgspec import json
from ninja import Field, Query, Router, Schema
from ninja.errors import HttpError

from locations.api.auth import Token
from locations.api.errors import answers
from locations.api.inputs import Text, location_named
from locations.api.paging import refuse_strange_parameters
from locations.errors import Refused
from locations.models import Package
from locations.models.reports import Scope
from locations.reports import counts, reading
from locations.reports.accuracy import accuracy_of, counted_until
from locations.reports.periods import PRESETS, USUAL_PRESET, Period, asked_period
from locations.reports.tables import FIGURES, PASS_FIGURES, pass_values_of, values_of

router = Router(tags=["reports"])


class ReportFigures(Schema):
    devices: int = Field(description="Different ones.")
    visits: int
    time: int = Field(description="Seconds.")
    volume: int = Field(description="Bytes at full speed.")
    fair_use_volume: int = Field(description="Bytes while throttled.")
    devices_out_of_volume: int
    devices_out_of_time: int
    new_devices: int
    returning_devices: int
    rejects: int
    passes_given: int = Field(description="By staff. One for everywhere counts at no location.")
    vouchers_redeemed: int
    pass_traffic: int = Field(description="The bytes of both volumes that were used under passes.")


class ReportLine(ReportFigures):
    location: str | None = Field(description="A location's code.")
    name: str
    busiest_hour: int | None = Field(description="The hour of the local day with the most traffic, from 0 to 23.")
    previous: ReportFigures


class ReportDay(ReportFigures):
    day: date


class ReportPeriod(Schema):
    since: date
    until: date
    counts: Literal["exact", "at least", "at most", "rough"] = Field(description="Time and volume are always exact.")
    notes: list[str] = Field(description="Why the counts are not exact.")


class Report(ReportPeriod):
    previous: ReportPeriod = Field(description="The period that it is compared with.")
    counted_until: datetime | None = Field(description="When the last `reports` sweep began.")
    total: ReportLine = Field(description="Of the location or package that was asked for, or of everything.")
    items: list[ReportLine] = Field(description="Every location or package, unless one was asked for.")
    days: list[ReportDay] = Field(description="Those of `total` on which something happened.")
    week: list[list[int]] = Field(description="The bytes of `total` by weekday, from Monday, and by hour.")


class ReportFilter(Schema):
    since: str | None = Field(None, description="The first day, like 2026-11-01.")
    until: str | None = Field(None, description="The last day, which is included.")
    period: str | None = Field(
        None, description=f"In place of those: {', '.join(PRESETS)}. The default is {USUAL_PRESET}."
    )
    by: Literal["location", "package", "total"] = Field("location", description="What `items` lists.")
    location: str | None = Field(None, description="Only the location with this code.")
    package: Text | None = Field(None, description="Only the package with this name.")


def _subject(asked: ReportFilter) -> reading.Subject:
    if asked.location is not None and asked.package is not None:
        raise Refused("Give a location or a package, not both.")
    if asked.location is not None:
        return reading.Subject.of(location_named(asked.location))
    if asked.package is None:
        return reading.EVERYTHING
    if package := Package.objects.filter(name=asked.package).first():
        return reading.Subject.of(package)
    raise HttpError(404, f"No package has the name {asked.package!r}.")


def _figures(figures: counts.Figures) -> dict[str, Any]:
    return dict(zip(FIGURES + PASS_FIGURES, values_of(figures) + pass_values_of(figures), strict=True))


def _line(line: reading.Line) -> dict[str, Any]:
    names = {"location": line.subject.code or None, "name": line.subject.name}
    return names | _figures(line.figures) | {"busiest_hour": line.busiest_hour, "previous": _figures(line.before)}


def _period(period: Period) -> dict[str, Any]:
    accuracy = accuracy_of(period)
    return period._asdict() | {"counts": accuracy.word, "notes": accuracy.reasons}


@router.get("/report", auth=Token("view_report"), response=answers(Report))
def get_report(request: HttpRequest, asked: Query[ReportFilter]) -> HttpResponse:
    """Each location's own days, beside the period before. It comes whole, in one answer."""
    refuse_strange_parameters(request, asked)
    period, subject = asked_period(asked.since, asked.until, asked.period), _subject(asked)
    total, days = reading.line_of(period, subject), reading.days_of(period, subject)
    items = reading.lines(period, Scope(asked.by)) if subject is reading.EVERYTHING else [total]
    report = _period(period) | {
        "previous": _period(period.before()),
        "counted_until": counted_until(),
        "total": _line(total),
        "items": [_line(line) for line in items],
        "days": [{"day": one.day} | _figures(one.figures) for one in days],
        "week": reading.week_of(days),
    }
    # Past the schema, whose checks would take seconds for 10,000 locations.
    return HttpResponse(json.encode(report), content_type="application/json")
