"""Checking an edit form against what is stored, and saving it, as one step."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.contrib import messages
from django.contrib.admin.utils import unquote
from django.db import transaction
from django.http import HttpRequest
from django.shortcuts import redirect

from locations.admin.lists import ListAdmin
from locations.admin.meanwhile import changes_meanwhile, who_deleted
from locations.admin.saves import last_save_by
from locations.admin.stale_forms import CheckedForm
from locations.admin.words import admin_url
from locations.models import SiteVersion


class GuardedEditing(ListAdmin):
    """Its form must be a `CheckedForm`."""

    change_form_before_template = "console/parts/meanwhile.html"

    def changeform_view(self, request: HttpRequest, object_id: str | None = None, *args: Any, **options: Any) -> Any:
        view = partial(super().changeform_view, request, object_id, *args, **options)
        return self.guarded(request, object_id, view)

    def guarded(self, request: HttpRequest, object_id: str | None, view: Callable[[], Any]) -> Any:
        """Run a view that reads, checks and saves an entry, with no other edit in between."""
        may_save = self.has_change_permission(request) if object_id else self.has_add_permission(request)
        if request.method != "POST" or not may_save:
            return _with_changes(request, view())
        with transaction.atomic():
            # A new entry waits too, so that two names which differ only in case cannot both pass.
            SiteVersion.hold()
            if object_id and not self.hold_entry(request, unquote(object_id)):
                who = who_deleted(self.model, object_id)
                gone = f"Nothing was saved: this {self.opts.verbose_name} was deleted while its form was open."
                messages.error(request, f"{gone} Deleted by: {who}." if who else gone)
                return redirect(admin_url(self.model))
            response = view()
        return _with_changes(request, response)

    def hold_entry(self, request: HttpRequest, object_id: str) -> bool:
        """Keep out those who change the entry without the site's lock. Return whether it still exists."""
        return self.get_object(request, object_id) is not None


def _with_changes(request: HttpRequest, response: Any) -> Any:
    context = getattr(response, "context_data", None) or {}
    form = context["adminform"].form if "adminform" in context else context.get("form")
    if isinstance(form, CheckedForm):
        context |= {"opened_with": form.opened_with(), "meanwhile": changes_meanwhile(form)}
        if form.instance.pk is not None:
            context["last_save"] = str(last_save_by(request.user.pk, form.instance))
    return response
