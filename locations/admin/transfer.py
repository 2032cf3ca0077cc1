"""Import and export buttons for the lists."""

from unfold.admin import ModelAdmin


class LocationTransfer(ModelAdmin):  # type: ignore[misc]
    pass


class SubscriberTransfer(ModelAdmin):  # type: ignore[misc]
    pass


class SessionExport(ModelAdmin):  # type: ignore[misc]
    pass


class UsageExport(ModelAdmin):  # type: ignore[misc]
    pass
