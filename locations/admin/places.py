"""Locations: opening hours as a week, and a package for many at once."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe
from unfold.widgets import UnfoldAdminTextareaWidget, UnfoldAdminTextInputWidget

from locations.admin import consequences, filters, words
from locations.admin.charts import week_grid
from locations.admin.editing import SiteAdmin
from locations.admin.location_logo import LogoForm, picture, shrink_upload
from locations.admin.pages import page
from locations.admin.place_actions import AssignForm as AssignForm
from locations.admin.place_actions import LocationActions
from locations.admin.questions import Question
from locations.admin.transfer import LocationTransfer
from locations.admin.widgets import KeysField, ResetField
from locations.models import DecisionLog, Gateway, Location, LocationUsage, Package, Session, Subscriber
from locations.models.fields import zone_named
from locations.models.portal_texts import MAX_MESSAGE, with_plain_breaks
from locations.policy.hours import parse_hours, seconds_until_closing, standard_hours, stored_hours
from locations.policy.rules import fold
from locations.services.cap_use import current_use
from locations.services.finding import tidy
from locations.services.hearing import LAST_HEARD, last_heard
from locations.services.overview import current_figures, quiet_locations


def hours_grid(text: str) -> SafeString:
    context: dict[str, object]
    try:
        context = {"days": week_grid(parse_hours(text))}
        if (standard := standard_hours(text)) != " ".join(text.split()):
            context["reading"] = standard or "always open"
    except ValueError as error:
        context = {"problem": error}
    return mark_safe(render_to_string("console/parts/week.html", context))


@page("opening-hours/", "opening_hours", "view_location")
def preview_hours(request: HttpRequest) -> HttpResponse:
    return HttpResponse(hours_grid(request.GET.get("hours", "")))


class HoursInput(UnfoldAdminTextInputWidget):  # type: ignore[misc]
    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> Any:
        live = {
            "hx-get": reverse("admin:opening_hours"),
            "hx-trigger": "input changed delay:300ms",
            "hx-target": "#week",
            "hx-swap": "outerHTML",
        }
        return super().render(name, value, {**(attrs or {}), **live}, renderer) + hours_grid(value or "")


class MessageField(forms.CharField):
    def to_python(self, value: Any) -> str:
        # Here too, or a browser's line breaks would count as an edit.
        return with_plain_breaks(super().to_python(value) or "")


class LocationForm(LogoForm):
    keys = KeysField(
        required=False,
        widget=UnfoldAdminTextareaWidget({"rows": 3}),
        help_text="Other values that gateways send for this site, such as a VLAN or an access point. One a line.",
    )

    class Meta:
        widgets = {
            "hours": HoursInput,
            "portal_message": UnfoldAdminTextareaWidget({"rows": 3}),
            "portal_link": UnfoldAdminTextInputWidget({"inputmode": "url", "placeholder": "https://"}),
        }
        field_classes = {"cap_reset": ResetField, "portal_message": MessageField}
        help_texts = {"portal_message": f"Plain text of at most {MAX_MESSAGE} characters. Line breaks are kept."}

    def clean_voucher_only(self) -> bool:
        # A browser leaves out a switch that is off, but never the message. A script that knows neither keeps it.
        is_known = "voucher_only" in self.data or "portal_message" in self.data
        return bool(self.cleaned_data["voucher_only"] if is_known else self.instance.voucher_only)


@admin.register(Location)
class LocationAdmin(LocationActions, LocationTransfer, SiteAdmin):
    form = LocationForm
    list_display = ("title", "code", "package", "state", "online", "heard", "opening_hours", "cap")
    list_select_related = ("package",)
    list_filter = (
        filters.by_related("package", Package),
        filters.retired(
            capped=("With a volume cap", Q(volume_cap__isnull=False)),
            voucher=("Voucher only", Q(voucher_only=True)),
            quiet=("Gone quiet", lambda: Q(pk__in=list(quiet_locations()))),
        ),
    )
    retired = Q(enabled=False)
    search_fields = ("name", "code")
    search_help_text = "Name, code or key"
    actions = ("assign_package", "reset_subscribers", "disable", "enable")
    when_empty = "A location is a site with its package. Add one, import many, or make one from an unknown key."

    def get_fieldsets(self, request: HttpRequest, obj: Location | None = None) -> Any:
        removal = ("remove_logo",) if obj and obj.logo_summary else ()
        return (
            (None, {"fields": ("code", "name", "package", "keys", "enabled", "voucher_only")}),
            ("Opening hours", {"fields": ("time_zone", "hours")}),
            ("Volume cap", {"fields": ("volume_cap", "cap_reset")}),
            ("The visitor's page", {"fields": ("portal_message", "portal_link", "new_logo", "logo", *removal)}),
            (None, {"fields": ("why",)}),
        )

    def changeform_view(self, request: HttpRequest, object_id: str | None = None, *args: Any, **options: Any) -> Any:
        if self.has_change_permission(request) if object_id else self.has_add_permission(request):
            shrink_upload(request)
        return super().changeform_view(request, object_id, *args, **options)

    def get_search_results(self, request: HttpRequest, rows: QuerySet[Any], text: str) -> tuple[QuerySet[Any], bool]:
        if not text.strip():
            return rows, False
        if not (text := tidy(text)):
            return rows.none(), False
        keyed = Location.objects.filter(lookup_keys__folded__contains=fold(text))
        return rows.filter(Q(name__icontains=text) | Q(pk__in=keyed.values("pk"))), False

    def read_rows(self, rows: QuerySet[Any], start: int, stop: int) -> list[Any]:
        return _with_figures(super().read_rows(rows, start, stop))

    @admin.display(description="Name", ordering="name")
    def title(self, location: Location) -> str:
        return str(location)

    @admin.display(description="Now")
    def state(self, location: Any) -> str:
        badge = self._openness(location)
        return format_html("{} {}", badge, words.badge("Voucher only")) if location.voucher_only else badge

    def _openness(self, location: Any) -> str:
        if not location.enabled:
            return words.badge("Disabled", "bad")
        if seconds_until_closing(stored_hours(location.hours), zone_named(location.time_zone), timezone.now()) == 0:
            return words.badge("Closed")
        is_over = location.volume_cap is not None and location.cap_used >= location.volume_cap
        return words.badge("Over its cap", "warn") if is_over else words.badge("Open", "good")

    @admin.display(description="Online")
    def online(self, location: Any) -> str:
        return words.link(words.admin_url(Session, location=location.code, show="open"), f"{location.visits:,}")

    @admin.display(description="Last heard", ordering=LAST_HEARD)
    def heard(self, location: Any) -> str:
        when = words.ago(location.heard_at)
        return format_html("{} {}", when, words.badge("Quiet", "warn")) if location.is_quiet else when

    @admin.display(description="Opening hours")
    def opening_hours(self, location: Location) -> str:
        return words.with_note(location.hours, zone_named(location.time_zone).key) if location.hours else "Always"

    @admin.display(description="Volume cap", ordering="volume_cap")
    def cap(self, location: Any) -> str:
        return words.NOTHING if location.volume_cap is None else cap_bar(location.cap_used, location.volume_cap)

    def summary(self, location: Location) -> dict[str, object]:
        _with_figures([location])
        lists = {"Subscribers": Subscriber, "Decisions": DecisionLog, "Usage": LocationUsage}
        links = [words.link(words.admin_url(model, location=location.code), name) for name, model in lists.items()]
        links.append(words.link(words.report_url(location.code), "Report"))
        cap = {} if location.volume_cap is None else {"Volume cap": self.cap(location)}
        return {
            "Now": self.state(location),
            "Online": self.online(location),
            "Last heard": self.heard(location),
            **cap,
            "See": mark_safe(" · ".join(links)),
        }

    def more_facts(self, location: Location) -> dict[str, object]:
        logo = {"Logo": picture(location.portal_logo)} if location.portal_logo else {}
        return {"Week": hours_grid(location.hours), **logo}

    def why_in_use(self, location: Location) -> Iterator[str]:
        if location.subscribers.exists() or location.usage.exists() or location.sessions.exists():
            yield "it has subscribers or usage records. Disable it instead."
        for gateway in Gateway.objects.filter(default_location=location):
            yield f"it is the default location of gateway {gateway}. Change that first."

    def question(self, request: HttpRequest, stored: Location, edited: Location) -> Question | None:
        if stored.enabled and not edited.enabled:
            return consequences.of_disabling_locations(Location.objects.filter(pk=stored.pk))
        if edited.enabled and edited.voucher_only and not stored.voucher_only:
            return consequences.of_asking_for_vouchers(stored)
        # The cap does not throttle a pass, and nobody else gets in.
        return None if edited.voucher_only else consequences.of_reaching_the_cap(stored, edited)


def cap_bar(used: float, cap: int) -> str:
    tone = "bad" if used >= cap else "warn" if used >= 0.8 * cap else ""
    return words.bar(used / cap, f"{words.size(used, cap)} of {words.size(cap, cap)}", tone)


def _with_figures(locations: list[Any]) -> list[Any]:
    used = {use.location_id: use.used for use in current_use(timezone.now(), Q(location__in=locations))}
    figures, heard = current_figures(), last_heard(location.pk for location in locations)
    for location in locations:
        location.cap_used, location.visits = used.get(location.pk, 0), figures.online.get(location.pk, 0)
        location.heard_at = heard.get(location.pk)
        location.is_quiet = location.enabled and figures.silences.goes_on(location.pk, location.heard_at)
    return locations
