"""The page that says whom an edit touches, before it is saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from locations.admin.confirming import selection_in
from locations.admin.history import Describer
from locations.admin.once import KEY_FIELD, new_key
from locations.admin.package_preview import Preview
from locations.admin.pages import show
from locations.admin.stale_forms import OPENED_WITH, CheckedForm

_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Question:
    heading: str
    effects: Sequence[str]
    online: Sequence[tuple[str, str]] = ()  # locations, each with its open visits
    button: str = "Save"
    is_dangerous: bool = False
    may_apply: bool = False
    last_week: Preview | None = None


def ask_before_saving(request: HttpRequest, question: Question, form: CheckedForm, stored: Any) -> HttpResponse:
    """The form is sent again with the answer, and then checked again against what is stored."""
    secrets = [name for name, field in form.fields.items() if isinstance(field.widget, forms.PasswordInput)]
    left_out = (*secrets, "csrfmiddlewaretoken")
    hidden = [(name, value) for name, values in request.POST.lists() if name not in left_out for value in values]
    if OPENED_WITH not in request.POST:
        hidden.append((OPENED_WITH, form.opened_with()))
    hidden.append((KEY_FIELD, new_key()))  # so that "apply now" resets once
    return show(
        request,
        "edit_question",
        f"Save the changes to {stored}?",
        question=question,
        differences=Describer(type(stored)).differences(stored, form.instance),
        secrets=[form[name] for name in secrets if request.POST.get(name)],
        hidden=hidden,
    )


def ask_before_action(
    request: HttpRequest, question: Question, form: forms.Form, title: str, rows: QuerySet[Any]
) -> HttpResponse:
    """For the rows chosen in a list, which are sent again with the answer."""
    hidden = selection_in(request)
    names = [str(row) for row in rows[:_NAMES_SHOWN]]
    more = rows.count() - len(names)
    return show(request, "edit_question", title, question=question, form=form, hidden=hidden, names=names, more=more)
