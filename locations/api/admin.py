"""API tokens in the console: made, shown once, and revoked, but never edited or deleted."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils import timezone
from unfold.admin import ModelAdmin
from unfold.widgets import UnfoldAdminSelectWidget, UnfoldAdminTextInputWidget

from locations.admin.words import moment
from locations.errors import Refused
from locations.models import ApiToken
from locations.models.fields import AmountFormField, check_plain_text
from locations.policy.units import duration_with_unit, format_duration
from locations.services import tokens


class TokenForm(forms.Form):
    name = forms.CharField(
        max_length=100,
        validators=[check_plain_text],
        widget=UnfoldAdminTextInputWidget,
        help_text="What uses it, like Billing. The audit trail shows this name.",
    )
    user = forms.ModelChoiceField(
        User.objects.filter(is_active=True).order_by("username"),
        widget=UnfoldAdminSelectWidget,
        help_text="The token can do what this user can. It cannot be a user who can do more than you.",
    )
    lifetime = AmountFormField(
        parse=duration_with_unit,
        write=format_duration,
        may_be_unlimited=True,
        required=False,
        widget=UnfoldAdminTextInputWidget,
        help_text="Like 90d. If empty, it works until it is revoked.",
    )
    opened_at = forms.DateTimeField(
        required=False, widget=forms.HiddenInput, initial=lambda: timezone.now().isoformat()
    )

    def clean(self) -> None:
        # Reloading the page that shows a token sends this form again.
        if (opened_at := self.cleaned_data.pop("opened_at", None)) and not self.errors:
            same = ApiToken.objects.filter(name=self.cleaned_data["name"], user=self.cleaned_data["user"])
            if same.filter(created_at__gte=opened_at, revoked_at=None).exists():
                raise forms.ValidationError(
                    "This token has been made already, and is shown only once. If you missed it, revoke it first."
                )


def _staff(request: HttpRequest) -> User:
    assert isinstance(request.user, User)
    return request.user


@admin.register(ApiToken)
class ApiTokenAdmin(ModelAdmin):  # type: ignore[misc]
    list_display = ["name", "user", "prefix", "state", "last_used", "expires"]
    fields = readonly_fields = [*list_display, "created", "revoked"]
    list_select_related = ["user"]
    search_fields = ["name", "prefix", "user__username"]
    ordering = ["-id"]
    actions = ["revoke"]

    def last_used(self, token: ApiToken) -> str:
        return moment(token.last_used_at) if token.last_used_at else "Never"

    def expires(self, token: ApiToken) -> str:
        return moment(token.expires_at) if token.expires_at else "Never"

    def created(self, token: ApiToken) -> str:
        return f"{moment(token.created_at)} by {token.created_by}"

    def revoked(self, token: ApiToken) -> str:
        return f"{moment(token.revoked_at)} by {token.revoked_by}" if token.revoked_at else "No"

    def has_change_permission(self, request: HttpRequest, obj: ApiToken | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: ApiToken | None = None) -> bool:
        # Deleting a user takes their tokens along. Otherwise a token stays, as the audit trail names it.
        on_own_page = getattr(getattr(request.resolver_match, "func", None), "model_admin", None) is self
        return obj is not None and not on_own_page and request.user.has_perm("auth.delete_user")

    def has_revoke_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("locations.change_apitoken")

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form, text = TokenForm(request.POST if request.method == "POST" else None), None
        if form.is_valid():
            try:
                token, text = tokens.issue(by=_staff(request), **form.cleaned_data)
                self.log_addition(request, token, "Created.")
            except Refused as error:
                form.add_error(None, str(error))
        # The text goes straight into this answer: a message would be kept in a cookie or the session table.
        context = {"title": "New API token", "opts": self.opts, "form": form, "text": text}
        return TemplateResponse(request, "api/new_token.html", self.admin_site.each_context(request) | context)

    @admin.action(description="Revoke selected tokens", permissions=["revoke"])
    def revoke(self, request: HttpRequest, chosen: QuerySet[ApiToken]) -> None:
        for token in chosen.filter(revoked_at=None).select_related("user"):
            if tokens.may_act_as(_staff(request), token.user):
                tokens.revoke(token=token, by=_staff(request))
                self.log_change(request, token, "Revoked.")
                messages.success(request, f"The token {token} is revoked.")
            else:
                messages.error(request, f"The token {token} stays: its user can do things that you cannot.")
