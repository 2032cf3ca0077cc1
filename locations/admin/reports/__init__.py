"""The reports page, and its downloads."""

from django.http import HttpRequest, HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify

from locations.admin import words
from locations.admin.pages import page, show
from locations.admin.reports import pictures, table
from locations.admin.reports.asking import Asked, read_request
from locations.admin.reports.figures import columns_for, period_words, tiles
from locations.errors import Refused
from locations.models.reports import Scope
from locations.reports import reading, tables
from locations.reports.accuracy import accuracy_of, counted_until
from locations.reports.periods import PRESETS
from locations.transfer.exports import as_csv
from locations.transfer.workbook_output import as_xlsx

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@page("reports/", "reports", "view_report")
def reports(request: HttpRequest) -> HttpResponse:
    try:
        asked = read_request(request)
    except Refused as error:
        typed = {name: request.GET.get(name, "") for name in ("since", "until")}
        response = show(request, "report", "Reports", problem=error, presets=_presets(Asked.usual(), None), **typed)
        response.status_code = 400
        return response
    if asked.download:
        return _download(asked)
    period, subject = asked.period, asked.subject
    line, days = reading.line_of(period, subject), reading.days_of(period, subject)
    accuracy = accuracy_of(period)
    return show(
        request,
        "report",
        "Reports",
        asked=asked,
        since=period.since.isoformat(),
        until=period.until.isoformat(),
        presets=_presets(asked, asked.preset),
        all_url=asked.url(location=None, package=None, by=None, sort=None),
        period=period_words(period),
        before=period_words(period.before()),
        as_of=(at := counted_until()) and words.moment(at),
        accuracy=accuracy,
        reasons=dict.fromkeys(accuracy.reasons + accuracy_of(period.before()).reasons),
        is_empty=not days,
        tiles=tiles(line),
        charts=pictures.by_day(period, subject, days),
        heat=pictures.heat_map(days),
        table=table.page_of(asked, days, columns_for(line)),
        downloads={"CSV": asked.url(format="csv"), "xlsx": asked.url(format="xlsx")},
    )


def _presets(asked: Asked, current: str | None) -> list[tuple[str, str, bool]]:
    return [
        (name.replace("-", " ").capitalize(), asked.url(period=name, since=None, until=None), name == current)
        for name in PRESETS
    ]


def _download(asked: Asked) -> HttpResponse:
    if asked.by == "day":
        rows = tables.of_days(asked.period, asked.subject)
    else:
        rows = tables.of_lines(asked.period, Scope(asked.by), table.sorted_lines(asked))
    name = f"{slugify(asked.subject.title) or 'report'}-by-{asked.by}-{asked.period.since}-to-{asked.period.until}"
    headers = {"Content-Disposition": content_disposition_header(True, f"{name}.{asked.download}")}
    if asked.download == "xlsx":
        return HttpResponse(as_xlsx(rows, f"By {asked.by}"), content_type=_XLSX, headers=headers)
    return HttpResponse(as_csv(rows, marked=True), content_type="text/csv; charset=utf-8", headers=headers)
