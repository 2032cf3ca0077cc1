"""The list of passes. They are given and ended on the device's page."""

from django.contrib import admin
from django.db.models import Q
from django.utils import timezone

from locations.admin import filters, words
from locations.admin.subscribers import DeviceList
from locations.models import Package, Pass
from locations.services.passes_in_use import is_running


@admin.register(Pass)
class PassAdmin(DeviceList):
    list_display = ("device", "package", "where", "state", "since", "until", "source")
    list_select_related = ("package", "location", "voucher__batch")
    list_filter = (
        filters.BY_LOCATION,
        filters.by_related("package", Package),
        filters.choice(
            "show",
            "Show",
            {
                "running": ("Running", is_running),
                "ended": ("Ended", lambda: ~is_running()),
                "staff": ("Given by staff", Q(voucher=None)),
                "vouchers": ("From vouchers", Q(voucher__isnull=False)),
            },
        ),
    )
    when_empty = "A pass gives one device another package for a time. Give one on the device's page."

    @admin.display(description="Location")
    def where(self, one: Pass) -> object:
        return one.location or "Every location"

    @admin.display(description="State")
    def state(self, one: Pass) -> str:
        now = timezone.now()
        if one.ends_at <= now:
            return words.badge("Ended")
        return words.with_note(words.badge("Running", "good"), f"{words.span(now, one.ends_at)} left")

    @admin.display(description="From")
    def since(self, one: Pass) -> str:
        return words.moment(one.starts_at, one.zone)

    @admin.display(description="Until")
    def until(self, one: Pass) -> str:
        return words.moment(one.ends_at, one.zone)

    @admin.display(description="Given by")
    def source(self, one: Pass) -> str:
        return words.prose(words.with_note("A voucher", one.voucher.batch) if one.voucher else one.given_by)
