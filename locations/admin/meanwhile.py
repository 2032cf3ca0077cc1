"""What changed while a form was open, in words, and who changed it."""

from itertools import pairwise
from typing import Any, NamedTuple

from django.contrib.admin.models import DELETION
from django.db.models import Model

from locations.admin.history import Describer, author_of
from locations.admin.saves import changed_field, logged, saves_since
from locations.admin.stale_forms import CheckedForm, Overtaken
from locations.admin.words import NOTHING, moment

_EDITS_SEARCHED = 50
_LINES_SHOWN = 6


class Row(NamedTuple):
    label: str
    before: str
    after: str
    by: str
    is_conflict: bool


def changes_meanwhile(form: CheckedForm) -> list[Row]:
    if not form.overtaken:
        return []
    model = type(form.instance)
    authors = _authors_in_history(form) if hasattr(model, "history") else _authors_in_log(form)
    return [
        Row(change.label, *_values(model, change), authors.get(change.name, "Not recorded"), change.is_conflict)
        for change in form.overtaken
    ]


def _values(model: type[Model], change: Overtaken) -> tuple[str, str]:
    if change.is_secret:
        return "(hidden)", "(changed)"
    describer = Describer(model)
    before, after = (describer.in_words(change.name, value).split("\n") for value in (change.before, change.after))
    if change.before == change.after:
        before = ["(changed, and changed back)"]
    # Among hundreds of keys or permissions, the one that differs would not be found.
    if len(same := {*before} & {*after}) > _LINES_SHOWN:
        rest = f"({len(same):,} unchanged)"
        before, after = ([*(line for line in lines if line not in same), rest] for lines in (before, after))
    return "\n".join(before) or NOTHING, "\n".join(after) or NOTHING


def by_whom(record: Any) -> str:
    """Who made an entry of the change history, when and why."""
    why = f" ({record.history_change_reason})" if record.history_change_reason else ""
    return f"{author_of(record)}, {moment(record.history_date, seconds=True)}{why}"


def _authors_in_history(form: CheckedForm) -> dict[str, str]:
    history = form.instance.history.select_related("history_user").order_by("-history_id")
    steps, authors = list(pairwise(history[:_EDITS_SEARCHED])), {}
    for change in form.overtaken:
        column = "secrets_changed_at" if change.is_secret else form.instance._meta.get_field(change.name).attname
        record = next((new for new, old in steps if getattr(new, column) != getattr(old, column)), None)
        # A change that went past the history must not be put down to the one before it.
        if record and (change.is_secret or getattr(record, column) == change.after):
            authors[change.name] = by_whom(record)
    return authors


def _authors_in_log(form: CheckedForm) -> dict[str, str]:
    """Users and groups have only Django's log."""
    return {
        change.name: f"{entry.user}, {moment(entry.action_time, seconds=True)}"
        for entry in saves_since(form.instance, form.opened_at)
        for change in form.overtaken
        if changed_field(entry, change.label)
    }


def who_deleted(model: Any, pk: str) -> str:
    """Nothing if that is not recorded."""
    if not (pk.isdecimal() and len(pk) < 19):
        return ""
    if hasattr(model, "history"):
        record = model.history.filter(id=pk, history_type="-").first()
        return by_whom(record) if record else ""
    entry = logged(model, pk, DELETION).last()
    return f"{entry.user}, {moment(entry.action_time, seconds=True)}" if entry else ""
