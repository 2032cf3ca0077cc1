"""The logo in a location's form. It travels as a small data: URL, so that it outlasts an error or a question."""

from contextlib import suppress
from copy import copy
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest
from django.utils.html import format_html
from unfold.widgets import UnfoldBooleanSwitchWidget

from locations import logos
from locations.admin.editing import SiteForm
from locations.admin.stale_forms import Watched
from locations.admin.uploads import LimitedFileField
from locations.models.fields import as_validation_error

_ABOUT = "A PNG, JPEG or WebP picture of up to 10 MB. It is shrunk to fit the page."


def picture(logo: str) -> str:
    return format_html('<img class="mp-logo" src="{}" alt="The logo">', logo)


def _shrunk(upload: "UploadedFile[bytes]") -> str:
    upload.seek(0)
    return logos.logo_from_bytes(upload.read(logos.MAX_FILE + 1))


def shrink_upload(request: HttpRequest) -> None:
    """Call it before the site's lock is taken, as it may take a second. A bad file is left for the form to refuse."""
    if upload := request.FILES.get("logo"):
        with suppress(ValueError):
            sent = request.POST.copy()
            sent["new_logo"] = _shrunk(upload)
            request.POST = sent  # type: ignore[assignment]
            del request.FILES["logo"]
            upload.close()


class LogoForm(SiteForm):
    watched = {"logo_summary": Watched("Logo", ("new_logo", "remove_logo"))}
    logo = LimitedFileField(required=False, limit=logos.MAX_FILE, refusal=logos.TOO_LARGE)
    new_logo = forms.CharField(required=False, max_length=logos.MAX_LOGO, widget=forms.HiddenInput)
    remove_logo = forms.BooleanField(label="Remove the logo", required=False, widget=UnfoldBooleanSwitchWidget)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._show(self.instance.portal_logo, "Choose a file only to replace this one.")

    def _show(self, logo: str, note: str) -> None:
        text = format_html("{} {}{}", _ABOUT, note, picture(logo)) if logo else _ABOUT
        self.fields["logo"].help_text = self["logo"].help_text = text

    def clean_logo(self) -> str:
        with as_validation_error():
            return _shrunk(upload) if (upload := self.cleaned_data["logo"]) else ""

    def clean_new_logo(self) -> str:
        with as_validation_error():
            return self.cleaned_data.get("logo") or logos.logo_from_text(self.cleaned_data["new_logo"])

    def clean(self) -> None:
        new, is_removed = self.cleaned_data.get("new_logo", ""), self.cleaned_data.get("remove_logo")
        if new and is_removed:
            self.add_error("remove_logo", "Give a new logo or remove it, not both. The new one was dropped.")
            self.data = copy(self.data)
            self.data["new_logo"] = ""  # type: ignore[index]
        elif new or is_removed:
            self.instance.portal_logo = new
            self._show(new, "This one is not saved yet.")
        super().clean()
