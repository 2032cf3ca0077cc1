"""Carrying out a confirmed action on devices, once, and saying what came of it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.http import HttpRequest

from locations.admin import once, outlook, words
from locations.admin.confirming import ReasonForm
from locations.errors import KeyReused, Refused
from locations.models import AuditRecord
from locations.services import actions, forecast
from locations.services.forecast import Forecaster, Target


class Verb(NamedTuple):
    label: str
    past: str
    permission: str
    service: Callable[..., actions.Done]
    explanation: str
    form: type[ReasonForm] = ReasonForm
    is_local: bool = True  # it can be for one location
    action: str = ""  # as staff actions name it
    effect: Callable[..., Any] | None = None  # for its forecast
    takes: tuple[str, ...] = ()  # further fields of its form that the service gets


def amounts_in(form: forms.Form) -> dict[str, int]:
    """A top-up's time and volume, as far as they are valid."""
    given = getattr(form, "cleaned_data", {})
    return {name: given.get(name) or 0 for name in ("time", "volume") if name in form.fields}


def perform(
    request: HttpRequest, verb: Verb, form: forms.Form, targets: Sequence[Target], *, is_bulk: bool = False
) -> bool:
    """Return False if the page has done something else for these devices, which the user must see first."""
    key, seen, amounts = form.cleaned_data[once.KEY_FIELD], form.cleaned_data["seen"] or 0, amounts_in(form)
    macs, taken = {mac for mac, _ in targets}, {name: form.cleaned_data[name] for name in verb.takes}
    # A staff action holds a package by its name.
    arguments = amounts | {name: getattr(value, "name", value) for name, value in taken.items()}
    earlier = [record for record in once.done_under(key) if record.mac in macs]
    alike: dict[Target, AuditRecord] = {
        (record.mac, record.location): record
        for record in earlier
        if (record.action, record.arguments) == (verb.action, arguments) and (record.mac, record.location) in targets
    }
    if len(alike) < len(targets) and any(record.pk > seen and record not in alike.values() for record in earlier):
        return False
    shared = {"actor": request.user.get_username(), "reason": form.cleaned_data["reason"], **amounts, **taken}
    shared |= {"by": request.user} if amounts else {}
    done, is_settled = [actions.Done(record, repeated=True) for record in alike.values()], True
    for mac, location in (target for target in targets if target not in alike):
        where = {"location": location} if location else {}
        # On a device's own form the location is an answer, and another answer must meet the same key.
        request_key = once.record_key(key, seen, mac, location.pk if is_bulk and location else "")
        try:
            done.append(verb.service(mac=mac, request_key=request_key, **shared, **where))
        except KeyReused:
            is_settled = False  # the page was sent with other answers at the same moment
        except Refused as error:
            messages.error(request, str(error))
    if done:
        _report(request, verb, done)
        _report_outlook(request, verb, done, amounts)
    return is_settled


def _report(request: HttpRequest, verb: Verb, done: Sequence[actions.Done]) -> None:
    macs = {one.record.mac for one in done}
    whom = next(iter(macs)) if len(macs) == 1 else words.counted(len(macs), "device")
    drops, stuck = sum(one.disconnects for one in done), sum(one.unreachable for one in done)
    amounts = once.added(done[0].record)
    what = f"{verb.past} {whom} with {amounts}" if amounts else f"{verb.past} {whom}"
    if verb.service is actions.disconnect and not drops:
        if not stuck:
            messages.info(request, f"Nothing to disconnect: {whom} had no open visit.")
    elif all(one.repeated for one in done):
        when = words.moment(done[0].record.at, seconds=True)
        again = f"To do it again, choose {verb.label} afresh."
        messages.info(request, f"{what} already, on {when}. The form was sent twice, and counted once. {again}")
    else:
        dropping = f" The gateway is asked to drop {words.counted(drops, 'line')}." if drops else ""
        messages.success(request, f"{what}.{dropping}")
    if stuck:
        cause = "the gateway has no disconnect port, or gave no session id"
        messages.warning(request, f"{words.counted(stuck, 'line')} cannot be dropped: {cause}.")


def _report_outlook(request: HttpRequest, verb: Verb, done: Sequence[actions.Done], amounts: dict[str, int]) -> None:
    if verb.effect is None:
        return
    forecaster = Forecaster((one.record.mac, one.record.location) for one in done)
    for tone, sentence in outlook.of_result(forecaster.after(forecast.unchanged), **amounts):
        messages.add_message(request, messages.INFO if tone == "good" else messages.WARNING, sentence)
