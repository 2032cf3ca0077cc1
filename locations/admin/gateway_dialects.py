"""What a gateway's pages show for each dialect. console.js switches between these as the dialect is chosen."""

from typing import Any, TypedDict

from django import forms
from django.template.loader import render_to_string
from django.utils.safestring import SafeString, mark_safe
from django.utils.text import get_text_list

from locations import dialects
from locations.dialects import DialectRules
from locations.models.fields import as_validation_error
from locations.policy.disconnect_names import CHOICES, OF_THE_DEVICE, parse_disconnect_by
from locations.services.gateway_doubts import counter_fields

# The fields that only some dialects use.
OPTIONAL_FIELDS = ("vendor_id", "interim", "quota_counters", "kilobyte")
PORTAL_FIELDS = ("new_portal_secret", "remove_portal_secret")
HINTED_FIELDS = ("disconnect_port", "disconnect_by", "location_rules", "new_password")


class Look(TypedDict):
    unused: list[str]
    hints: dict[str, str]  # by field: the end of its help text
    disconnect_by: list[str]


def look_of(name: str) -> Look:
    """A dialect that is not installed hides nothing."""
    if (dialect := dialects.registered.get(name)) is None:
        return Look(unused=[], hints={}, disconnect_by=[])
    is_used = {"vendor_id": dialect.needs_vendor_id, "interim": dialect.abilities.take_interim} | counter_fields(
        dialect
    )
    is_used |= dict.fromkeys(PORTAL_FIELDS, getattr(dialect, "signs_redirects", False))  # older ones lack it
    return Look(
        unused=[field for field in (*OPTIONAL_FIELDS, *PORTAL_FIELDS) if not is_used[field]],
        hints=_hints(dialect),
        disconnect_by=list(dialect.disconnect_by),
    )


def default_rules(dialect: type[DialectRules]) -> str:
    rules = [
        f"{rule.attribute} by {rule.pattern}" if rule.pattern else rule.attribute for rule in dialect.default_rules
    ]
    return ", ".join(rules) or "none"


def _hints(dialect: type[DialectRules]) -> dict[str, str]:
    only_way = "" if dialect.abilities.limit_volume else "Only a Disconnect can stop a device whose volume is gone."
    return {
        "disconnect_port": f"{only_way} {dialect.hints.get('disconnect_port', '')}".strip(),
        "disconnect_by": f"With none ticked, it has {get_text_list(list(dialect.disconnect_by), 'and')}.",
        "location_rules": f"With no rules, these are tried: {default_rules(dialect)}.",
        "new_password": dialect.hints.get("password", ""),
    }


class DisconnectByInput(forms.CheckboxSelectMultiple):
    usual: tuple[str, ...] = ()

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        groups = {"The device": OF_THE_DEVICE, "Also": [one for one in CHOICES if one not in OF_THE_DEVICE]}
        context = {"name": name, "groups": groups, "ticked": value or (), "usual": self.usual, "attrs": attrs}
        return mark_safe(render_to_string("console/parts/disconnect_by.html", context))


class DisconnectByField(forms.Field):
    widget = DisconnectByInput

    def to_python(self, value: Any) -> list[str]:
        with as_validation_error():
            return list(parse_disconnect_by(value or []))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return {*(initial or ())} != {*(data or ())}
