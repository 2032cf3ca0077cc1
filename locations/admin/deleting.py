"""A deletion that is refused after its confirmation page, because a record was written in between."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest
from django.shortcuts import redirect

from locations.admin.lists import ListAdmin
from locations.models.keeping import InUse


class GuardedDeletion(ListAdmin):
    def delete_view(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        return _unless_in_use(super().delete_view, request, *args, **options)

    def response_action(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        if request.POST.get("action") != "delete_selected" or not request.POST.get("post"):
            return super().response_action(request, *args, **options)
        # Django logs the deletions before it tries them.
        return _unless_in_use(transaction.atomic(super().response_action), request, *args, **options)


def _unless_in_use(view: Callable[..., Any], request: HttpRequest, *args: Any, **options: Any) -> Any:
    try:
        return view(request, *args, **options)
    except InUse as error:
        messages.error(request, f"Nothing was deleted. {error}")
        return redirect(request.get_full_path())
