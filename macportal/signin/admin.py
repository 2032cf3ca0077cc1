"""What the lists of users and of failed logins say about second factors and single sign-on."""

from typing import Any

from axes.models import AccessAttempt
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse

from locations.admin import accounts, words
from locations.admin.confirming import ReasonForm, ask
from macportal.signin import lockout

admin.site.unregister([User, AccessAttempt])


@admin.register(User)
class UserAdmin(accounts.UserAdmin):
    list_display = (*accounts.UserAdmin.list_display, "logs_in_with")  # type: ignore[assignment]
    readonly_fields = (*accounts.UserAdmin.readonly_fields, "second_factor_state", "single_sign_on")  # type: ignore[assignment]
    actions = ("clear_second_factor",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        users = super().get_queryset(request).prefetch_related("provider_identity")
        return users.annotate(factor_since=F("second_factor__created_at"))

    def get_fieldsets(self, request: HttpRequest, obj: User | None = None) -> Any:
        first, *rest = super().get_fieldsets(request, obj)
        if obj is None:
            return [first, *rest]
        shown = ["second_factor_state", *(["single_sign_on"] if hasattr(obj, "provider_identity") else [])]
        return [(first[0], {**first[1], "fields": [*first[1]["fields"], *shown]}), *rest]

    @admin.display(description="Logs in with")
    def logs_in_with(self, user: Any) -> str:
        ways = {"Single sign-on": hasattr(user, "provider_identity"), "Password": user.has_usable_password()}
        first = ", ".join(way for way, is_open in ways.items() if is_open) or words.NOTHING
        return words.with_note(first, "and a second factor" if user.factor_since else "")

    @admin.display(description="Second factor")
    def second_factor_state(self, user: Any) -> str:
        if not user.factor_since:
            return "Not set up"
        cure = "If it is lost, choose Clear the second factor in the list of users."
        return words.with_note(words.moment(user.factor_since), cure)

    @admin.display(description="Single sign-on")
    def single_sign_on(self, user: User) -> str:
        return words.with_note(str(user.provider_identity), "Each login sets the name, the email and the groups anew.")

    @admin.action(description="Clear the second factor", permissions=["change"])
    def clear_second_factor(self, request: HttpRequest, selected: QuerySet[User]) -> HttpResponse | None:
        from macportal.signin import factors  # every process loads this module, and only the console needs that one

        users = list(selected.filter(second_factor__isnull=False))
        if request.user in users:
            messages.error(request, "Nothing was cleared. Turn off your own under Second factor, which takes a code.")
            return None
        if not users:
            messages.warning(request, "None of these users has a second factor.")
            return None
        if not (form := ReasonForm.of(request)).is_valid():
            explanation = (
                "This removes their authenticator app and recovery codes, and ends the logins made with them. "
                "Until they set up another, their password alone lets them in, so make sure who is asking."
            )
            title = "Clear the second factor"
            return ask(
                request, form, title=title, explanation=explanation, button="Clear", names=users, is_dangerous=True
            )
        with transaction.atomic():
            for user in users:
                if factors.remove(user=user, by=request.user.get_username()):
                    self.log_change(request, user, f"Cleared the second factor: {form.cleaned_data['reason']}")
        messages.success(request, f"Cleared the second factor of {', '.join(map(str, users))}.")
        return None


@admin.register(AccessAttempt)
class FailedLoginAdmin(accounts.FailedLoginAdmin):
    list_display = ("username", "wrong", *accounts.FailedLoginAdmin.list_display[1:])  # type: ignore[assignment]

    def wrong(self, attempt: AccessAttempt) -> str:
        return "Code" if lockout.is_of_codes(attempt) else "Password"
