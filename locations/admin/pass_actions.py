"""Giving a device a pass, and ending one."""

from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from locations.admin import pass_outlook, words
from locations.admin.confirming import ReasonForm
from locations.admin.device_acting import Verb
from locations.admin.device_actions import confirm
from locations.admin.pages import page
from locations.admin.story import Story
from locations.admin.widgets import LocationField
from locations.models import Location, Package, Pass
from locations.models.fields import AmountFormField
from locations.policy.units import duration_with_unit, format_duration
from locations.services import forecast, passes
from locations.services.finding import last_tried, whole_mac
from locations.services.passes import Action
from locations.services.passes_in_use import is_running


class _PackageField(forms.ModelChoiceField):  # type: ignore[type-arg]
    def label_from_instance(self, package: Any) -> str:
        amounts = words.amounts(package.time, package.volume)
        return f"{package}: {'unlimited' if amounts == words.NOTHING else amounts}"


class PassForm(ReasonForm):
    package = _PackageField(Package.objects.order_by("name"), empty_label="Choose a package")
    duration = AmountFormField(
        parse=duration_with_unit, write=format_duration, help_text="From now, like 2h or 7d, online or not."
    )
    location = LocationField(required=False, help_text="Leave it empty for every location.")
    field_order = ("package", "duration", "location")

    def clean_duration(self) -> int:
        if not self.cleaned_data["duration"]:
            raise forms.ValidationError("A pass lasts at least 1 second.")
        return int(self.cleaned_data["duration"])


class EndPassForm(ReasonForm):
    location = forms.ModelChoiceField(
        Location.objects.none(), label="Pass", required=False, empty_label="All its passes"
    )
    field_order = ("location",)


_GIVE = Verb(
    label="Give the pass",
    past="Gave a pass to",
    permission="give_pass",
    service=passes.give_pass,
    explanation="The device gets a full package of your choice until the pass ends. "
    "An open visit is dropped, so that it comes back on the new terms.",
    form=PassForm,
    action=Action.PASS,
    effect=forecast.give_pass,
    takes=("package", "duration"),
)
_END = Verb(
    label="End the pass",
    past="Ended the pass of",
    permission="give_pass",
    service=passes.end_pass,
    explanation="The pass ends now, and an open visit is dropped. What is left of the pass is lost.",
    form=EndPassForm,
    action=Action.END_PASS,
)


def _answers(form: forms.Form) -> dict[str, Any]:
    """Those that are valid so far."""
    return form.cleaned_data if form.is_valid() or form.is_bound else {}


@page("device/<str:mac>/passes/give/", "give_pass", "view_subscriber", "give_pass")
def give_pass(request: HttpRequest, mac: str) -> HttpResponse:
    if whole_mac(mac) != mac:
        raise Http404
    last, back = last_tried(mac), words.device_url(mac)
    form = PassForm.of(request, initial={"location": last.code if last else ""})
    answers = _answers(form)
    location = answers.get("location") if form.is_bound else last

    def foresee() -> list[Story]:
        if "location" in form.errors:  # or a half-typed name would read as every location
            return [Story("", str(form.errors["location"][0]))]
        return pass_outlook.of_giving(mac, location, answers.get("package"), answers.get("duration"))

    options: dict[str, Any] = {"title": f"Give a pass to {mac}", "back": back, "foresee": foresee}
    return confirm(request, _GIVE, form, [(mac, location)], mac, **options) or redirect(back)


@page("device/<str:mac>/passes/end/", "end_pass", "view_subscriber", "give_pass")
def end_pass(request: HttpRequest, mac: str) -> HttpResponse:
    if whole_mac(mac) != mac:
        raise Http404
    form, back, own = EndPassForm.of(request), words.device_url(mac), Pass.objects.filter(mac=mac)
    # A form that is sent twice names a pass that has ended by then.
    offered = own if form.is_bound else own.filter(is_running())
    form.fields["location"].queryset = Location.objects.filter(pk__in=offered.values("location"))
    form.fields["location"].label_from_instance = lambda location: f"The one for {location}"
    location = _answers(form).get("location")
    options: dict[str, Any] = {"title": f"End a pass of {mac}", "back": back}
    options["foresee"] = lambda: pass_outlook.of_ending(mac, location)
    return confirm(request, _END, form, [(mac, location)], mac, **options) or redirect(back)
