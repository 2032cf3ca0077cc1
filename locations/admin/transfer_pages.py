"""An import in the console: upload, preview, confirm."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.admin import ModelAdmin
from django.core import signing
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from locations.admin.import_progress import progress_url
from locations.admin.uploads import LimitedFileField, unless_too_big
from locations.errors import Refused
from locations.policy.units import format_size
from locations.transfer.escaping import WRITERS
from locations.transfer.report import DAY_FIRST, MONTH_FIRST, BadRows, Job, PreviewOutdated, Report, Unfinished
from locations.transfer.tables import Layout

MAX_UPLOAD = 10 * 10**6
MAX_UNPACKED = 10 * MAX_UPLOAD
PREVIEW_LASTS = 3600  # seconds
APPLIES_FOR = 3  # seconds; then the sweep goes on, and the page shows its progress
_TOO_BIG = f"The file is larger than the limit of {format_size(MAX_UPLOAD)}. Split it, or import it by command."


class UploadForm(forms.Form):
    file = LimitedFileField(
        limit=MAX_UPLOAD, refusal=_TOO_BIG, help_text=f"CSV or xlsx, up to {format_size(MAX_UPLOAD)}."
    )
    date_order = forms.ChoiceField(
        required=False,
        choices=[("", "As the file shows"), (DAY_FIRST, "03/04 is 3 April"), (MONTH_FIRST, "03/04 is March 4")],
    )
    time_zone = forms.CharField(
        required=False, max_length=64, help_text="Of times without an offset. Empty is the server's zone."
    )
    encoding = forms.CharField(
        required=False, max_length=40, help_text="Like cp1251. Empty finds UTF-8, UTF-16 and Windows-1252."
    )
    escaping = forms.ChoiceField(
        required=False,
        choices=[("", "As the file shows"), *((name, f"{name}, as from {WRITERS[name]}") for name in WRITERS)],
    )
    columns = forms.CharField(
        required=False, max_length=1000, help_text="Of a text file with no header: their names in order, with commas."
    )

    def clean_file(self) -> "UploadedFile[bytes]":  # a released name; the field checks the size
        upload: UploadedFile[bytes] = self.cleaned_data["file"]
        return upload


@dataclass(frozen=True)
class ImportPages:
    model_admin: "ModelAdmin[Any]"
    run: Callable[[Path, Job], Report]
    old_table: Layout
    pauses_radius: bool = False  # unused; released with this argument
    warning: str = ""  # shown before the confirmation

    def answer(self, request: HttpRequest) -> HttpResponse:
        if (response := unless_too_big(request, MAX_UPLOAD, self._checked)) is None:
            return self._upload_page(request, UploadForm(), status=413, refusal=_TOO_BIG)
        return response

    def _checked(self, request: HttpRequest) -> HttpResponse:
        if request.method != "POST":
            return self._upload_page(request, UploadForm())
        confirming = "previewed" in request.POST
        form = UploadForm() if confirming else UploadForm(request.POST, request.FILES)
        try:
            if confirming:
                return self._confirm(request)
            return self._preview(request, form.cleaned_data) if form.is_valid() else self._upload_page(request, form)
        except Refused as error:
            bad_rows = error if isinstance(error, BadRows) else None
            return self._upload_page(request, form, refusal=f"The file was not imported: {error}.", bad_rows=bad_rows)

    def _preview(self, request: HttpRequest, fields: dict[str, Any]) -> HttpResponse:
        path = _put_aside(fields["file"])
        options = {name: fields[name] for name in ("date_order", "time_zone", "encoding", "escaping", "columns")}
        options["file_name"] = fields["file"].name
        return self._preview_page(request, path, options)

    def _preview_page(
        self, request: HttpRequest, path: Path, options: dict[str, Any], *, is_again: bool = False
    ) -> HttpResponse:
        try:
            report = self.run(path, _job(request, options, dry_run=True))
        except BaseException:
            path.unlink()
            raise
        previewed = signing.dumps([path.name, options | {"previewed": report.fingerprint}], salt=_salt(request))
        return self._page(request, "preview", report=report, previewed=previewed, is_again=is_again)

    def _confirm(self, request: HttpRequest) -> HttpResponse:
        try:
            name, options = signing.loads(request.POST["previewed"], salt=_salt(request), max_age=PREVIEW_LASTS)
            # Renaming claims it, so the second of two clicks does nothing.
            path = (_folder() / name).rename(_folder() / f"{name}.confirmed")
        except (signing.BadSignature, FileNotFoundError):
            messages.warning(request, "That preview was confirmed or cancelled already, or is over an hour old.")
            return redirect(self._list_url)
        try:
            if "cancel" not in request.POST:
                report = self.run(path, _job(request, options, dry_run=False))
                if report.rows_left and report.audit:
                    return redirect(progress_url(report.audit))
                messages.success(request, f"Imported {options['file_name']}. {' '.join(report.summary)}")
        except PreviewOutdated:
            path.touch()  # the new preview lasts as long as any
            return self._preview_page(request, path.rename(_folder() / name), options, is_again=True)
        except Unfinished as error:
            messages.warning(request, str(error))
        finally:
            path.unlink(missing_ok=True)
        return redirect(self._list_url)

    @property
    def _list_url(self) -> str:
        return reverse(f"admin:locations_{self.model_admin.opts.model_name}_changelist")

    def _upload_page(self, request: HttpRequest, form: UploadForm, **context: Any) -> HttpResponse:
        columns = ", ".join(self.old_table.columns[name] for name in self.old_table.required)
        return self._page(request, "upload", form=form, table=self.old_table.name, columns=columns, **context)

    def _page(self, request: HttpRequest, template: str, status: int = 200, **context: Any) -> HttpResponse:
        opts = self.model_admin.opts
        context |= self.model_admin.admin_site.each_context(request)
        context |= {"title": f"Import {opts.verbose_name_plural}", "opts": opts, "back": self._list_url}
        context["warning"] = self.warning
        return render(request, f"transfer/{template}.html", context, status=status)


def _job(request: HttpRequest, options: dict[str, Any], *, dry_run: bool) -> Job:
    actor = request.user.get_username()
    return Job(actor=actor, dry_run=dry_run, max_unpacked=MAX_UNPACKED, patience=APPLIES_FOR, **options)


def _salt(request: HttpRequest) -> str:
    """A preview is confirmed only by the user who saw it, on the page that showed it."""
    return f"{request.path} {request.user.pk}"


def _folder() -> Path:
    folder = Path(settings.DATA_DIR, "uploads")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def _put_aside(upload: "UploadedFile[bytes]") -> Path:
    for old in _folder().iterdir():
        with suppress(FileNotFoundError):  # another process got there first
            if old.stat().st_mtime < time.time() - 2 * PREVIEW_LASTS:
                old.unlink()
    path = _folder() / secrets.token_hex(16)
    with path.open("xb") as file:
        file.writelines(upload.chunks())
    return path
