"""Users, groups and lockouts. Whoever edits them can give any permission, so they are for superusers alone."""

from functools import partial
from typing import Any

from axes.models import AccessAttempt
from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.decorators import method_decorator
from django.views.decorators.debug import sensitive_post_parameters
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from locations.admin import filters, words
from locations.admin.deleting import GuardedDeletion
from locations.admin.guarded_editing import GuardedEditing
from locations.admin.lists import ListAdmin
from locations.admin.stale_forms import CheckedForm, Secret
from locations.models.keeping import why_user_is_kept
from locations.models.names import Names

admin.site.unregister([User, Group])


class ForSuperusers(ListAdmin):
    def has_view_permission(self, request: Any, obj: Any = None) -> bool:
        return bool(request.user.is_superuser)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_view_permission(request)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_view_permission(request)


def _distinct(form: forms.ModelForm[Any], field: str) -> str:
    name: str = form.cleaned_data[field]
    Names.stored(type(form.instance), field).check(name, form.instance.pk)
    return name


class NewUserForm(UserCreationForm):  # type: ignore[misc]
    def clean_username(self) -> str:
        return _distinct(self, "username")


class UserForm(CheckedForm, UserChangeForm):  # type: ignore[misc]
    def clean_username(self) -> str:
        return _distinct(self, "username")


class PasswordForm(CheckedForm, AdminPasswordChangeForm):  # type: ignore[misc]
    secrets = {"password": Secret("Password", ("password1",))}

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(user, *args, **kwargs)
        self.instance = user


class GroupForm(CheckedForm, forms.ModelForm[Group]):
    def clean_name(self) -> str:
        return _distinct(self, "name")


class AccountAdmin(GuardedEditing, ForSuperusers):
    def hold_entry(self, request: HttpRequest, object_id: str) -> bool:
        # A login, a new password and a deletion write the row without the site's lock.
        found = self.get_object(request, object_id)
        return bool(found and self.model.objects.filter(pk=found.pk).select_for_update(no_key=True))


@admin.register(User)
class UserAdmin(GuardedDeletion, AccountAdmin, auth.UserAdmin):  # type: ignore[type-arg]
    form, add_form, change_password_form = UserForm, NewUserForm, PasswordForm
    change_user_password_template = "console/user_password.html"
    # Records, and not settings. As a field, the last login would be set back by every save.
    readonly_fields = ("last_login", "date_joined")
    list_display = ("username", "full_name", "role", "last_seen")
    list_filter = (filters.by_related("groups", Group),)
    search_help_text = "Name or email"
    add_fieldsets = ((None, {"fields": ("username", "password1", "password2", "groups")}),)
    filter_horizontal = ("user_permissions",)

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        if db_field.name != "groups":
            return super().formfield_for_dbfield(db_field, request, **options)
        roles = "Viewer reads. Support also acts on devices. NOC also edits packages, locations and gateways."
        return db_field.formfield(widget=UnfoldAdminCheckboxSelectMultipleWidget, help_text=roles)

    @method_decorator(sensitive_post_parameters())
    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> Any:
        return self.guarded(request, id, partial(super().user_change_password, request, id, form_url))

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return User.objects.prefetch_related("groups").order_by("username")

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        obj.is_staff = obj.is_staff or not change  # a new user is made to use the console
        super().save_model(request, obj, form, change)

    def get_deleted_objects(self, users: Any, request: HttpRequest) -> Any:
        if refusals := [f"{user} is {cause}" for user in users if (cause := why_user_is_kept(user))]:
            return [], {}, set(), refusals
        return super().get_deleted_objects(users, request)

    @admin.display(description="Name")
    def full_name(self, user: User) -> str:
        return words.with_note(user.get_full_name() or words.NOTHING, user.email)

    @admin.display(description="Role")
    def role(self, user: User) -> str:
        if not (user.is_active and user.is_staff):
            return words.badge("Cannot log in")
        return "Superuser" if user.is_superuser else ", ".join(map(str, user.groups.all())) or "None yet"

    @admin.display(description="Last login", ordering="last_login")
    def last_seen(self, user: User) -> str:
        return words.ago(user.last_login)


@admin.register(Group)
class GroupAdmin(AccountAdmin, auth.GroupAdmin):
    form = GroupForm
    search_help_text = "Name"


@admin.register(AccessAttempt)
class FailedLoginAdmin(ForSuperusers):
    list_display = ("username", "ip_address", "failures_since_start", "last_try")
    list_display_links = None
    ordering = ("-attempt_time",)
    actions = ("unlock",)
    when_empty = "Five wrong passwords or codes lock a name out for 15 minutes. It is listed here, to be unlocked."

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    @admin.display(description="Last try", ordering="attempt_time")
    def last_try(self, attempt: Any) -> str:
        return words.moment(attempt.attempt_time, seconds=True)

    @admin.action(description="Unlock", permissions=["delete"])
    def unlock(self, request: HttpRequest, selected: QuerySet[Any]) -> None:
        names = sorted(set(selected.values_list("username", flat=True)), key=str)
        AccessAttempt.objects.filter(username__in=names).delete()
        messages.success(request, f"Unlocked {', '.join(map(str, names))}.")
