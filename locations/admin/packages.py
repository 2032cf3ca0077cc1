"""Packages: human units, and what an edit touches before it is saved."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.db.models import Count, QuerySet
from django.http import HttpRequest

from locations.admin import words
from locations.admin.editing import SiteAdmin, SiteForm, apply_now
from locations.admin.history import Describer
from locations.admin.pages import may, require
from locations.admin.questions import Question
from locations.admin.widgets import AccessListsField, ResetField
from locations.models import Location, Package, Subscriber
from locations.policy.units import format_duration, format_size

# These fill a balance, so they wait for the next refill.
_QUOTAS = ("time", "volume", "access_lists")


class PackageForm(SiteForm):
    access_lists = AccessListsField(
        required=False, help_text="A further volume quota for each access list, named as on the gateway."
    )

    class Meta:
        field_classes = {"reset_every": ResetField}


@admin.register(Package)
class PackageAdmin(SiteAdmin):
    form = PackageForm
    asks_scripts = True
    list_display = ("name", "time_quota", "volume_quota", "reset_every", "when_used_up", "service", "used_at")
    search_fields = ("name", "service")
    search_help_text = "Name or service"
    when_empty = "A package says how much time and volume a device gets, and how often. Add one to begin."
    fieldsets = (
        (None, {"fields": ("name", "service", "time", "volume", "reset_every", "fair_use")}),
        ("Timers and grants", {"fields": ("login_timeout", "idle_timeout", "max_grant", "parallel_visits")}),
        ("ADC SG-1", {"fields": ("next_service", "access_lists")}),
        (None, {"fields": ("why",)}),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[Package]:
        return Package.objects.annotate(location_count=Count("locations")).order_by("name")

    @admin.display(description="Time", ordering="time")
    def time_quota(self, package: Package) -> str:
        return "unlimited" if package.time is None else format_duration(package.time)

    @admin.display(description="Volume", ordering="volume")
    def volume_quota(self, package: Package) -> str:
        lists = ", ".join(f"{name} {format_size(size)}" for name, size in package.access_lists.items())
        return words.with_note("unlimited" if package.volume is None else format_size(package.volume), lists)

    @admin.display(description="When the volume is gone")
    def when_used_up(self, package: Package) -> str:
        return words.NOTHING if package.volume is None else "Throttled" if package.fair_use else "Rejected"

    @admin.display(description="Used at", ordering="location_count")
    def used_at(self, package: Any) -> str:
        return words.link(
            words.admin_url(Location, package=package.pk, show="all"), words.counted(package.location_count, "location")
        )

    def summary(self, package: Package) -> dict[str, object]:
        return {"Used at": self.used_at(package)}

    def why_in_use(self, package: Package) -> Iterator[str]:
        if count := package.locations.count():
            yield f"it is the package of {words.counted(count, 'location')}. Assign another package there first."

    def changeform_view(self, request: HttpRequest, object_id: str | None = None, *args: Any, **options: Any) -> Any:
        if not object_id or request.method != "POST":
            return super().changeform_view(request, object_id, *args, **options)
        require(request, "change_package", *(["reset_location"] if "apply_now" in request.POST else []))
        response = super().changeform_view(request, object_id, *args, **options)
        if "apply_now" in request.POST and (saved := getattr(request, "saved_package", None)):
            apply_now(request, list(saved.locations.all()), saved._change_reason or f"Package {saved} was edited")
        return response

    def save_model(self, request: Any, obj: Any, form: SiteForm, change: bool) -> None:
        super().save_model(request, obj, form, change)
        request.saved_package = obj

    def question(self, request: HttpRequest, stored: Any, edited: Any) -> Question | None:
        if not (stored.location_count and (differences := Describer(Package).differences(stored, edited))):
            return None
        quotas = sum(getattr(stored, name) != getattr(edited, name) for name in _QUOTAS)
        effects = ["New quotas apply to each subscriber from its next cycle."] if quotas else []
        if len(differences) > quotas:
            these = "The other changes apply" if quotas else "This applies"
            effects.append(f"{these} to every answer within 5 seconds.")
        locations = words.counted(stored.location_count, "location")
        subscribers = words.counted(Subscriber.objects.filter(location__package=stored).count(), "subscriber")
        return Question(
            f"This touches {locations} and {subscribers}", effects, may_apply=may(request, "reset_location")
        )
