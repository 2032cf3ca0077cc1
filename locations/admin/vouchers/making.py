"""The form that makes a batch."""

import re
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from locations.admin import once, words
from locations.admin.confirming import ReasonForm, ask
from locations.admin.story import Story
from locations.admin.vouchers.wording import batch_url
from locations.errors import KeyReused, Refused
from locations.models import Location, Package, VoucherBatch
from locations.models.fields import AmountFormField
from locations.policy.units import duration_with_unit, format_duration
from locations.services.passes import check_duration
from locations.services.voucher_terms import doubts_about, find_locations, what_it_gives
from locations.services.vouchers import MAX_BATCH, MAX_NAME, create_batch

_EXPLANATION = "Each voucher works once, and gives one device the package at the location where it is redeemed."
_ASKED = ("package", "duration", "count", "name", "locations", "last_day", "reason")


class BatchForm(ReasonForm):
    package = forms.ModelChoiceField(Package.objects.all(), empty_label="Choose a package")
    duration = AmountFormField(
        parse=duration_with_unit, write=format_duration, help_text="How long each pass lasts, like 2h or 7d."
    )
    count = forms.IntegerField(label="Number of vouchers", min_value=1, max_value=MAX_BATCH, initial=10)
    name = forms.CharField(max_length=MAX_NAME, required=False, help_text="Optional. It is printed on the cards.")
    locations = forms.CharField(
        required=False,
        widget=forms.Textarea({"rows": 3, "spellcheck": "false"}),
        help_text="A code or a whole name on each line; you can paste a column. Empty is every location.",
    )
    last_day = forms.DateField(
        required=False,
        widget=forms.DateInput({"type": "date"}),
        help_text="The last day on which a code can be redeemed, in the location's time zone. Empty is no limit.",
    )
    field_order = _ASKED

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["reason"].required = False
        self.fields["reason"].help_text = "Optional. It is kept on record with your name."

    def clean_duration(self) -> int:
        try:
            check_duration(self.cleaned_data["duration"])
        except Refused as error:
            raise forms.ValidationError(str(error)) from None
        return int(self.cleaned_data["duration"])

    def clean_locations(self) -> list[Location]:
        lines = [line for line in self.cleaned_data["locations"].splitlines() if line.strip()]
        try:
            try:
                return find_locations(lines)
            except Refused:
                # A name may hold a comma, so a line is taken for a list only now.
                listed = [part for line in lines for part in re.split("[,;\t]", line) if part.strip()]
                return find_locations(listed or lines)
        except Refused as error:
            raise forms.ValidationError(str(error)) from None


def _outlook(form: BatchForm) -> list[Story]:
    given = getattr(form, "cleaned_data", {})
    if not (package := given.get("package")):
        return [Story("", "The package's reset rule works within a pass: a daily quota is given anew each day.")]
    stories = [Story("", what_it_gives(package, given["duration"]))] if given.get("duration") else []
    doubts = doubts_about(package, given.get("locations", ()), given.get("duration"))
    return [*stories, *(Story("warn", doubt) for doubt in doubts)] or [Story("", "Give a duration.")]


def make_batch(request: HttpRequest) -> HttpResponse:
    form, is_another = BatchForm.of(request), False
    is_valid = form.is_valid()
    if "preview" in request.POST:
        return render(request, "console/parts/outlook.html", {"outlook": _outlook(form)})
    if is_valid:
        given = form.cleaned_data
        key = once.record_key(given[once.KEY_FIELD], "vouchers", given["seen"] or 0)
        try:
            made = create_batch(
                actor=request.user.get_username(), request_key=key, **{name: given[name] for name in _ASKED}
            )
        except KeyReused:
            is_another = True
        except Refused as error:
            form.add_error(None, str(error))
        else:
            if made.repeated:
                messages.info(request, "The form was sent twice, and made this one batch.")
            else:
                messages.success(request, f"Made {words.counted(given['count'], 'voucher')}.")
            return redirect(batch_url(made.batch.pk))
    return ask(
        request,
        form,
        title="Make a batch of vouchers",
        explanation=_EXPLANATION,
        button="Make vouchers",
        back=words.admin_url(VoucherBatch),
        outlook=_outlook(form),
        is_another=is_another,
    )
