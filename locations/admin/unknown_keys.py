"""Keys that gateways sent and no location has, each a click from being one's."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from locations.admin import words
from locations.admin.confirming import ask
from locations.admin.lists import ListAdmin
from locations.admin.pages import may, page
from locations.admin.widgets import LocationField
from locations.models import Location, SiteVersion, UnknownKey
from locations.services.retention import answered_keys

_LONGEST_CODE = 60


def still_unknown() -> QuerySet[UnknownKey]:
    """The retention sweep deletes the others only now and then."""
    return UnknownKey.objects.exclude(pk__in=answered_keys())


@admin.register(UnknownKey)
class UnknownKeyAdmin(ListAdmin):
    list_display = ("shown_key", "gateway", "count", "last_seen")
    list_display_links = None
    ordering = ("-seen_at",)
    search_fields = ("key",)
    search_help_text = "Key"
    actions = ("forget",)
    when_empty = "When a login comes from a site that has no location yet, the key that it gave is listed here."

    def get_queryset(self, request: HttpRequest) -> QuerySet[UnknownKey]:
        return still_unknown().select_related("gateway")

    def get_list_display(self, request: HttpRequest) -> tuple[str, ...]:
        return (*self.list_display, *(["adopt"] if may(request, "add_location", "change_location") else []))

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        return {name: action for name, action in super().get_actions(request).items() if name == "forget"}

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    @admin.display(description="Key", ordering="key")
    def shown_key(self, unknown: UnknownKey) -> str:
        return words.with_note(format_html('<span class="mp-code mp-wrap">{}</span>', unknown.key), unknown.attribute)

    @admin.display(description="Last seen", ordering="seen_at")
    def last_seen(self, unknown: UnknownKey) -> str:
        return words.with_note(words.ago(unknown.seen_at), f"first {words.moment(unknown.first_seen_at)}")

    @admin.display(description="Make it")
    def adopt(self, unknown: UnknownKey) -> str:
        as_new = words.admin_url(
            Location, "add", **{"code" if len(unknown.key) <= _LONGEST_CODE else "keys": unknown.key}
        )
        return format_html(
            '<span class="mp-buttons">{}{}</span>',
            words.link(as_new, "A new location", "mp-button small"),
            words.link(words.admin_url(UnknownKey, "attach", unknown.pk), "A key of a location", "mp-button small"),
        )

    @admin.action(description="Forget until seen again", permissions=["delete"])
    def forget(self, request: HttpRequest, selected: QuerySet[UnknownKey]) -> None:
        messages.success(request, f"Forgot {words.counted(selected.delete()[0], 'key')}.")


class AttachForm(forms.Form):
    location = LocationField()


@page("locations/unknownkey/<int:pk>/attach/", "locations_unknownkey_attach", "view_unknownkey", "change_location")
def attach(request: HttpRequest, pk: int) -> HttpResponse:
    back = words.admin_url(UnknownKey)
    if (unknown := still_unknown().filter(pk=pk).first()) is None:
        messages.info(request, "That key is no longer unknown.")
        return redirect(back)
    form = AttachForm(request.POST or None)
    if form.is_valid():
        try:
            location = _add_key(form.cleaned_data["location"].pk, unknown)
        except ValidationError as error:
            form.add_error(None, error.messages)
        else:
            messages.success(request, f"{unknown.key} is now a key of {location}.")
            return redirect(back)
    explanation = "Within 5 seconds, logins that give this key belong to the location that you choose."
    return ask(
        request,
        form,
        title="Add a key to a location",
        explanation=explanation,
        button="Add",
        names=[unknown],
        back=back,
    )


@transaction.atomic
def _add_key(pk: int, unknown: UnknownKey) -> Location:
    SiteVersion.bump()  # first, so that two keys added together both stay
    if (location := Location.objects.filter(pk=pk).first()) is None:
        raise ValidationError("Nothing was saved: that location was deleted a moment ago.")
    location.keys = [*location.keys, unknown.key]
    location.full_clean()
    location.save()
    return location
