"""Checking a code that a caller reads out, and redeeming it for the device. The code travels only in a POST."""

import re
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.debug import sensitive_post_parameters

from locations.admin import once, words
from locations.admin.confirming import ReasonForm
from locations.admin.pages import may, page, require, show
from locations.admin.story import Story
from locations.admin.vouchers import wording
from locations.admin.widgets import LocationField
from locations.errors import Refused
from locations.models import Pass, Voucher
from locations.policy.voucher_codes import LENGTH, MAX_TYPED, read_code
from locations.services.finding import last_tried, tidy, whole_mac
from locations.services.redeeming import find_voucher, redeem
from locations.services.voucher_stock import is_over

_NUMBER = re.compile(rf"(?:no\.?|#)? *([0-9]{{1,{LENGTH - 3}}})", re.IGNORECASE)  # too short for a mistyped code


class CheckForm(forms.Form):
    code = forms.CharField(
        max_length=MAX_TYPED,
        widget=forms.TextInput({"autocomplete": "off", "spellcheck": "false", "autocapitalize": "characters"}),
        help_text="In any case, with or without dashes. A card's number finds it too, but cannot redeem it.",
    )

    def clean_code(self) -> Voucher:
        if number := _NUMBER.fullmatch(self.cleaned_data["code"]):
            if found := Voucher.objects.filter(pk=int(number[1])).first():
                return found
            raise forms.ValidationError("No voucher has that number.")
        try:
            return find_voucher(self.cleaned_data["code"])
        except Refused as error:
            raise forms.ValidationError(str(error)) from None


class RedeemForm(ReasonForm):
    mac = forms.CharField(label="The device's MAC", max_length=100)
    location = LocationField(required=False, help_text="Empty is where the device was last seen.")
    field_order = ("mac", "location", "reason")

    def clean_mac(self) -> str:
        if mac := whole_mac(tidy(self.cleaned_data["mac"])):
            return mac
        raise forms.ValidationError("Give the whole MAC, like 02:11:22:33:44:55.")

    def clean(self) -> None:
        if self.errors or self.cleaned_data["location"]:
            return
        if last := last_tried(self.cleaned_data["mac"]):
            self.cleaned_data["location"] = last
        else:
            self.add_error("location", "This device has not been seen anywhere. Check its MAC, or name the location.")


def _story(voucher: Voucher) -> Story:
    if voucher.redeemed_at:
        return Story("warn", f"{voucher} was used on {words.moment(voucher.redeemed_at)} at {voucher.location}.")
    if voucher.revoked_at:
        return Story("bad", f"{voucher} was revoked on {words.moment(voucher.revoked_at)}.")
    if is_over(voucher.batch):
        return Story("bad", f"{voucher} is unused, but its last day is over.")
    return Story("good", f"{voucher} is unused and valid.")


def _facts(request: HttpRequest, voucher: Voucher) -> dict[str, object]:
    facts = {"Batch": words.object_link(voucher.batch), **wording.terms(voucher.batch)}
    if may(request, "view_pass") and (given := Pass.objects.filter(voucher=voucher).first()):
        facts |= {"Device": words.device_link(given.mac), "Pass until": words.moment(given.ends_at)}
    return facts


def _redeem(request: HttpRequest, form: RedeemForm, voucher: Voucher) -> HttpResponse | None:
    mac, location, reason, key = (form.cleaned_data[name] for name in ("mac", "location", "reason", once.KEY_FIELD))
    try:
        done = redeem(
            code=request.POST["code"],
            mac=mac,
            location=location,
            actor=request.user.get_username(),
            reason=reason,
            request_key=once.record_key(key, "redeem", voucher.pk, mac, location.pk),
        )
    except Refused as error:
        form.add_error(None, str(error))
        return None
    messages.success(request, f"{voucher} is redeemed, and gave {mac} {voucher.batch.package} at {location}.")
    if done.unreachable:
        messages.warning(request, "The gateway cannot be asked to drop the line, so the caller must reconnect.")
    return redirect(words.device_url(mac))


@page("vouchers/check/", "check_voucher", "view_voucherbatch")
@sensitive_post_parameters("code")
def check(request: HttpRequest) -> HttpResponse:
    form = CheckForm(request.POST if request.method == "POST" else None)
    found: dict[str, Any] = {}
    if form.is_valid():
        voucher = form.cleaned_data["code"]
        redeeming = RedeemForm.of(request, initial={name: request.GET.get(name) for name in ("mac", "location")})
        if redeeming.is_bound:
            require(request, "give_pass")
            if redeeming.is_valid() and (answer := _redeem(request, redeeming, voucher)):
                return answer
            voucher.refresh_from_db()
        story = _story(voucher)
        found = {"voucher": voucher, "story": story, "facts": _facts(request, voucher)}
        if redeeming.is_bound or (
            story.tone == "good" and read_code(request.POST["code"]) and may(request, "give_pass")
        ):
            found["redeeming"] = redeeming
    return show(request, "vouchers/check", "Check a voucher", form=form, **found)
