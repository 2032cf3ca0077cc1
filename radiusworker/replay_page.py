"""The console's page "Replay a capture"."""

from typing import Any, BinaryIO, cast

from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.debug import sensitive_variables

from locations.admin import words
from locations.admin.pages import page, show
from locations.admin.uploads import LimitedFileField, unless_too_big
from locations.errors import Refused
from locations.models import Gateway
from locations.policy.units import counted, format_size
from locations.services.site_source import stored_site
from radiusworker.replay.captures import Captures, Source
from radiusworker.replay.causes import Standing
from radiusworker.replay.report import CANNOT_TELL, GatewayReport, Group, Report
from radiusworker.replay.run import replay
from radiusworker.replay.text import EXAMPLES, GATEWAYS, HEADINGS

MAX_UPLOAD = 15 * 10**6
MAX_UNPACKED = 40 * 10**6
MAX_PACKETS = 100_000
_TOO_BIG = f"The file is larger than the limit of {format_size(MAX_UPLOAD)}. Use the command macportal replay."
_TONES = {Standing.UNEXPLAINED: "bad", Standing.CANNOT_TELL: "warn", Standing.DEPARTURE: ""}


class ReplayForm(forms.Form):
    file = LimitedFileField(
        limit=MAX_UPLOAD,
        refusal=_TOO_BIG,
        label="Capture",
        help_text=f"pcap, pcapng or a FreeRADIUS detail file, also gzipped. Up to {format_size(MAX_UPLOAD)}, "
        f"{format_size(MAX_UNPACKED)} unpacked, and {MAX_PACKETS:,} RADIUS packets; the command has no limit.",
    )
    gateway = forms.ChoiceField(required=False, help_text="Choose one to take every request as that gateway's.")

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        names = Gateway.objects.filter(enabled=True).values_list("name", "name")
        cast(forms.ChoiceField, self.fields["gateway"]).choices = [("", "By each request's address"), *names]


def _table(labels: tuple[str, ...], rows: list[tuple[object, ...]]) -> dict[str, object]:
    return {"labels": labels, "rows": [list(zip(labels, row, strict=True)) for row in rows]}


def _group(group: Group) -> dict[str, object]:
    rows: list[tuple[object, ...]] = [
        (one.label, words.with_note(one.request, f"{one.mac} at {one.gateway}"), one.theirs, one.ours)
        for one in group.differences[:EXAMPLES]
    ]
    return {
        "cause": group.cause.words,
        "count": words.badge(counted(group.count, "answer"), _TONES[group.cause.standing]),
        "table": _table(("Frame", "Request", "Old server", "macportal"), rows),
        "more": group.count - len(rows),
    }


def _gateway(gateway: GatewayReport) -> dict[str, object]:
    rows: list[tuple[object, ...]] = []
    for finding in gateway.findings:
        value: object = finding.words or words.with_note(words.NOTHING, CANNOT_TELL)
        if finding.is_wrong and gateway.is_known:
            value = words.badge(f"{finding.words}: must change", "bad")
        rows.append((finding.topic, value, finding.evidence))
    return {
        "heading": f"{'Gateway' if gateway.is_known else 'Unknown gateway'} {gateway.name}",
        "requests": counted(gateway.requests, "request"),
        "table": _table(("Question", "Found", "Evidence"), rows),
    }


def _shown(report: Report) -> dict[str, object]:
    sections = {
        heading: [_group(group) for group in report.groups if group.cause.standing is standing]
        for standing, heading in HEADINGS.items()
    }
    return {
        "report": report,
        "tone": "good" if report.is_sound else "bad",
        "sections": {heading: groups for heading, groups in sections.items() if groups},
        "gateways": [_gateway(gateway) for gateway in report.gateways[:GATEWAYS]],
        "more_gateways": max(len(report.gateways) - GATEWAYS, 0),
    }


def _page(request: HttpRequest, form: ReplayForm, **context: Any) -> HttpResponse:
    return show(request, "replay", "Replay a capture", form=form, **context)


@sensitive_variables()
def _checked(request: HttpRequest) -> HttpResponse:
    form = ReplayForm(request.POST, request.FILES) if request.method == "POST" else ReplayForm()
    if not form.is_valid():
        return _page(request, form)
    upload = form.cleaned_data["file"]
    source = Source(upload.name, cast(BinaryIO, upload.file))
    try:
        captures = Captures([source], max_bytes=MAX_UNPACKED, max_packets=MAX_PACKETS)
        report = replay(captures, stored_site(), form.cleaned_data["gateway"] or None)
    except Refused as error:
        return _page(request, form, refusal=str(error))
    return _page(request, form, file_name=upload.name, **_shown(report))


# A report says whether a secret fits, so it is for those who may set one.
@page("replay/", "replay", "change_gateway", "view_subscriber", "view_package", "view_location", "view_gateway")
@csrf_exempt
def replay_a_capture(request: HttpRequest) -> HttpResponse:
    if (response := unless_too_big(request, MAX_UPLOAD, _checked)) is None:
        response = _page(request, ReplayForm(), refusal=_TOO_BIG)
        response.status_code = 413
    return response
