"""The form of a gateway. Its secrets can be set here and never read."""

import json
from collections.abc import Iterator
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.html import format_html
from unfold.widgets import INPUT_CLASSES, UnfoldBooleanSwitchWidget

from locations import dialects
from locations.admin.editing import SiteForm
from locations.admin.gateway_dialects import HINTED_FIELDS, OPTIONAL_FIELDS, PORTAL_FIELDS, DisconnectByField, look_of
from locations.admin.stale_forms import Secret
from locations.admin.widgets import RulesField
from locations.models import Gateway
from locations.models.fields import check_plain_text
from locations.policy.site import DEFAULT_INTERIM
from locations.policy.units import format_duration
from locations.services.gateway_doubts import gateway_doubts

# What RFC 2865 asks for. A shorter secret can be guessed from one captured packet.
ADVISED_LENGTH = 16


def _write_only(field: str, label: str) -> forms.CharField:
    return forms.CharField(
        label=label,
        required=False,
        max_length=getattr(Gateway._meta.get_field(field), "max_length", None),
        validators=[check_plain_text],
        widget=forms.PasswordInput({"autocomplete": "new-password", "class": " ".join(INPUT_CLASSES)}),
    )


def _switch(label: str) -> forms.BooleanField:
    return forms.BooleanField(label=label, required=False, widget=UnfoldBooleanSwitchWidget)


