"""Reset, top up, block, unblock and disconnect: for one device, or for the rows chosen in a list."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from locations.admin import words
from locations.admin.confirming import ReasonForm, ask
from locations.admin.pages import may, page, require
from locations.errors import Refused
from locations.models import BlockedMac, Location
from locations.models.fields import AmountFormField
from locations.policy.units import format_duration, format_size, parse_duration, parse_size
from locations.services import actions
from locations.services.finding import tidy, whole_mac

MAX_SELECTED = 200
# A MAC, and one location or all of them.
_Target: TypeAlias = tuple[str, Location | None]


def _with_unit(parse: Callable[[object], int], example: str) -> Callable[[object], int]:
    def parse_with_unit(text: object) -> int:
        # Nobody who types 30 here means seconds or bytes.
        if str(text).isdigit() and str(text).strip("0"):
            raise ValueError(f"Add a unit, like {text} {example}.")
        return parse(text)

    return parse_with_unit


class TopUpForm(ReasonForm):
    time = AmountFormField(
        parse=_with_unit(parse_duration, "min"), write=format_duration, required=False, help_text="Like 30m or 2h."
    )
    volume = AmountFormField(
        parse=_with_unit(parse_size, "MB"), write=format_size, required=False, help_text="Like 100 MB or 1 GB."
    )
    field_order = ("volume", "time")

    def clean(self) -> None:
        if not (self.errors or self.cleaned_data["time"] or self.cleaned_data["volume"]):
            raise forms.ValidationError("Give some volume, some time or both.")


class Verb(NamedTuple):
    label: str
    past: str
    permission: str
    service: Callable[..., actions.Done]
    explanation: str
    form: type[ReasonForm] = ReasonForm
    is_local: bool = True  # it can be for one location


VERBS = {
    "reset": Verb(
        "Reset", "Reset", "reset_subscriber", actions.reset,
        "The device gets a full package and a new cycle from now. If it is throttled, it reconnects at full speed.",
    ),
    "topup": Verb(
        "Top up", "Topped up", "topup_subscriber", actions.top_up,
        "This adds to the current cycle. If the device is throttled, it reconnects at full speed.", TopUpForm,
    ),
    "disconnect": Verb(
        "Disconnect", "Asked to disconnect", "disconnect_subscriber", actions.disconnect,
        "The gateway is asked to drop the line. The device may connect again at once.",
    ),
    "block": Verb(
        "Block", "Blocked", "block_subscriber", actions.block,
        "The device is rejected at every location until it is unblocked, and its line is dropped.", is_local=False,
    ),
    "unblock": Verb(
        "Unblock", "Unblocked", "block_subscriber", actions.unblock,
        "The device may connect again, with the balances that it had.", is_local=False,
    ),
}  # fmt: skip


def _perform(request: HttpRequest, verb: Verb, form: forms.Form, targets: Sequence[_Target]) -> None:
    given, done = form.cleaned_data, []
    shared: dict[str, object] = {name: given[name] or 0 for name in ("time", "volume") if name in given}
    shared |= {"actor": request.user.get_username(), "reason": given["reason"]}
    for mac, location in targets:
        key = f"console:{given['request_key']}:{mac}:{location.pk if location else ''}"
        try:
            done.append(
                verb.service(mac=mac, request_key=key, **shared, **({"location": location} if location else {}))
            )
        except Refused as error:
            cause = str(error)
            if "request key" in cause:
                cause = f"Nothing more was done for {mac}: that form was sent before. Open it again for a new action."
            messages.error(request, cause)
    if done:
        _report(request, verb, done)


def _report(request: HttpRequest, verb: Verb, done: Sequence[actions.Done]) -> None:
    macs = {one.record.mac for one in done}
    whom = next(iter(macs)) if len(macs) == 1 else words.counted(len(macs), "device")
    drops, stuck = sum(one.disconnects for one in done), sum(one.unreachable for one in done)
    if verb.service is actions.disconnect and not drops:
        if not stuck:
            messages.info(request, f"Nothing to disconnect: {whom} had no open visit.")
    else:
        again = " The form was sent twice, and counted once." if all(one.repeated for one in done) else ""
        dropping = f" The gateway is asked to drop {words.counted(drops, 'line')}." if drops else ""
        messages.success(request, f"{verb.past} {whom}.{dropping}{again}")
    if stuck:
        cause = "the gateway has no disconnect port, or gave no session id"
        messages.warning(request, f"{words.counted(stuck, 'line')} cannot be dropped: {cause}.")


def _ask(request: HttpRequest, verb: Verb, form: forms.Form, whom: str, **options: Any) -> HttpResponse:
    options |= {"explanation": verb.explanation, "button": verb.label, "is_dangerous": verb.service is actions.block}
    return ask(request, form, title=f"{verb.label} {whom}", **options)


@page("device/<str:mac>/<slug:name>/", "device_action", "view_subscriber")
def act_on_device(request: HttpRequest, mac: str, name: str) -> HttpResponse:
    if name not in VERBS or whole_mac(mac) != mac:
        raise Http404
    verb = VERBS[name]
    require(request, verb.permission)
    form = verb.form.of(request)
    if verb.is_local:
        known = Location.objects.filter(subscribers__mac=mac).order_by("-subscribers__seen_at")
        # Only a Disconnect is for everywhere by default: a gift is for where the caller is.
        first = request.GET.get("location") or (None if name == "disconnect" else known.first())
        where = forms.ModelChoiceField(known, required=False, initial=first, empty_label="Every location")
        form.fields = {**form.fields, "location": where}
        form.order_fields(["volume", "time", "location"])
    if not form.is_valid():
        return _ask(request, verb, form, mac, back=words.device_url(mac))
    _perform(request, verb, form, [(mac, form.cleaned_data.get("location"))])
    return redirect(words.device_url(mac))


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
    if not form.is_valid():
        return _ask(request, VERBS["block"], form, "a MAC", back=back)
    _perform(request, VERBS["block"], form, [(form.cleaned_data["mac"], None)])
    return redirect(back)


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
        form = verb.form.of(request)
        if form.is_valid():
            _perform(request, verb, form, targets)
            return None
        names = [f"{mac} at {location}" if location else mac for mac, location in targets]
        return _ask(request, verb, form, words.counted(len(dict(targets)), "device"), names=names)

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
