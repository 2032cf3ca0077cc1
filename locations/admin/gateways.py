"""Gateways. Their secrets can be set here and never read."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.decorators import method_decorator
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables

from locations import dialects
from locations.admin import consequences, filters, words
from locations.admin.confirming import ReasonForm
from locations.admin.editing import MAX_WHY, SiteAdmin, SiteForm
from locations.admin.gateway_dialects import OPTIONAL_FIELDS, PORTAL_FIELDS, default_rules, look_of
from locations.admin.gateway_form import GatewayForm
from locations.admin.questions import Question, ask_before_action
from locations.models import DecisionLog, Gateway
from locations.models.gateway import status_of as status_of  # released under this name
from locations.services.retiring import disable_gateways
from locations.services.secret_uses import use_of_previous_secret

_SOURCES_SHOWN = 5


@admin.register(Gateway)
class GatewayAdmin(SiteAdmin):
    form = GatewayForm
    list_display = ("name", "address", "dialect", "last_heard", "signing", "disconnects")
    list_select_related = ("status",)
    list_filter = (filters.retired(),)
    retired = Q(enabled=False)
    actions = ("disable",)
    search_fields = ("name", "address")
    search_help_text = "Name or address"
    autocomplete_fields = ("default_location",)
    when_empty = (
        "A gateway is a BNG, router or access point that may ask this server. "
        "Packets from any other address are dropped."
    )

    def get_fieldsets(self, request: HttpRequest, obj: Gateway | None = None) -> Any:
        removal = ("remove_password",) if obj and obj.password else ()
        keeping = ("keep_secret",) if obj else ()
        retiring = ("remove_previous_secret",) if obj and obj.previous_secret else ()
        portal = PORTAL_FIELDS if obj and obj.portal_secret else PORTAL_FIELDS[:1]
        return (
            (None, {"fields": ("name", "address", "dialect", *OPTIONAL_FIELDS, "enabled")}),
            ("Secrets", {"fields": ("new_secret", *keeping, "new_previous_secret", *retiring, *portal)}),
            ("Finding the location", {"fields": ("location_rules", "default_location")}),
            ("Disconnects", {"fields": ("disconnect_port", "disconnect_by")}),
            ("Checks on requests", {"fields": ("signature", "new_password", *removal)}),
            (None, {"fields": ("why",)}),
        )

    @method_decorator([sensitive_post_parameters(), sensitive_variables()])
    def changeform_view(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        return super().changeform_view(request, *args, **options)

    def question(self, request: HttpRequest, stored: Gateway, edited: Gateway) -> Question | None:
        if stored.enabled and not edited.enabled:
            return consequences.of_disabling_gateways(Gateway.objects.filter(pk=stored.pk))
        return None

    @admin.action(description="Disable", permissions=["change"])
    def disable(self, request: HttpRequest, selected: QuerySet[Gateway]) -> HttpResponse | None:
        form, enabled = ReasonForm.of(request), selected.filter(enabled=True)
        ids = [gateway.pk for gateway in enabled]
        if ids and not form.is_valid():
            title = f"Disable {words.counted(len(ids), 'gateway')}?"
            return ask_before_action(request, consequences.of_disabling_gateways(enabled), form, title, enabled)
        if done := ids and disable_gateways(ids, form.cleaned_data["reason"][:MAX_WHY]):
            messages.success(request, f"Disabled {words.counted(done, 'gateway')}.")
        else:
            messages.info(request, "Nothing was changed: the chosen gateways are disabled already.")
        return None

    def save_model(self, request: HttpRequest, obj: Any, form: SiteForm, change: bool) -> None:
        super().save_model(request, obj, form, change)
        assert isinstance(form, GatewayForm)
        for warning in form.warnings():
            messages.warning(request, warning)
        if form.cleaned_data["new_secret"] and obj.has_previous_secret:
            messages.info(request, f"{obj} accepts its previous secret too. Remove that once it is no longer used.")

    @admin.display(description="Last heard", ordering="status__heard_at")
    def last_heard(self, gateway: Gateway) -> str:
        return words.ago(status_of(gateway).heard_at) if gateway.enabled else words.badge("Disabled", "bad")

    def previous_secret_use(self, gateway: Gateway) -> dict[str, object]:
        if not gateway.has_previous_secret:
            return {}
        last_at, sources = use_of_previous_secret(gateway)
        facts: dict[str, object] = {
            "Previous secret last used": words.ago(last_at) if last_at else "not since it was set"
        }
        if sources:
            more = f" and {len(sources) - _SOURCES_SHOWN:,} more" if sources[_SOURCES_SHOWN:] else ""
            facts["Still on the previous secret"] = ", ".join(sources[:_SOURCES_SHOWN]) + more
        return facts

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
        updates = {"Last update": words.ago(status_of(gateway).last_update_at)}
        return {
            "Last heard": self.last_heard(gateway),
            "Last reported volume": words.ago(status_of(gateway).last_volume_at),
            **({} if "interim" in self.unused_fields(gateway) else updates),
            "Signature": self.signing(gateway),
            **self.previous_secret_use(gateway),
            "See": words.link(problems, "Rejects and drops"),
        }

    def unused_fields(self, gateway: Gateway) -> list[str]:
        unused = look_of(gateway.dialect)["unused"]
        return [*unused, "portal_secret_env"] if PORTAL_FIELDS[0] in unused else unused

    def more_facts(self, gateway: Gateway) -> dict[str, object]:
        facts: dict[str, object] = {}
        if dialect := dialects.registered.get(gateway.dialect):
            if not gateway.location_rules:
                facts["Location rules"] = words.with_note(default_rules(dialect), "the dialect's default")
            if not gateway.disconnect_by:
                facts["Disconnect by"] = words.with_note(", ".join(dialect.disconnect_by), "the dialect's default")
        return facts

    def why_in_use(self, gateway: Gateway) -> Iterator[str]:
        if gateway.sessions.exists():
            yield "its sessions are usage records. Disable it instead."
