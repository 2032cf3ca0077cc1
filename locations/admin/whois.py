"""The page "Who had an address?"."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.text import capfirst

from locations.admin import words
from locations.admin.pages import page, show
from locations.admin.widgets import LocationField
from locations.errors import Refused
from locations.models import Session
from locations.models.audit import MAX_REASON
from locations.policy.address_spans import Ending, Span
from locations.reports.addresses.question import in_words, read_question
from locations.reports.addresses.whois import ENDINGS, Holder, kind_in_words, whois


class WhoisForm(forms.Form):
    address = forms.CharField(widget=forms.TextInput({"placeholder": "203.0.113.5", "spellcheck": "false"}))
    port = forms.CharField(label="Source port", required=False, widget=forms.TextInput({"inputmode": "numeric"}))
    at = forms.CharField(widget=forms.TextInput({"placeholder": "2026-11-23 14:05:30"}))
    location = LocationField(required=False)
    reason = forms.CharField(label="Why, or case number", required=False, max_length=MAX_REASON)

    def __init__(self, *given: Any, **options: Any) -> None:
        super().__init__(*given, **options)
        self.fields["at"].label = f"Time ({timezone.get_current_timezone_name()}, or add an offset)"


def _address_of(span: Span) -> str:
    return words.with_note(span.address.network, capfirst(kind_in_words(span.address)))


def _start_of(span: Span) -> str:
    note = "" if span.sure_from == span.start else f"Sure from {words.moment(span.sure_from, seconds=True)}"
    return words.with_note(words.moment(span.start, seconds=True), note)


def _end_of(span: Span) -> str:
    sure = "" if span.sure_until == span.end else f"sure until {words.moment(span.sure_until, seconds=True)}"
    if span.ending is Ending.OPEN:
        return words.with_note(capfirst(ENDINGS[span.ending]), capfirst(sure))
    note = capfirst("; ".join(filter(None, (ENDINGS[span.ending], sure))))
    return words.prose(words.with_note(words.moment(span.end, seconds=True), note))


def _session_link(pk: int) -> str:
    return words.link(words.admin_url(Session, "change", pk), "Session")


def _table(holders: Iterable[Holder], *left_out: str) -> dict[str, object]:
    labels = ("Device", "Had it then", "Location", "Address", "From", "Until")
    rows = [
        (
            words.with_note(words.device_link(one.visit.mac), _session_link(one.visit.id)),
            words.badge("Sure", "good") if one.is_sure else words.badge("Not sure", "warn"),
            words.with_note(words.object_link(one.location), one.gateway or ""),
            *(_address_of(one.span), _start_of(one.span), _end_of(one.span)),
        )
        for one in holders
    ]
    cells = [[cell for cell in zip(labels, row, strict=True) if cell[0] not in left_out] for row in rows]
    return {"labels": [label for label in labels if label not in left_out], "rows": cells}


@page("whois/", "whois", "look_up_address")
def who_had(request: HttpRequest) -> HttpResponse:
    # The search box leads here with an address and no time too.
    is_asked = "at" in request.GET
    form = WhoisForm(request.GET) if is_asked else WhoisForm(initial=request.GET.dict())
    found: dict[str, object] = {}
    if form.is_valid():
        given = form.cleaned_data
        try:
            question = read_question(given["address"], given["at"], given["port"])
            actor = request.user.get_username()
            answer = whois(question, actor=actor, reason=given["reason"], location=given["location"])
        except Refused as error:
            form.add_error(None, str(error))
        else:
            clock = "%H:%M:%S" if question.lasts.total_seconds() <= 1 else "%H:%M"
            at = f"{timezone.localtime(question.at):%Y-%m-%d {clock} %Z}"
            found = {"asked": in_words(question.address, question.port, at), "notes": answer.notes}
            found |= {"holders": _table(answer.holders), "near": _table(answer.near, "Had it then")}
    return show(request, "whois", "Who had an address?", form=form, **found)
