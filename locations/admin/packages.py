"""Packages: human units, and what an edit touches before it is saved."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin, messages
from django.db.models import Count, QuerySet
from django.http import HttpRequest

from locations.admin import words
from locations.admin.editing import SiteAdmin, SiteForm, apply_now
from locations.admin.history import Describer
from locations.admin.package_preview import of_last_week
from locations.admin.pages import may, require
from locations.admin.questions import Question
from locations.admin.widgets import AccessListsField, ReplyField, ResetField
from locations.models import Location, Package, Pass, Subscriber
from locations.models.package import REPLY_FIELDS, SPEED_FIELDS
from locations.policy.site import Speeds
from locations.policy.speeds import speeds_in_words
from locations.policy.units import format_duration, format_size
from locations.reply_attributes import stored_lines
from locations.services.package_doubts import NEEDS_A_SERVICE, all_need_a_service, doubts_about_package
from locations.services.passes_in_use import holders_of
from locations.services.site_entries import as_entry

# These fill a balance, so they wait for the next refill.
_QUOTAS = ("time", "volume", "access_lists")
_ABOUT_SPEEDS = (
    "For MikroTik, CoovaChilli and standard RADIUS gateways. Fair use there needs a fair-use speed or reply: without "
    "one, a device whose volume is gone is rejected. A Huawei BNG and an ADC SG-1 take their speeds from the service."
)
_ABOUT_REPLIES = (
    "Further RADIUS attributes for the Accept of a login, on any gateway. Write one on each line, or paste them from "
    "FreeRADIUS. Time, volume and speeds come from the fields above."
)


def _attributes(stored: object) -> str:
    return words.counted(len(lines), "reply attribute") if (lines := stored_lines(stored)) else ""


def _givers(passes: int, vouchers: int) -> str:
    running = f"{passes:,} running {'pass' if passes == 1 else 'passes'}"
    return " and ".join([running] * bool(passes) + [words.counted(vouchers, "unused voucher")] * bool(vouchers))


class PackageForm(SiteForm):
    access_lists = AccessListsField(
        required=False, help_text="A further volume quota for each access list, named as on the gateway."
    )
    reply = ReplyField(
        example="Filter-Id = guest",
        help_text="At full speed. For VLAN 20, three lines: Tunnel-Type = VLAN, Tunnel-Medium-Type = IEEE-802 and "
        "Tunnel-Private-Group-Id = 20.",
    )
    fair_use_reply = ReplyField(
        label="Fair-use reply", example="Filter-Id = slow", help_text="Under fair use, in place of those above."
    )

    class Meta:
        field_classes = {"reset_every": ResetField}


@admin.register(Package)
class PackageAdmin(SiteAdmin):
    form = PackageForm
    asks_scripts = True
    list_display = (
        "name",
        "time_quota",
        "volume_quota",
        "speed",
        "reset_every",
        "when_used_up",
        "service_name",
        "used_at",
    )
    search_fields = ("name", "service")
    search_help_text = "Name or service"
    when_empty = "A package says how much time and volume a device gets, and how often. Add one to begin."
    fieldsets = (
        (None, {"fields": ("name", "service", "time", "volume", "reset_every", "fair_use")}),
        ("Speeds on hotspot gateways", {"fields": SPEED_FIELDS, "description": _ABOUT_SPEEDS}),
        ("Reply attributes", {"fields": REPLY_FIELDS, "description": _ABOUT_REPLIES}),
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

    @admin.display(description="Speed", ordering="download")
    def speed(self, package: Package) -> str:
        speeds = Speeds(package.upload, package.download)
        by_service = package.service and not any(speeds)
        return words.with_note("by service" if by_service else speeds_in_words(speeds), _attributes(package.reply))

    @admin.display(description="When the volume is gone")
    def when_used_up(self, package: Package) -> str:
        if package.volume is None:
            return words.NOTHING
        is_slowed = package.fair_use_download or package.fair_use_upload
        if not (package.fair_use and (package.service or is_slowed or package.fair_use_reply)):
            return "Rejected"
        slow = Speeds(package.fair_use_upload or package.upload, package.fair_use_download or package.download)
        how = speeds_in_words(slow) if is_slowed else _attributes(package.fair_use_reply)
        return words.with_note("Throttled", how or "by service; rejected at a hotspot")

    @admin.display(description="Service", ordering="service")
    def service_name(self, package: Package) -> str:
        return package.service or words.with_note("none", "hotspots only")

    @admin.display(description="Used at", ordering="location_count")
    def used_at(self, package: Any) -> str:
        return words.link(
            words.admin_url(Location, package=package.pk, show="all"), words.counted(package.location_count, "location")
        )

    def summary(self, package: Package) -> dict[str, object]:
        facts: dict[str, object] = {"Used at": self.used_at(package)}
        if any(holders := holders_of(package.pk)):
            facts["Given by"] = words.link(words.admin_url(Pass, package=package.pk, show="running"), _givers(*holders))
        return facts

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
        doubts = list(doubts_about_package(as_entry("package", obj)))
        if not obj.service and all_need_a_service():
            doubts.append(("service", NEEDS_A_SERVICE))
        for name, doubt in doubts:
            messages.warning(request, f"{form[name].label}: {doubt}.")

    def question(self, request: HttpRequest, stored: Any, edited: Any) -> Question | None:
        givers = _givers(*holders_of(stored.pk))
        if not ((stored.location_count or givers) and (differences := Describer(Package).differences(stored, edited))):
            return None
        quotas = sum(getattr(stored, name) != getattr(edited, name) for name in _QUOTAS)
        effects = ["New quotas apply to each subscriber from its next cycle."] if quotas else []
        if len(differences) > quotas:
            these = "The other changes apply" if quotas else "This applies"
            effects.append(f"{these} to every answer within 5 seconds.")
        if any(getattr(stored, name) != getattr(edited, name) for name in (*SPEED_FIELDS, *REPLY_FIELDS)):
            effects.append("A device that is online keeps its speeds and reply attributes until its next login.")
        if stored.service and not edited.service:
            effects.append("Without a service, every login through a Huawei BNG or an ADC SG-1 is rejected.")
        if givers:
            effects.append("Passes and vouchers follow the edit too, even those that are already given or sold.")
        if not stored.location_count:
            return Question(f"This touches {givers}", effects)
        locations = words.counted(stored.location_count, "location")
        subscribers = words.counted(Subscriber.objects.filter(location__package=stored).count(), "subscriber")
        return Question(
            f"This touches {locations} and {subscribers}{f', and also {givers}' if givers else ''}",
            effects,
            may_apply=may(request, "reset_location"),
            last_week=of_last_week(stored, edited),
        )
