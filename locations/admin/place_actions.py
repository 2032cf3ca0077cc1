"""What can be done to the locations that are chosen in their list."""

from collections.abc import Sequence

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from locations.admin import consequences, words
from locations.admin.confirming import ReasonForm, ask
from locations.admin.editing import MAX_WHY, apply_now
from locations.admin.history import Describer
from locations.admin.meanwhile import by_whom
from locations.admin.pages import may
from locations.admin.questions import Question, ask_before_action
from locations.admin.stale_forms import NeverRefilled
from locations.models import Location, Package, Subscriber
from locations.services.retiring import set_locations_enabled
from locations.services.site_saving import assign_package, last_location_edit, repackaged_since

_CHANGES_SHOWN = 12
_ENABLING = Question(
    "Devices can log in there, with the balances that they had",
    ["Within 5 seconds, logins are answered again, and Disconnects that still wait are cancelled."],
    button="Enable",
)


class AssignForm(ReasonForm):
    package = forms.ModelChoiceField(Package.objects.all(), empty_label="Choose a package")
    apply_now = forms.BooleanField(required=False, help_text="Reset every subscriber there to the new package.")
    last_edit = forms.IntegerField(
        required=False, min_value=0, max_value=2**62, widget=forms.HiddenInput, initial=last_location_edit
    )
    field_order = ("package", "reason", "apply_now")
    bound_field_class = NeverRefilled

    def refuse_if_overtaken(self, locations: Sequence[Location]) -> None:
        """Name the locations that got another package while the page was open. Sent again, the form is valid."""
        if not self.is_valid() or (since := self.cleaned_data["last_edit"]) is None:
            return
        self.data = dict(self.data.items()) | {"last_edit": last_location_edit()}
        changes = repackaged_since(since)
        overtaken = [at for at in locations if at.pk in changes and at.package != self.cleaned_data["package"]]
        for location in overtaken[:_CHANGES_SHOWN]:
            record = changes[location.pk]
            was = Describer(Location).in_words("package", record.earlier_package)
            self.add_error(None, f"{location} has gone from {was} to {location.package}: {by_whom(record)}.")
        if overtaken:
            count = words.counted(len(overtaken), "location")
            self.add_error(
                None, f"Nothing was saved: {count} got another package meanwhile. Assign again to replace it."
            )


class LocationActions:
    def has_reset_permission(self, request: HttpRequest) -> bool:
        return may(request, "reset_location")

    @admin.action(description="Assign a package", permissions=["change"])
    def assign_package(self, request: HttpRequest, selected: QuerySet[Location]) -> HttpResponse | None:
        form, locations = AssignForm.of(request), list(selected)
        if not self.has_reset_permission(request):
            del form.fields["apply_now"]
        form.refuse_if_overtaken(locations)
        if not form.is_valid():
            subscribers = words.counted(
                Subscriber.objects.filter(location__in=selected.values("pk")).count(), "subscriber"
            )
            explanation = (
                f"This touches {subscribers}. Each gets the new quotas at its next renewal, or now if you say so."
            )
            title = f"Assign a package to {words.counted(len(locations), 'location')}"
            return ask(request, form, title=title, explanation=explanation, button="Assign", names=locations)
        package, reason = form.cleaned_data["package"], form.cleaned_data["reason"]
        ids, since = [location.pk for location in locations], form.cleaned_data["last_edit"]
        if spared := assign_package(ids, package, reason[:MAX_WHY], since):
            count = words.counted(len(spared), "location")
            messages.warning(request, f"Left out {count} that got another package a moment ago: see Changes.")
            locations = [location for location in locations if location.pk not in spared]
        messages.success(request, f"{package} is now the package of {words.counted(len(locations), 'location')}.")
        if form.cleaned_data.get("apply_now"):
            apply_now(request, locations, reason)
        return None

    @admin.action(description="Reset every subscriber", permissions=["reset"])
    def reset_subscribers(self, request: HttpRequest, selected: QuerySet[Location]) -> HttpResponse | None:
        form, locations = ReasonForm.of(request), list(selected)
        if form.is_valid():
            apply_now(request, locations, form.cleaned_data["reason"])
            return None
        return ask(
            request,
            form,
            title=f"Reset every subscriber at {words.counted(len(locations), 'location')}",
            explanation="Each gets a full package and a new cycle from now. Top-ups are lost; usage stays on record.",
            button="Reset",
            names=locations,
            is_dangerous=True,
        )

    @admin.action(description="Disable", permissions=["change"])
    def disable(self, request: HttpRequest, selected: QuerySet[Location]) -> HttpResponse | None:
        return _switch(request, selected.filter(enabled=True), enabled=False)

    @admin.action(description="Enable", permissions=["change"])
    def enable(self, request: HttpRequest, selected: QuerySet[Location]) -> HttpResponse | None:
        return _switch(request, selected.filter(enabled=False), enabled=True)


def _switch(request: HttpRequest, locations: QuerySet[Location], *, enabled: bool) -> HttpResponse | None:
    form, ids = ReasonForm.of(request), list(locations.values_list("pk", flat=True))
    verb = "Enable" if enabled else "Disable"
    if ids and not form.is_valid():
        question = _ENABLING if enabled else consequences.of_disabling_locations(locations)
        return ask_before_action(request, question, form, f"{verb} {words.counted(len(ids), 'location')}?", locations)
    if done := ids and set_locations_enabled(ids, enabled, form.cleaned_data["reason"][:MAX_WHY]):
        messages.success(request, f"{verb}d {words.counted(done, 'location')}.")
    else:
        messages.info(request, f"Nothing was changed: the chosen locations are {verb.lower()}d already.")
    return None