class GatewayForm(SiteForm):
    secrets = {
        "secret": Secret("Shared secret", ("new_secret",)),
        "previous_secret": Secret("Previous secret", ("new_previous_secret", "remove_previous_secret")),
        "password": Secret("Login password", ("new_password", "remove_password")),
        "portal_secret": Secret("UAM secret", PORTAL_FIELDS),
    }
    # Not the model's own fields, so that the stored values never enter the form.
    new_secret = _write_only("secret", "Shared secret")
    new_password = _write_only("password", "Login password")
    remove_password = _switch("Remove the login password")
    keep_secret = _switch("Keep the current secret as the previous one")
    new_previous_secret = _write_only("previous_secret", "Previous secret")
    remove_previous_secret = _switch("Remove the previous secret")
    new_portal_secret = _write_only("portal_secret", "UAM secret")
    remove_portal_secret = _switch("Remove the UAM secret")
    location_rules = RulesField(
        required=False,
        help_text="Tried in order. A rule takes the attribute's value, or the pattern's first group, and looks for a "
        "location with that code or key.",
    )
    disconnect_by = DisconnectByField(
        required=False,
        help_text="The attributes that name a visit in a Disconnect-Request. Tick all that it should have.",
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        secret, password = self.fields["new_secret"], self.fields["new_password"]
        kept = "It is set, and never shown. Leave this empty to keep it."
        secret.required = not self.instance.secret
        secret.help_text = "The same as on the gateway. It is never shown again." if secret.required else kept
        password.help_text = kept if self.instance.password else "Optional. If set, every login must give it."
        secret.help_text += f" A new one should have {ADVISED_LENGTH} or more random characters."
        about = "CoovaChilli's uamsecret, with which it signs its redirects to the visitor's page."
        self.fields["new_portal_secret"].help_text = f"{about} {kept if self.instance.portal_secret else 'Optional.'}"
        previous, keep = self.fields["new_previous_secret"], self.fields["keep_secret"]
        keep.help_text = "Applies when you type a new shared secret, so that the gateway is answered until it has it."
        if self.instance.has_previous_secret:
            previous.help_text = kept
            keep.help_text += " It replaces the previous secret that is set now."
        else:
            previous.help_text = "Optional. It is accepted beside the shared secret while that is being changed."
            # Only here: correcting a mistyped new secret must not push out the one that the gateway still has.
            keep.initial = True
        for name in ("interim", "quota_counters", "kilobyte"):
            self.fields[name].required = False
        self.fields["interim"].widget.attrs["placeholder"] = format_duration(DEFAULT_INTERIM)
        looks = {name: look_of(name) for name in dialects.registered}
        self.fields["dialect"].widget.attrs["data-looks"] = json.dumps(looks)
        self._help_texts = {name: self.fields[name].help_text for name in HINTED_FIELDS}
        self._fit_dialect()

    def _fit_dialect(self) -> None:
        """Show what the form's dialect uses. A field with an error is always shown."""
        look = look_of(self["dialect"].value())
        for name, text in self._help_texts.items():
            hinted = format_html('{} <span data-hint="{}">{}</span>', text, name, look["hints"].get(name, ""))
            self.fields[name].help_text = self[name].help_text = hinted
        self.fields["disconnect_by"].widget.usual = look["disconnect_by"]
        for name in (*OPTIONAL_FIELDS, *PORTAL_FIELDS):
            # Without scripts, a new gateway's form could not bring a field back for another dialect.
            is_hidden = name in look["unused"] and self.instance.pk is not None and name not in self._faulty()
            self.fields[name].widget.attrs |= {"data-optional": True, "data-unused": is_hidden}

    def _faulty(self) -> set[str]:
        return set(self._errors or ())  # type: ignore[attr-defined]

    def clean_interim(self) -> int:
        if "interim" not in self.data:  # a script that does not know the field
            return int(self.instance.interim)
        return DEFAULT_INTERIM if (interim := self.cleaned_data["interim"]) is None else int(interim)

    def clean_quota_counters(self) -> str:
        return str(self.cleaned_data["quota_counters"] or self.instance.quota_counters)

    def clean_kilobyte(self) -> int:
        return int(self.cleaned_data["kilobyte"] or self.instance.kilobyte)

    def clean_disconnect_by(self) -> list[str]:
        """Ticks have no order, so the stored one stays."""
        ticked, stored = self.cleaned_data["disconnect_by"], self.instance.disconnect_by
        return list(stored if {*ticked} == {*stored} else ticked)

    def _forgive_unused(self) -> None:
        """What was mistyped in a field that is now hidden gives way to the stored value."""
        for name in look_of(self.cleaned_data.get("dialect", ""))["unused"]:
            if name in PORTAL_FIELDS:
                self.errors.pop(name, None)
                self.cleaned_data[name] = ""
                continue
            try:
                getattr(Gateway, name).field.run_validators(self.cleaned_data[name])
            except (KeyError, ValidationError):
                self.errors.pop(name, None)
                self.cleaned_data[name] = getattr(self.instance, name)

    def clean(self) -> None:
        given = self.cleaned_data
        self._forgive_unused()
        if given.get("new_password") and given.get("remove_password"):
            self.add_error("remove_password", "Give a new password or remove it, not both.")
        if given.get("remove_previous_secret") and (given.get("new_previous_secret") or self._keeps_secret()):
            self.add_error("remove_previous_secret", "Set a previous secret or remove it, not both.")
        if given.get("new_portal_secret") and given.get("remove_portal_secret"):
            self.add_error("remove_portal_secret", "Give a new UAM secret or remove it, not both.")
        super().clean()

    def _keeps_secret(self) -> bool:
        given = self.cleaned_data
        return bool(given.get("keep_secret")) and given.get("new_secret", "") not in ("", self.instance.secret)

    def warnings(self) -> Iterator[str]:
        """A short secret is not refused: the gateway may be someone else's to change."""
        for name, label in (("new_secret", "shared secret"), ("new_previous_secret", "previous secret")):
            if 0 < len(self.cleaned_data[name]) < ADVISED_LENGTH:
                yield (
                    f"The {label} of {self.instance} is short, and could be guessed from a captured packet. "
                    f"Use {ADVISED_LENGTH} or more random characters."
                )
        yield from self._doubts()

    def _doubts(self) -> Iterator[str]:
        gateway = self.instance
        dialect = dialects.registered[gateway.dialect]
        is_new = (gateway.interim, gateway.dialect) != (self.initial.get("interim"), self.initial.get("dialect"))
        # A hidden interval cannot be corrected, so it is remarked on only once.
        is_given = gateway.interim != DEFAULT_INTERIM and (is_new or dialect.abilities.take_interim)
        for name, doubt in gateway_doubts(dialect, gateway.interim if is_given else None, gateway.disconnect_by):
            yield f"{self[name].label} of {gateway}: {doubt}."

    def full_clean(self) -> None:
        super().full_clean()
        for name in ("new_secret", "new_previous_secret", "new_password", "new_portal_secret"):
            if (self.errors or self.is_held_back) and name not in self.errors and self.data.get(name):
                self.add_error(name, "Type it again: it is never sent back to the browser.")
        self._fit_dialect()  # catching up with another edit may have changed it

    def save(self, commit: bool = True) -> Any:
        gateway, given = self.instance, self.cleaned_data
        if given["new_previous_secret"] or given["remove_previous_secret"]:
            gateway.previous_secret, gateway.previous_secret_env = given["new_previous_secret"], ""
        elif self._keeps_secret():
            gateway.previous_secret, gateway.previous_secret_env = gateway.secret, ""
        if given["new_secret"]:
            gateway.secret, gateway.secret_env = given["new_secret"], ""
        if not gateway.has_previous_secret:  # a change was taken back
            gateway.previous_secret = gateway.previous_secret_env = ""
        if given["new_password"] or given["remove_password"]:
            gateway.password = given["new_password"]
        if given["new_portal_secret"] or given["remove_portal_secret"]:
            gateway.portal_secret, gateway.portal_secret_env = given["new_portal_secret"], ""
        return super().save(commit)
