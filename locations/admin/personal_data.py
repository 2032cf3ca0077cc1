"""Erasing a device, and downloading its data."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import content_disposition_header

from locations.admin import once, words
from locations.admin.confirming import ReasonForm, ask
from locations.admin.pages import page
from locations.admin.story import Story, pass_in_words
from locations.errors import Refused
from locations.models import BlockedMac
from locations.personal.download import as_file, download
from locations.personal.erasing import BLOCK_GOES, erase
from locations.services.finding import whole_mac
from locations.services.passes_in_use import running_passes
from locations.services.standing import standings

_ERASING = (
    "Its balances, passes, sessions and decisions are deleted at every location, and its MAC is taken out of all other "
    f"records. The totals stay. {BLOCK_GOES} This cannot be undone."
)
_DOWNLOADING = (
    "You get a JSON file of everything that is held about the device. It also has the names of staff and what they "
    "wrote, so read it before you hand it over."
)


def _form(request: HttpRequest, mac: str) -> ReasonForm:
    if whole_mac(mac) != mac:
        raise Http404
    form: ReasonForm = ReasonForm.of(request)
    return form


def _warnings(mac: str) -> list[Story]:
    warnings = []
    if BlockedMac.objects.filter(mac=mac).exists():
        warnings.append(Story("warn", "This device is blocked. Erasing it lifts the block."))
    for one in running_passes(mac):
        used = " Its voucher stays used." if one.voucher_id else ""
        warnings.append(Story("warn", f"Erasing it ends its {pass_in_words(one)}.{used}"))
    if any(standing.visits for standing in standings(mac)):
        warnings.append(Story("warn", "It is online, so the gateway's next update will record it afresh."))
    return warnings


@page("device/<str:mac>/data/erase/", "erase_device", "view_subscriber", "erase_subscriber")
def erase_device(request: HttpRequest, mac: str) -> HttpResponse:
    form = _form(request, mac)
    if form.is_valid():
        key = once.record_key(form.cleaned_data[once.KEY_FIELD], "erase")
        try:
            done = erase(
                mac=mac, actor=request.user.get_username(), reason=form.cleaned_data["reason"], request_key=key
            )
        except Refused as error:
            form.add_error(None, str(error))
        else:
            # No message names the device, since a message may be stored.
            if done.repeated:
                messages.info(request, "This form has erased the device already, and did nothing more.")
            else:
                messages.success(request, done.summary)
                for warning in done.warnings:
                    messages.warning(request, warning)
            return redirect("admin:index")
    return ask(
        request,
        form,
        title=f"Erase {mac}",
        explanation=_ERASING,
        button="Erase",
        back=words.device_url(mac),
        is_dangerous=True,
        outlook=_warnings(mac),
    )


@page("device/<str:mac>/data/download/", "download_device", "view_subscriber", "download_subscriber")
def download_device(request: HttpRequest, mac: str) -> HttpResponse:
    form = _form(request, mac)
    if form.is_valid():
        try:
            data = download(mac=mac, actor=request.user.get_username(), reason=form.cleaned_data["reason"])
        except Refused as error:
            form.add_error(None, str(error))
        else:
            saving = content_disposition_header(True, f"device-{mac.replace(':', '')}.json")
            return HttpResponse(as_file(data), "application/json", headers={"Content-Disposition": saving})
    title, back = f"Download the data of {mac}", words.device_url(mac)
    return ask(request, form, title=title, explanation=_DOWNLOADING, button="Download", back=back)
