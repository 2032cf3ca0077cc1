"""Reset, top up, block, unblock and disconnect: for one device, or for the rows chosen in a list."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from locations.admin import outlook, words
from locations.admin.confirming import ReasonForm, ask
from locations.admin.device_acting import Verb as Verb  # released under this name
from locations.admin.device_acting import amounts_in, perform
from locations.admin.pages import may, page, require
from locations.admin.story import Story
from locations.models import BlockedMac, Location
from locations.models.fields import AmountFormField
from locations.policy.units import duration_with_unit, format_duration, format_size, size_with_unit
from locations.services import actions, forecast
from locations.services.actions import Action
from locations.services.finding import tidy, whole_mac
from locations.services.forecast import Forecaster, Target
from locations.services.top_up_limit import TopUpLimit, limit_for

MAX_SELECTED = 200


class TopUpForm(ReasonForm):
    time = AmountFormField(parse=duration_with_unit, write=format_duration, required=False, help_text="Like 30m or 2h.")
    volume = AmountFormField(parse=size_with_unit, write=format_size, required=False, help_text="Like 100 MB or 1 GB.")
    field_order = ("volume", "time")
    limit = TopUpLimit()

    @classmethod
    def of(cls, request: HttpRequest, **options: Any) -> Any:
        form = super().of(request, **options)
        form.limit = limit_for(request.user)
        for name, most in form.limit.in_words().items():
            form.fields[name].help_text = f"Your role may add at most {most} in one top-up."
        return form

    def clean(self) -> None:
        if not (self.errors or self.cleaned_data["time"] or self.cleaned_data["volume"]):
            raise forms.ValidationError("Give some volume, some time or both.")
        for name, cause in self.limit.excesses(**amounts_in(self)).items():
            self.add_error(name, cause)


VERBS = {
    "reset": Verb(
        label="Reset",
        past="Reset",
        permission="reset_subscriber",
        service=actions.reset,
        explanation="The device gets a full package and a new cycle from now. Its top-ups are lost.",
        action=Action.RESET,
        effect=forecast.reset,
    ),
    "topup": Verb(
        label="Top up",
        past="Topped up",
        permission="topup_subscriber",
        service=actions.top_up,
        explanation="This adds to the current cycle, and lasts until the device renews.",
        form=TopUpForm,
        action=Action.TOP_UP,
        effect=forecast.top_up,
    ),
    "disconnect": Verb(
        label="Disconnect",
        past="Asked to disconnect",
        permission="disconnect_subscriber",
        service=actions.disconnect,
        explanation="The gateway is asked to drop the line. This does not keep the device from logging in again.",
        action=Action.DISCONNECT,
        effect=forecast.disconnect,
    ),
    "block": Verb(
        label="Block",
        past="Blocked",
        permission="block_subscriber",
        service=actions.block,
        explanation="The device is rejected at every location until it is unblocked, and its line is dropped.",
        is_local=False,
        action=Action.BLOCK,
    ),
    "unblock": Verb(
        label="Unblock",
        past="Unblocked",
        permission="block_subscriber",
        service=actions.unblock,
        explanation="The block is lifted, and the device keeps the balances that it had.",
        is_local=False,
        action=Action.UNBLOCK,
        effect=forecast.unblock,
    ),
}


def _outlook(verb: Verb, form: forms.Form, targets: Sequence[Target]) -> list[Story]:
    if verb.effect is None:
        return []
    forecaster, amounts = Forecaster(targets), amounts_in(form)
    if amounts and not any(amounts.values()):
        return outlook.of_any_top_up(forecaster)
    return outlook.of_result(forecaster.after(partial(verb.effect, **amounts)), **amounts)


def confirm(
    request: HttpRequest,
    verb: Verb,
    form: forms.Form,
    targets: Sequence[Target],
    whom: str,
    *,
    is_bulk: bool = False,
    foresee: Callable[[], list[Story]] | None = None,
    **options: Any,
) -> HttpResponse | None:
    """Act on a valid confirmation and return nothing, or else return the question. `foresee` words its outlook."""
    is_valid, foresee = form.is_valid(), foresee or partial(_outlook, verb, form, targets)
    if "preview" in request.POST:  # console.js asks as the user types
        return render(request, "console/parts/outlook.html", {"outlook": foresee()})
    if is_valid and perform(request, verb, form, targets, is_bulk=is_bulk):
        return None
    options |= {"explanation": verb.explanation, "button": verb.label, "is_dangerous": verb.service is actions.block}
    options |= {"outlook": foresee(), "is_another": is_valid}
    return ask(request, form, **{"title": f"{verb.label} {whom}", **options})


@page("device/<str:mac>/<slug:name>/", "device_action", "view_subscriber")
def act_on_device(request: HttpRequest, mac: str, name: str) -> HttpResponse:
    if name not in VERBS or whole_mac(mac) != mac:
        raise Http404
    verb, back = VERBS[name], words.device_url(mac)
    require(request, verb.permission)
    form = verb.form.of(request)
    location = _offer_locations(request, form, mac, verb) if verb.is_local else None
    return confirm(request, verb, form, [(mac, location)], mac, back=back) or redirect(back)


def _offer_locations(request: HttpRequest, form: forms.Form, mac: str, verb: Verb) -> Location | None:
    """Add the choice to the form, and return the location that it shows."""
    known = Location.objects.filter(subscribers__mac=mac).order_by("-subscribers__seen_at")
    offered = {str(location.pk): location for location in known}
    # Only a Disconnect is for everywhere by default: a gift is for where the caller is.
    first = request.GET.get("location") or (None if verb.action == Action.DISCONNECT else next(iter(offered), None))
    where = forms.ModelChoiceField(known, required=False, initial=first, empty_label="Every location")
    form.fields = {**form.fields, "location": where}
    form.order_fields(["volume", "time", "location"])
    if not form.is_bound:
        return offered.get(first or "")
    form.full_clean()
    chosen: Location | None = form.cleaned_data.get("location")
    return chosen


class BlockForm(ReasonForm):
    mac = forms.CharField(label="MAC", help_text="In any spelling. The device need not have been seen.")
    field_order = ("mac",)

    def clean_mac(self) -> str:
        if mac := whole_mac(tidy(self.cleaned_data["mac"])):
            return mac
        raise forms.ValidationError("That is not a device's MAC address. Write it like aa:bb:cc:dd:ee:ff.")


@page("locations/blockedmac/block/", "block_mac", "block_subscriber")
def block_any(request: HttpRequest) -> HttpResponse:
    form, back = BlockForm.of(request), words.admin_url(BlockedMac)
    targets = [(form.cleaned_data["mac"], None)] if form.is_valid() else []
    return confirm(request, VERBS["block"], form, targets, "a MAC", back=back) or redirect(back)


def bulk(name: str) -> Callable[..., HttpResponse | None]:
    """A list action for rows that have a MAC. The list needs `DevicePermissions`."""
    verb = VERBS[name]

    @admin.action(description=verb.label, permissions=[verb.permission])
    def act(model_admin: Any, request: HttpRequest, selected: QuerySet[Any]) -> HttpResponse | None:
        rows = list(selected[: MAX_SELECTED + 1])
        if not 0 < len(rows) <= MAX_SELECTED:
            messages.warning(request, f"Choose from 1 to {MAX_SELECTED} rows that are still in the list.")
            return None
        targets = list(dict.fromkeys((row.mac, row.location if verb.is_local else None) for row in rows))
        names = [f"{mac} at {location}" if location else mac for mac, location in targets]
        whom = words.counted(len(dict(targets)), "device")
        return confirm(request, verb, verb.form.of(request), targets, whom, is_bulk=True, names=names)

    act.__name__ = name
    return act


class DevicePermissions:
    def has_reset_subscriber_permission(self, request: HttpRequest) -> bool:
        return may(request, "reset_subscriber")

    def has_topup_subscriber_permission(self, request: HttpRequest) -> bool:
        return may(request, "topup_subscriber")

    def has_block_subscriber_permission(self, request: HttpRequest) -> bool:
        return may(request, "block_subscriber")

    def has_disconnect_subscriber_permission(self, request: HttpRequest) -> bool:
        return may(request, "disconnect_subscriber")
