"""A form that remembers the values it was opened with, and is not valid once they have changed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import filterfalse
from typing import Any, ClassVar, NamedTuple

from django import forms
from django.core import signing
from django.db.models import Model
from django.http import QueryDict
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.views.decorators.debug import sensitive_variables

from locations.admin.saves import changed_field, saves_since
from locations.admin.widgets import RowsField

OPENED_WITH = "opened_with"
# The button that leads from a question back to the form.
BACK = "back_to_form"
_UNREADABLE = "Nothing was saved: this form cannot be compared with what is stored. Check every field, and save again."


class Secret(NamedTuple):
    label: str
    set_by: tuple[str, ...]  # the form's fields


class Watched(Secret):
    """A column that the form changes through other fields, and that may be shown."""


@dataclass(frozen=True)
class Overtaken:
    """A stored value that changed while the form was open. A secret's values are None."""

    name: str
    label: str
    before: Any
    after: Any
    is_secret: bool
    is_conflict: bool  # this form changes it too, to something else


class NeverRefilled(forms.BoundField):
    """After Back or a reload, a browser would put old typing beside the new page's hidden fields."""

    def build_widget_attrs(self, attrs: Any, widget: Any = None) -> Any:
        widget = widget or self.field.widget
        attrs = super().build_widget_attrs(attrs, widget)
        is_exempt = widget.is_hidden or isinstance(widget, forms.PasswordInput)
        return attrs if is_exempt else {**attrs, "autocomplete": "off"}


class CheckedForm(forms.BaseForm):
    """Comes before the form's own class. The values travel in the page, so a change from anywhere is noticed."""

    instance: Any
    # By column. The page holds only a keyed hash of each.
    secrets: ClassVar[Mapping[str, Secret]] = {}
    watched: ClassVar[Mapping[str, Watched]] = {}
    overtaken: tuple[Overtaken, ...] = ()
    opened_at: datetime | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._watched = {name: getattr(self.instance, name) for name in self.watched}
        # drafts.js brings the typing back, together with `opened_with`. A new entry has nothing to undo.
        if not hasattr(self, "instance") or self.instance.pk is not None:
            self.bound_field_class = NeverRefilled

    @cached_property
    def _stored(self) -> dict[str, Any]:
        values = {
            name: _plain(self.get_initial_for_field(field, name))
            for name, field in self.fields.items()
            if not field.disabled
        }
        return dict(json.loads(json.dumps(values, default=str)))

    @sensitive_variables()
    def _digests(self, opened_at: str) -> dict[str, str]:
        # Salted anew for each page, so that two pages do not tell whether two secrets are equal.
        return {
            name: salted_hmac(f"{self._salt} {name} {opened_at}", getattr(self.instance, name)).hexdigest()
            for name in self.secrets
        }

    @property
    def _salt(self) -> str:
        return f"form {self.instance._meta.label} {self.instance.pk}"

    def opened_with(self) -> str:
        """The hidden field's value. A form that comes back stale gets today's, so that saving again works."""
        if self.instance.pk is None:
            return ""
        now = timezone.now().isoformat()
        remembered = {"at": now, "values": self._stored | self._watched, "secrets": self._digests(now)}
        return signing.Signer(salt=self._salt).sign_object(remembered, compress=True)

    @property
    def is_held_back(self) -> bool:
        """Whether it is to be shown again, even if every value is good."""
        return bool(self.overtaken) or BACK in self.data

    def is_valid(self) -> bool:
        return super().is_valid() and not self.is_held_back

    def full_clean(self) -> None:
        # A script may leave the field out, and then the last save wins.
        if self.instance.pk is None or OPENED_WITH not in self.data:
            return super().full_clean()
        try:
            remembered = signing.Signer(salt=self._salt).unsign_object(self.data[OPENED_WITH])
        except signing.BadSignature:
            super().full_clean()
            return self.add_error(None, _UNREADABLE)
        self.opened_at = datetime.fromisoformat(remembered["at"])
        changes = self._catch_up(remembered["values"])
        super().full_clean()
        self.overtaken = (*filterfalse(self._is_respelling, changes), *self._changed_secrets(remembered))
        for change in self.overtaken:
            if change.is_conflict and not change.is_secret:
                self.add_error(
                    change.name, "Someone else changed this too. Saving again replaces their value with this."
                )
        self.overtaken += self._changed_watched(remembered["values"])
        return None

    def _catch_up(self, opened: Mapping[str, Any]) -> list[Overtaken]:
        """Give the fields that were left alone their newer values, and return what has changed."""
        data, changes = QueryDict(mutable=True), []
        data.update(self.data)
        columns = {column.name for column in self.instance._meta.get_fields()}
        saves = saves_since(self.instance, self.opened_at)
        for name, stored in self._stored.items():
            before, label = opened.get(name, stored), str(self[name].label)
            # A form that is sent twice finds its own values stored, and undoes nothing.
            if not self._differs(name, stored):
                continue
            # The same value may be an edit too: this page was saved before, and someone has taken that back.
            if before == stored and not (name in columns and any(changed_field(save, label) for save in saves)):
                continue
            is_typed = self._differs(name, before)
            if not is_typed:
                _enter(data, name, self.fields[name], stored)
            if name in columns:
                changes.append(Overtaken(name, label, before, stored, False, is_typed))
        self.data = data
        return changes

    def _differs(self, name: str, value: Any) -> bool:
        """Whether the field was sent with another value than this."""
        field, sent = self.fields[name], self[name].data
        return sent != field.prepare_value(value) and field.has_changed(value, sent)

    def _is_respelling(self, change: Overtaken) -> bool:
        """Whether what was typed turned out, once cleaned, to be the newer value."""
        is_cleaned = change.is_conflict and change.name not in self.errors
        return is_cleaned and bool(getattr(self.instance, change.name) == change.after)

    def _changed_watched(self, opened: Mapping[str, Any]) -> tuple[Overtaken, ...]:
        """A form that is sent twice finds its own value stored, and undoes nothing."""
        changes = []
        for name, (label, set_by) in self.watched.items():
            stored, is_set = self._watched[name], any(map(self.data.get, set_by))
            if opened.get(name, stored) != stored and not (is_set and getattr(self.instance, name) == stored):
                changes.append(Overtaken(name, label, opened[name], stored, False, is_set))
        return tuple(changes)

    def _changed_secrets(self, remembered: Mapping[str, Any]) -> list[Overtaken]:
        digests = self._digests(remembered["at"])
        return [
            Overtaken(name, secret.label, None, None, True, any(map(self.data.get, secret.set_by)))
            for name, secret in self.secrets.items()
            if remembered["secrets"].get(name, digests[name]) != digests[name]
        ]


def _plain(value: Any) -> Any:
    is_related = isinstance(value, list) and value and isinstance(value[0], Model)
    return sorted(related.pk for related in value) if is_related else value


def _enter(data: QueryDict, name: str, field: forms.Field, value: Any) -> None:
    """Put a stored value into `data` as a browser would send it."""
    shown = field.prepare_value(value)
    if isinstance(field, RowsField):
        for column in (0, 1):
            data.setlist(f"{name}_{column}", [row[column] for row in shown])
    elif isinstance(field, forms.BooleanField):
        data[name] = "on" if value else "false"
    elif isinstance(shown, list):
        data.setlist(name, [str(item) for item in shown])
    else:
        data[name] = "" if shown is None else str(shown)
