"""Looking up a device, and support's actions on it."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Annotated, Any

from django.http import HttpRequest
from ninja import Field, Header, Router, Schema
from ninja.errors import HttpError

from locations.api.auth import Token, actor, request_key, token_of
from locations.api.errors import answers
from locations.api.inputs import Bytes, Input, Seconds, Text, location_named
from locations.errors import Refused
from locations.models import BlockedMac, Subscriber
from locations.models.audit import MAX_REASON
from locations.services import actions
from locations.services.passes_in_use import running_passes
from locations.services.standing import standings

router = Router(tags=["devices"])

_KEY: dict[str, Any] = {
    "alias": "Idempotency-Key",
    "pattern": "^[ -~]{1,200}$",
    "description": "Any text that is new for each action. Sent again with the same key, the action happens once.",
}
RequiredKey = Annotated[str, Header(**_KEY)]
OptionalKey = Annotated[str | None, Header(**_KEY)]


class Balance(Schema):
    location: str
    location_name: str
    package: str
    time_left: int | None = Field(description="Seconds; null is unlimited.")
    volume_left: int | None = Field(description="Bytes; null is unlimited.")
    access_lists: dict[str, int] = Field(description="ADC SG-1: the bytes left for each access list.")
    cycle_over: bool = Field(description="If true, the next request refills the balance.")
    cycle_start: datetime | None
    renews_at: datetime | None = Field(description="The end of the cycle, which a pass's end cuts short.")
    online: bool
    throttled: bool
    last_outcome: str
    next_login: str = Field(description="The outcome that a login would have now.")
    next_login_reason: str
    first_seen: datetime
    last_seen: datetime
    last_login: datetime | None
    pass_until: datetime | None = Field(
        None, description="The end of the pass that `package` is from, if it is from one."
    )


class Device(Schema):
    mac: str
    blocked: bool
    locations: list[Balance] = Field(description="The most recently visited first.")


class Audited(Schema):
    id: int = Field(description="Of the audit record.")
    action: str
    at: datetime
    before: dict[str, Any]
    after: dict[str, Any]
    disconnects: int = Field(description="Lines that their gateway is asked to drop.")
    unreachable: int = Field(description="Lines that stay up, as their gateway has no disconnect_port.")
    repeated: bool = Field(description="The idempotency key was known, so this is the first request's result.")


class Why(Input):
    reason: Text = Field(default="", max_length=MAX_REASON, description="For the audit record.")


class Where(Why):
    location: Text | None = Field(
        default=None, description="A location's code. Left out: every location of the device.", examples=["100000001"]
    )


class TopUp(Where):
    time: Seconds = 0
    volume: Bytes = 0


def as_audited(done: actions.Done) -> dict[str, Any]:
    facts = {name: getattr(done.record, name) for name in ("id", "action", "at", "before", "after")}
    return facts | {"disconnects": done.disconnects, "unreachable": done.unreachable, "repeated": done.repeated}


def act_on(request: HttpRequest, act: Callable[..., actions.Done], mac: str, body: Why, key: str | None) -> Any:
    mac, arguments = actions.device_mac(mac), dict(body)
    if isinstance(body, Where) and body.location is not None:
        arguments["location"] = location_named(body.location)
    try:
        return as_audited(act(mac=mac, actor=actor(request), request_key=request_key(request, key), **arguments))
    except Refused as error:
        there = {"location": arguments["location"]} if arguments.get("location") else {}
        if isinstance(body, Where) and not Subscriber.objects.filter(mac=mac, **there).exists():
            raise HttpError(404, str(error)) from None
        raise


@router.get("/{mac}", auth=Token("view_subscriber"), response=answers(Device))
def get_device(request: HttpRequest, mac: str) -> Any:
    """The device's balance at each location that knows it. The MAC may be in any spelling."""
    mac = actions.device_mac(mac)
    found, blocked = standings(mac), BlockedMac.objects.filter(mac=mac).exists()
    if not (found or blocked or running_passes(mac)):
        raise HttpError(404, f"{mac} has not been seen anywhere.")
    return {"mac": mac, "blocked": blocked, "locations": [standing.as_json() for standing in found]}


@router.post("/{mac}/reset", auth=Token("reset_subscriber"), response=answers(Audited))
def reset_device(request: HttpRequest, mac: str, body: Where | None = None, key: OptionalKey = None) -> Any:
    """Refill the device and start a cycle now."""
    return act_on(request, actions.reset, mac, body or Where(), key)


@router.post("/{mac}/topup", auth=Token("topup_subscriber"), response=answers(Audited))
def top_up_device(request: HttpRequest, mac: str, body: TopUp, key: RequiredKey) -> Any:
    """Add time, volume or both to the current cycle. The server may limit how much Support's tokens add at once."""
    return act_on(request, partial(actions.top_up, by=token_of(request).user), mac, body, key)


@router.post("/{mac}/block", auth=Token("block_subscriber"), response=answers(Audited))
def block_device(request: HttpRequest, mac: str, body: Why | None = None, key: OptionalKey = None) -> Any:
    """Reject the device everywhere, and drop its lines. It need not have been seen."""
    return act_on(request, actions.block, mac, body or Why(), key)


@router.post("/{mac}/unblock", auth=Token("block_subscriber"), response=answers(Audited))
def unblock_device(request: HttpRequest, mac: str, body: Why | None = None, key: OptionalKey = None) -> Any:
    return act_on(request, actions.unblock, mac, body or Why(), key)


@router.post("/{mac}/disconnect", auth=Token("disconnect_subscriber"), response=answers(Audited))
def disconnect_device(request: HttpRequest, mac: str, body: Where | None = None, key: OptionalKey = None) -> Any:
    """Ask the gateway to drop the device's lines."""
    return act_on(request, actions.disconnect, mac, body or Where(), key)
