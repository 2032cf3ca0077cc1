"""The console's page "What would happen?"."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables

from locations.admin import words
from locations.admin.pages import page, show
from locations.admin.widgets import LocationField
from locations.errors import Refused
from locations.models import Session
from locations.policy.messages import Decision, Request
from locations.policy.passes import is_needed
from locations.policy.rules import Sighting
from locations.policy.site import Client, Site
from locations.policy.speeds import speeds_in_words
from locations.policy.table import offers_fair_use
from locations.policy.units import rough_duration, rough_size
from locations.policy.vocabulary import Kind, Reason
from locations.services.finding import find_macs
from locations.services.snapshot import current_site
from radiusworker.explain import Exchange, Explanation, explain_login, explain_packet, likely_client, sender
from radiusworker.explain_text import MAX_TEXT, read_pasted, without_secrets

_EXAMPLE = 'User-Name = "aa:bb:cc:dd:ee:ff"\nNAS-Port-Id = "slot=0;subslot=3;port=13;vlanid=601;"'


class QuestionForm(forms.Form):
    mac = forms.CharField(
        label="Device", required=False, help_text="A MAC, its last digits, an IP address or a session id."
    )
    location = LocationField(required=False)
    attributes = forms.CharField(
        label="Or paste a request",
        required=False,
        max_length=MAX_TEXT,
        widget=forms.Textarea({"rows": 7, "placeholder": _EXAMPLE, "spellcheck": "false"}),
        help_text="As radclient or a debug log of FreeRADIUS, RouterOS or hostapd prints it. It is used in place of "
        "the device and location.",
    )
    gateway = forms.TypedChoiceField(coerce=int, required=False, empty_value=None)
    at = forms.DateTimeField(required=False, widget=forms.DateTimeInput({"type": "datetime-local"}))

    def __init__(self, site: Site, data: Any, initial: dict[str, str]) -> None:
        super().__init__(data, initial=initial)
        self.site = site
        gateway: Any = self.fields["gateway"]
        gateway.choices = [("", "The one that fits"), *((client.id, client.name) for client in site.clients.values())]
        self.fields["at"].label = f"Time ({timezone.get_current_timezone_name()})"
        self.fields["at"].help_text = "Empty is now. Balances are as they are now, whatever the time."

    def clean_at(self) -> Any:
        if (at := self.cleaned_data["at"]) and not 2000 <= at.year <= 2200:
            raise forms.ValidationError("Give a year from 2000 to 2200.")
        return at

    def _client(self, likely: Client | None) -> Client:
        clients = self.site.clients
        if not clients:
            raise Refused("Add a gateway first: the reply depends on its dialect.")
        if likely is None and len(clients) > 1:
            raise Refused("Choose the gateway: its rules and dialect decide.")
        return likely or next(iter(clients.values()))

    def explain(self) -> Explanation:
        given, clients = self.cleaned_data, self.site.clients
        chosen = clients.get(given["gateway"])
        if given["attributes"]:
            pasted = read_pasted(given["attributes"])
            return explain_packet(self._client(chosen or sender(pasted, self.site)), pasted, given["at"])
        if not (given["mac"] and given["location"]):
            raise Refused("Give a device and a location, or paste a request.")
        if len(macs := list(find_macs(given["mac"]))) != 1:
            raise Refused(f"{'Several devices match' if macs else 'No device matches'} that. Give the whole MAC.")
        if (place := self.site.places.get(given["location"].pk)) is None:
            raise Refused("The location's settings cannot be read: open it and save it again.")
        visits = Session.objects.filter(mac=macs[0], location=place.id).order_by("-opened_at")
        last_used = clients.get(visits.values_list("gateway", flat=True).first() or 0)
        client = self._client(chosen or last_used or likely_client(self.site, place))
        return explain_login(client, macs[0], place, given["at"])


def _rules(request: Request, decision: Decision, site: Site) -> dict[str, object]:
    labels, rows = ("Rule", "Found", "Result"), []
    if decision.place and not isinstance(decision.located_by, Sighting) and not request.sightings:
        return {}
    for number, rule in enumerate(request.client.rules, 1):
        name = words.with_note(f"{number}. {rule.attribute}", rule.pattern)
        seen = [sighting for sighting in request.sightings if sighting.rule == rule]
        if not seen:
            rows.append((name, words.NOTHING, "Not in the request"))
        for sighting in seen:
            found = words.with_note(
                sighting.key or words.NOTHING, "" if sighting.key == sighting.value else sighting.value
            )
            result = "No location has this key" if sighting.key else "The pattern does not match"
            if sighting == decision.located_by:
                result = words.badge("Matched", "good")
            elif place := site.by_key.get(sighting.folded):
                result = f"{place.name}, but not needed"
            rows.append((name, found, result))
    return {"labels": labels, "rows": [list(zip(labels, row, strict=True)) for row in rows]}


def _limits(request: Request, decision: Decision) -> list[str]:
    """Sentences on what a login is held to, and on the settings that this gateway cannot follow."""
    if request.kind is not Kind.LOGIN or decision.place is None:
        return []
    terms, can, grant = decision.place.terms, request.can, decision.grant
    if grant is None:
        if decision.reason is Reason.NO_SERVICE and decision.place.pass_:
            return [f"That package is {terms.name}, which the device has from its pass."]
        is_out = decision.reason in (Reason.NO_VOLUME, Reason.OVER_CAP)
        if is_out and terms.fair_use and not offers_fair_use(terms, can):
            return ["For fair use on this gateway, give the package a fair-use speed or reply."]
        return []
    speeds = terms.speeds(decision.throttled)
    if can.look_up_services:
        service = terms.service_name(decision.throttled)
        return [f"The speed is that of the service {service}: this gateway gets no other."] if any(speeds) else []
    granted = rough_duration(grant.seconds)
    if grant.volume is not None:
        granted += f" and {rough_size(grant.volume, like=terms.volume)}"
    said = [f"Granted {granted}, {f'at {speeds_in_words(speeds)}' if any(speeds) else 'with no speed limit'}."]
    if grant.volume is not None and not can.limit_volume:
        if request.client.disconnect_port is None:
            said.append("This gateway takes no volume limit and has no Disconnect port, so the visit can overrun it.")
        else:
            said.append("This gateway takes no volume limit: a Disconnect follows the update that uses it up.")
    return said


def _step(exchange: Exchange, site: Site, is_picked: bool) -> dict[str, object]:
    request, result, decision = exchange.request, exchange.result, exchange.result.decision
    facts: dict[str, object] = {"Device": words.device_link(request.mac), "Gateway": request.client.name}
    if place := decision.place:
        how = decision.located_by
        note = f"by the rule on {how.rule.attribute}" if isinstance(how, Sighting) else f"by {how}"
        package = "vouchers only" if is_needed(place) else place.terms.name
        facts["Location"] = words.with_note(f"{place.name}, {package}", "" if is_picked else note)
        if held := place.pass_:
            where = "for this location" if held.location_id else "for every location"
            facts["Pass"] = words.with_note(f"{package} until {words.moment(held.ends_at, place.zone)}", where)
        if decision.usage.time or decision.usage.volume:
            facts["Charged"] = words.amounts(decision.usage.charged_time, decision.usage.charged_volume)
        if (balance := result.balance) and not is_needed(place):
            facts["Time left"] = words.time_bar(balance.time_left, balance.time_quota)
            facts["Volume left"] = words.volume_bar(balance.volume_left, balance.volume_quota, place.terms.volume)
            for name, left in (balance.lists or {}).items():
                if quota := place.terms.access_lists.get(name):
                    facts[f"List {name}"] = words.volume_bar(left, quota, quota)
    if result.kicks:
        facts["Disconnect"] = result.kicks[0].cause.words
    facts["Outcome code"] = decision.outcome.value
    return {
        "heading": request.kind.words,
        "tone": words.outcome_tone(decision.outcome, decision.throttled),
        "sentence": " ".join([f"{decision.outcome.words}. {decision.reason.words}.", *_limits(request, decision)]),
        "facts": facts,
        "rules": _rules(request, decision, site),
        "reply": exchange.reply,
    }


def _steps(explanation: Explanation, site: Site, is_picked: bool) -> list[dict[str, object]]:
    if drop := explanation.dropped:
        sentence = f"Dropped. {drop.reason.words}{f': {drop.detail}' if drop.detail else ''}."
        return [{"heading": "Request", "tone": "bad", "sentence": sentence, "reply": "No reply"}]
    steps = [_step(exchange, site, is_picked) for exchange in explanation.exchanges]
    for later, exchange in zip(steps[1:], explanation.exchanges[1:], strict=True):
        # It is decided from the stored state and not after the login, so only its grant is news.
        grant = exchange.result.decision.grant
        granted = words.amounts(grant.seconds, grant.volume) if grant else "nothing"
        later |= {"heading": "The quota request that follows", "sentence": f"Granted {granted}.", "facts": {}}
    return steps


@page("what-would-happen/", "what_if", "view_subscriber", "view_package", "view_location", "view_gateway")
@sensitive_post_parameters()
@sensitive_variables()
def what_would_happen(request: HttpRequest) -> HttpResponse:
    site, picked = current_site(), {name: request.GET.get(name, "") for name in ("mac", "location")}
    data: dict[str, Any] | None = picked if all(picked.values()) else None
    if request.method == "POST":
        data = request.POST.dict()
        data["attributes"] = without_secrets(data.get("attributes", "")[: 2 * MAX_TEXT])
    form, steps, notes = QuestionForm(site, data, picked), [], []
    if form.is_valid():
        try:
            explanation = form.explain()
        except Refused as error:
            form.add_error(None, str(error))
        else:
            steps, notes = _steps(explanation, site, not form.cleaned_data["attributes"]), explanation.notes
    return show(request, "what_if", "What would happen?", form=form, steps=steps, notes=notes)
