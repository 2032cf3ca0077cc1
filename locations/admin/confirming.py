"""The page that asks before an action, and takes its reason."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from locations.admin import once
from locations.admin.pages import show
from locations.admin.story import Story
from locations.models.audit import MAX_REASON
from locations.policy.units import MAX_COUNTER

_NAMES_SHOWN = 12


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=MAX_REASON, help_text="It is kept on record with your name.")
    request_key = forms.RegexField(once.KEY_SHAPE, widget=forms.HiddenInput, initial=once.new_key)
    # The last staff action of this page that the user was shown when asked whether to do another.
    seen = forms.IntegerField(required=False, min_value=0, max_value=MAX_COUNTER, widget=forms.HiddenInput)

    @classmethod
    def of(cls, request: HttpRequest, **options: Any) -> Any:
        """Bound only to the confirmation, and not to the list's POST that leads to it."""
        options["initial"] = {once.KEY_FIELD: once.key_of(request) or once.new_key(), **options.get("initial", {})}
        return cls(request.POST if "confirmed" in request.POST else None, **options)


def selection_in(request: HttpRequest) -> list[tuple[str, str]]:
    """A list's action and chosen rows, as hidden fields that send them again."""
    return [(name, value) for name in once.SELECTION for value in request.POST.getlist(name)]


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
    outlook: Sequence[Story] = (),
    is_another: bool = False,
) -> HttpResponse:
    """On a list, the selection is sent again with the answer.

    `is_another` asks whether to act beside what this page has done already.
    """
    key = once.key_of(request)
    earlier = once.done_under(key) if key else []
    if is_another and earlier:
        answers = request.POST.copy()
        answers["seen"] = str(earlier[-1].pk)
        form.data = answers
    return show(
        request,
        "confirm",
        title,
        form=form,
        explanation=explanation,
        button=f"{button} as well" if is_another else button,
        outlook=outlook,
        earlier=once.describe(earlier),
        is_another=is_another,
        names=names[:_NAMES_SHOWN],
        more=max(len(names) - _NAMES_SHOWN, 0),
        back=back or request.get_full_path(),
        is_dangerous=is_dangerous,
        hidden=selection_in(request),
    )
