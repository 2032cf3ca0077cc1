"""Gateways. Their secrets can be set here and never read."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils.decorators import method_decorator
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables
from unfold.widgets import INPUT_CLASSES, UnfoldBooleanSwitchWidget

from locations.admin import words
from locations.admin.editing import SiteAdmin, SiteForm
from locations.admin.widgets import RulesField
from locations.models import DecisionLog, Gateway, GatewayStatus
from locations.models.fields import check_plain_text


def _write_only(field: str, label: str) -> forms.CharField:
    return forms.CharField(
        label=label,
        required=False,
        max_length=getattr(Gateway._meta.get_field(field), "max_length", None),
        validators=[check_plain_text],
        widget=forms.PasswordInput({"autocomplete": "new-password", "class": " ".join(INPUT_CLASSES)}),
    )


class GatewayForm(SiteForm):
    # Not the model's own fields, so that the stored values never enter the form.
    new_secret = _write_only("secret", "Shared secret")
    new_password = _write_only("password", "Login password")
    remove_password = forms.BooleanField(
        label="Remove the login password", required=False, widget=UnfoldBooleanSwitchWidget
    )
    location_rules = RulesField(
        required=False,
        help_text="Tried in order. A rule takes the attribute's value, or the pattern's first group, and looks for a "
        "location with that code or key. With no rules, the usual attributes are tried whole.",
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        secret, password = self.fields["new_secret"], self.fields["new_password"]
        kept = "It is set, and never shown. Leave this empty to keep it."
        secret.required = not self.instance.secret
        secret.help_text = "The same as on the gateway. It is never shown again." if secret.required else kept
        password.help_text = kept if self.instance.password else "Optional. If set, every login must give it."

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("new_password") and given.get("remove_password"):
            self.add_error("remove_password", "Give a new password or remove it, not both.")
        super().clean()

    def full_clean(self) -> None:
        super().full_clean()
        for name in ("new_secret", "new_password"):
            if self.errors and name not in self.errors and self.data.get(name):
                self.add_error(name, "Type it again: it is never sent back to the browser.")

    def save(self, commit: bool = True) -> Any:
        gateway, given = self.instance, self.cleaned_data
        if given["new_secret"]:
            gateway.secret, gateway.secret_env = given["new_secret"], ""
        if given["new_password"] or given["remove_password"]:
            gateway.password = given["new_password"]
        return super().save(commit)


def status_of(gateway: Gateway) -> GatewayStatus:
    return getattr(gateway, "status", None) or GatewayStatus()


@admin.register(Gateway)
class GatewayAdmin(SiteAdmin):
    form = GatewayForm
    list_display = ("name", "address", "dialect", "last_heard", "signing", "disconnects")
    list_select_related = ("status",)
    search_fields = ("name", "address")
    search_help_text = "Name or address"
    autocomplete_fields = ("default_location",)
    when_empty = "A gateway is a BNG or SG-1 that may ask this server. Packets from any other address are dropped."

    def get_fieldsets(self, request: HttpRequest, obj: Gateway | None = None) -> Any:
        removal = ("remove_password",) if obj and obj.password else ()
        return (
            (None, {"fields": ("name", "address", "new_secret", "dialect", "vendor_id", "disconnect_port", "enabled")}),
            ("Finding the location", {"fields": ("location_rules", "default_location")}),
            ("Checks on requests", {"fields": ("signature", "new_password", *removal)}),
            (None, {"fields": ("why",)}),
        )

    @method_decorator([sensitive_post_parameters(), sensitive_variables()])
    def changeform_view(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        return super().changeform_view(request, *args, **options)

    @admin.display(description="Last heard", ordering="status__heard_at")
    def last_heard(self, gateway: Gateway) -> str:
        return words.ago(status_of(gateway).heard_at) if gateway.enabled else words.badge("Disabled", "bad")

    @admin.display(description="Signature")
    def signing(self, gateway: Gateway) -> str:
        if gateway.signature != Gateway.Signature.AUTO:
            return gateway.get_signature_display()
        since = status_of(gateway).signed_since
        return f"Required since {words.moment(since)}" if since else "Not signing yet"

    @admin.display(description="Disconnects", ordering="disconnect_port")
    def disconnects(self, gateway: Gateway) -> str:
        return f"To port {gateway.disconnect_port}" if gateway.disconnect_port else "Not sent"

    def summary(self, gateway: Gateway) -> dict[str, object]:
        problems = words.admin_url(DecisionLog, gateway=gateway.pk, show="problems")
        return {
            "Last heard": self.last_heard(gateway),
            "Last reported volume": words.ago(status_of(gateway).last_volume_at),
            "Signature": self.signing(gateway),
            "See": words.link(problems, "Rejects and drops"),
        }

    def why_in_use(self, gateway: Gateway) -> Iterator[str]:
        if gateway.sessions.exists():
            yield "its sessions are usage records. Disable it instead."
