"""The pages that ask for a code, set up an authenticator app, and manage it."""

import logging
from http import HTTPStatus
from typing import Any

import segno
from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.http.request import split_domain_port
from django.shortcuts import redirect
from django.template.defaultfilters import pluralize

from locations.admin import words
from locations.errors import Refused
from macportal.models import SecondFactor
from macportal.signin import codes, factors, gate
from macportal.signin.factors import Verdict
from macportal.signin.pages import destination, show

logger = logging.getLogger(__name__)

_OWN_PAGE = "signin:second_factor"
_DRAFT_KEY = "second_factor_draft"  # in the session, so that a reload shows the key that was scanned
_REFUSALS = {
    Verdict.WRONG: "That code is not right. Try the one that the app shows now, or an unused recovery code.",
    Verdict.USED_BEFORE: "That code has been used. Wait for the app to show the next one.",
    Verdict.LOCKED_OUT: "Too many wrong codes. Try again in 15 minutes, or ask an administrator to unlock you.",
}


class CodeForm(forms.Form):
    code = forms.CharField(
        max_length=100,
        widget=forms.TextInput({"autocomplete": "one-time-code", "autocapitalize": "off", "spellcheck": "false"}),
    )
    status = HTTPStatus.OK
    verdict: Verdict | None = None

    def __init__(self, request: HttpRequest, help_text: str, **attributes: Any) -> None:
        super().__init__(request.POST if request.method == "POST" else None)
        self.request = request
        self.fields["code"].help_text = help_text
        self.fields["code"].widget.attrs |= attributes

    def proves(self, factor: SecondFactor) -> bool:
        """Use up the code, or put the reason why not on the form."""
        if not self.is_valid():
            return False
        self.verdict = factors.spend_code(factor=factor, typed=self.cleaned_data["code"])
        if refusal := _REFUSALS.get(self.verdict):
            who, address, cause = factor.user.username, self.request.META.get("REMOTE_ADDR", ""), self.verdict.name
            logger.warning("Refused a code for user %r from %s: %s", who, address, cause.lower().replace("_", " "))
            self.add_error("code", refusal)
            self.data = {}  # so that the field is empty for the next try
        if self.verdict is Verdict.LOCKED_OUT:
            self.status = HTTPStatus.TOO_MANY_REQUESTS
        return not refusal


def _user(request: HttpRequest) -> User:
    assert isinstance(request.user, User)
    return request.user


def _factor(request: HttpRequest) -> SecondFactor | None:
    return SecondFactor.objects.filter(user=_user(request)).first()


def ask_for_code(request: HttpRequest) -> HttpResponse:
    if gate.page_owed(request) != gate.CODE_PAGE or (factor := _factor(request)) is None:
        return redirect(destination(request))
    form = CodeForm(request, "The six digits in your authenticator app, or a recovery code.", autofocus=True)
    if not form.proves(factor):
        return show(request, "code", "Second factor", form.status, form=form)
    gate.note_proof(request, factor)
    if form.verdict is Verdict.RECOVERY_CODE:
        left = factor.recovery_codes.count()
        advice = "Make new ones under Second factor, in the menu under your name."
        messages.warning(request, f"You have {left} recovery code{pluralize(left)} left. {advice}")
    return redirect(destination(request))


def set_up(request: HttpRequest) -> HttpResponse:
    if _factor(request):
        return redirect(_OWN_PAGE)
    user, key = _user(request), request.session.setdefault(_DRAFT_KEY, codes.new_key())
    form = CodeForm(request, "The six digits that the app then shows.", inputmode="numeric")
    if form.is_valid():
        try:
            factor, recovery_codes = factors.enrol(user=user, key=key, typed=form.cleaned_data["code"])
        except Refused as error:
            form.add_error("code", str(error))
        else:
            del request.session[_DRAFT_KEY]
            gate.note_proof(request, factor)
            return _show_once(request, recovery_codes)
    link = codes.app_link(key=key, account=f"{user.username}@{split_domain_port(request.get_host())[0]}")
    return show(
        request,
        "setup_required" if gate.is_required(request) else "setup",
        "Set up a second factor",
        form=form,
        qr_code=segno.make_qr(link).svg_data_uri(scale=4, light="#fff"),
        key=" ".join(codes.in_fours(key)),
    )


def _show_once(request: HttpRequest, recovery_codes: list[str]) -> HttpResponse:
    # Straight into this answer: a redirect would need them kept somewhere.
    return show(request, "recovery_codes", "Recovery codes", codes=recovery_codes, next=destination(request, _OWN_PAGE))


def overview(request: HttpRequest) -> HttpResponse:
    facts = {}
    if factor := _factor(request):
        left = f"{factor.recovery_codes.count()} of {factors.RECOVERY_CODES} unused"
        facts = {"Set up": words.moment(factor.created_at), "Recovery codes": left}
    return show(request, "overview", "Second factor", facts=facts, is_required=gate.is_required(request))


def _confirmation(request: HttpRequest) -> CodeForm:
    return CodeForm(request, "From your authenticator app, or a recovery code.", autofocus=True)


def renew_recovery_codes(request: HttpRequest) -> HttpResponse:
    if (factor := _factor(request)) is None:
        return redirect(_OWN_PAGE)
    form = _confirmation(request)
    if form.proves(factor):
        try:
            return _show_once(request, factors.renew_recovery_codes(factor=factor))
        except Refused as error:
            form.add_error(None, str(error))
    return show(request, "renew", "Make new recovery codes", form.status, form=form)


def turn_off(request: HttpRequest) -> HttpResponse:
    """Where a factor is required, this is how one moves to a new phone: the gate asks for another at once."""
    if (factor := _factor(request)) is None:
        return redirect(_OWN_PAGE)
    form, is_required = _confirmation(request), gate.is_required(request)
    if not form.proves(factor):
        title = "Replace the second factor" if is_required else "Turn off the second factor"
        return show(request, "turn_off", title, form.status, form=form, is_required=is_required)
    factors.remove(user=_user(request), by="that user")
    gate.forget_proof(request)
    return redirect(_OWN_PAGE)
