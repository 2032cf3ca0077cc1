"""Users, groups and lockouts. Whoever edits them can give any permission, so they are for superusers alone."""

from typing import Any

from axes.models import AccessAttempt
from django.contrib import admin, messages
from django.contrib.auth import admin as auth
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from locations.admin import filters, words
from locations.admin.deleting import GuardedDeletion
from locations.admin.lists import ListAdmin
from locations.models.keeping import why_user_is_kept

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


@admin.register(User)
class UserAdmin(GuardedDeletion, ForSuperusers, auth.UserAdmin):  # type: ignore[type-arg]
    form, add_form, change_password_form = UserChangeForm, UserCreationForm, AdminPasswordChangeForm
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
class GroupAdmin(ForSuperusers, auth.GroupAdmin):
    search_help_text = "Name"


@admin.register(AccessAttempt)
class FailedLoginAdmin(ForSuperusers):
    list_display = ("username", "ip_address", "failures_since_start", "last_try")
    list_display_links = None
    ordering = ("-attempt_time",)
    actions = ("unlock",)
    when_empty = "Five wrong passwords lock a user name out for 15 minutes. It is listed here, where you can unlock it."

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
