"""What the admins of packages, locations and gateways share."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

from django import forms
from django.contrib import messages
from django.db import IntegrityError
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from unfold.widgets import UnfoldAdminTextInputWidget

from locations.admin.deleting import GuardedDeletion
from locations.admin.faults import Alert, as_alerts
from locations.admin.guarded_editing import GuardedEditing
from locations.admin.history import SHOWN, Describer, edits
from locations.admin.lists import viewable
from locations.admin.once import key_of_answers
from locations.admin.pages import may, show
from locations.admin.questions import Question, ask_before_saving
from locations.admin.stale_forms import OPENED_WITH, CheckedForm
from locations.admin.words import admin_url, counted
from locations.errors import AlreadyDone
from locations.models import Location
from locations.models.fields import AmountFormField, check_plain_text
from locations.models.keeping import why_kept
from locations.services.enforcement import findings_about
from locations.services.resets import reset_locations
from locations.services.site_doubts import doubts_about

MAX_WHY = 100  # the length of the history's column
_FAULTS_SHOWN = 5


class SiteForm(CheckedForm, forms.ModelForm[Any]):
    why = forms.CharField(
        label="Reason for this change",
        required=False,
        max_length=MAX_WHY,
        validators=[check_plain_text],
        widget=UnfoldAdminTextInputWidget,
        help_text="Optional. It is kept in the history.",
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for field in self.fields.values():
            if isinstance(field, AmountFormField):
                field.widget = UnfoldAdminTextInputWidget()


class SiteAdmin(GuardedEditing, GuardedDeletion):
    change_form_template = "console/edit.html"
    warn_unsaved_form = True
    # A script that sends the fields alone expects its edit to be saved, and would not answer a question.
    asks_scripts = False

    def summary(self, thing: Any) -> dict[str, object]:
        """Live facts and links, shown above the form."""
        return {}

    def why_in_use(self, thing: Any) -> Iterable[str]:
        """Why it cannot be deleted, and what to do instead."""
        return ()

    def more_facts(self, thing: Any) -> dict[str, object]:
        """What staff who cannot edit see besides the fields."""
        return {}

    def unused_fields(self, thing: Any) -> Sequence[str]:
        """The fields that mean nothing for it, and that those staff are spared."""
        return ()

    def question(self, request: HttpRequest, stored: Any, edited: Any) -> Question | None:
        """What to ask before a valid edit is saved, if anything."""
        return None

    def changeform_view(self, request: HttpRequest, object_id: str | None = None, *args: Any, **options: Any) -> Any:
        if object_id and request.method != "POST" and not self.has_change_permission(request):
            thing = viewable(self, request, object_id)
            describer, unused = Describer(self.model), self.unused_fields(thing)
            describer.fields = [field for field in describer.fields if field.name not in unused]
            facts = {**describer.facts(thing), **self.more_facts(thing)}
            context = {"opts": self.opts, "original": thing, "history": admin_url(self.model, "history", thing.pk)}
            context["alerts"] = _faults(request, thing)
            return show(request, "facts", str(thing), facts=facts, summary=self.summary(thing), **context)
        if object_id and request.method == "POST" and (question := self._ask_first(request, object_id)):
            return question
        try:
            response = super().changeform_view(request, object_id, *args, **options)
        except IntegrityError:
            # The database's message would quote the row, with a gateway's secret.
            messages.error(request, "Nothing was saved: someone else took that name, address or key a moment ago.")
            return redirect(request.get_full_path())
        # Only now, as it may read large tables and the site's lock is free again.
        if shown := (getattr(response, "context_data", None) or {}).get("original"):
            response.context_data["alerts"] = _faults(request, shown)
        elif (saved := getattr(request, "saved_entry", None)) and "_continue" not in request.POST:
            for alert in _faults(request, saved):
                messages.warning(request, f"{alert.what} {alert.cure}")
        return response

    def _ask_first(self, request: HttpRequest, object_id: str) -> HttpResponse | None:
        """It counts large tables, so it runs before the site's lock is taken."""
        is_asked = "confirmed" not in request.POST and (self.asks_scripts or OPENED_WITH in request.POST)
        if not (is_asked and self.has_change_permission(request)):
            return None
        if (stored := self.get_object(request, object_id)) is None:
            return None
        form = self.get_form(request, stored, change=True)(request.POST, request.FILES, instance=copy(stored))
        question = self.question(request, stored, form.instance) if form.is_valid() else None
        return ask_before_saving(request, question, form, stored) if question else None

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], **options: Any) -> Any:
        if stored := options.get("obj") and self.get_object(request, options["obj"].pk):
            context["summary"] = self.summary(stored)
        return super().render_change_form(request, context | {"show_save_and_add_another": not stored}, **options)

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        field = super().formfield_for_dbfield(db_field, request, **options)
        if field and db_field.is_relation:
            field.widget.can_change_related = field.widget.can_delete_related = False
        return field

    def save_model(self, request: Any, obj: Any, form: SiteForm, change: bool) -> None:
        obj._change_reason = form.cleaned_data["why"]
        super().save_model(request, obj, form, change)
        request.saved_entry = obj
        # Amounts have their unit by now, and the form has asked about keys.
        texts = {name: text for name in form.changed_data if isinstance(text := form.cleaned_data.get(name), str)}
        for name, doubt in doubts_about(texts):
            messages.warning(request, f"{form[name].label}: {doubt}.")

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        thing = viewable(self, request, object_id)
        context = {"edits": edits(self.model, thing.pk), "limit": SHOWN, "opts": self.opts, "original": thing}
        return show(request, "history", f"History of {thing}", **context)

    def get_deleted_objects(
        self, things: Iterable[Model], request: HttpRequest
    ) -> tuple[list[str], dict[str, int], set[str], list[str]]:
        # Django would load and list every subscriber and session that is in the way.
        things = list(things)
        refusals = [f"{thing}: {cause}" for thing in things for cause in self._refusals(thing)]
        return [str(thing) for thing in things], {str(self.opts.verbose_name_plural): len(things)}, set(), refusals

    def _refusals(self, thing: Model) -> list[str]:
        if causes := list(self.why_in_use(thing)):
            return causes
        cause = why_kept(self.model.objects.filter(pk=thing.pk))
        return [f"it is {cause}"] if cause else []


def _faults(request: HttpRequest, thing: Any) -> list[Alert]:
    """They name gateways and packages, which a role of the operator's own may not see."""
    if not may(request, "view_gateway", "view_package"):
        return []
    found = findings_about(thing)
    alerts = as_alerts(found[:_FAULTS_SHOWN], thing)
    if rest := found[_FAULTS_SHOWN:]:
        alerts.append(Alert("warn", f"It has {counted(len(rest), 'more warning')}.", "Cure these to see them."))
    return alerts


def apply_now(request: HttpRequest, locations: Sequence[Location], reason: str) -> None:
    """Reset every subscriber of the locations, and say so. Call it outside a transaction: it commits in chunks."""
    actor = request.user.get_username()
    try:
        done = reset_locations(locations, actor=actor, reason=reason, request_key=key_of_answers(request))
    except AlreadyDone as error:
        messages.info(request, str(error))
        return
    where = counted(len(locations), "location")
    if done is None:
        messages.info(request, f"The subscribers of {where} are being reset. Staff actions shows each location.")
    else:
        messages.success(request, f"Reset {counted(done, 'subscriber')} at {where}.")
