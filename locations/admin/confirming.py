"""The page that asks before an action, and takes its reason."""

import secrets
from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.http import HttpRequest, HttpResponse

from locations.admin.pages import show
from locations.models.audit import MAX_REASON

_NAMES_SHOWN = 12


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=MAX_REASON, help_text="It is kept on record with your name.")
    # Made with the page, so that the page acts once however often it is sent.
    request_key = forms.RegexField(r"\A[\w-]{1,64}\Z", widget=forms.HiddenInput, initial=secrets.token_urlsafe)

    @classmethod
    def of(cls, request: HttpRequest, **options: Any) -> Any:
        """Bound only to the confirmation, and not to the list's POST that leads to it."""
        return cls(request.POST if "confirmed" in request.POST else None, **options)


def ask(
    request: HttpRequest,
    form: forms.Form,
    *,
    title: str,
    explanation: str,
    button: str,
    names: Sequence[object] = (),
    back: str = "",
    is_dangerous: bool = False,
) -> HttpResponse:
    """On a list, the selection is sent again with the answer."""
    selection = ("action", "select_across", ACTION_CHECKBOX_NAME)
    return show(
        request,
        "confirm",
        title,
        form=form,
        explanation=explanation,
        button=button,
        names=names[:_NAMES_SHOWN],
        more=max(len(names) - _NAMES_SHOWN, 0),
        back=back or request.get_full_path(),
        is_dangerous=is_dangerous,
        hidden=[(name, value) for name in selection for value in request.POST.getlist(name)],
    )
