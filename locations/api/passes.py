"""Giving, ending and listing passes."""

from datetime import datetime
from functools import partial
from typing import Any

from django.db.models import F
from django.http import HttpRequest
from ninja import Field, Query, Router, Schema
from ninja.errors import HttpError

from locations.api.auth import Token
from locations.api.devices import Audited, OptionalKey, RequiredKey, Why, act_on
from locations.api.errors import answers
from locations.api.inputs import Seconds, Text, location_named
from locations.api.paging import Page, Paging, page
from locations.errors import Refused
from locations.models import Package, Pass
from locations.services import passes
from locations.services.auditing import device_mac
from locations.services.passes_in_use import is_running

router = Router(tags=["passes"])


class GivePass(Why):
    package: Text = Field(description="A package's name.", examples=["Day"])
    duration: Seconds
    location: Text | None = Field(default=None, description="A location's code. Left out: every location.")


class EndPass(Why):
    location: Text | None = Field(default=None, description="End the pass for this location. Left out: all its passes.")


class PassOutput(Schema):
    id: int
    mac: str
    package: str = Field(validation_alias="package_name")
    location: str | None = Field(validation_alias="location_code", description="Null is every location.")
    starts_at: datetime
    ends_at: datetime = Field(description="For a pass that was ended or replaced, when that happened.")
    given_by: str
    batch: int | None = Field(validation_alias="batch_number", description="The id of its voucher's batch, if any.")


class PassPage(Page):
    items: list[PassOutput]


class PassFilter(Paging):
    mac: str | None = None
    location: str | None = Field(None, description="A location's code. Passes for every location are left out.")
    package: Text | None = Field(None, description="A package's name.")
    running: bool | None = None


def _package_named(name: str) -> Package:
    try:
        return passes.find_package(name)
    except Refused as error:
        raise HttpError(404, str(error)) from None


@router.post("/devices/{mac}/pass", auth=Token("give_pass"), response=answers(Audited))
def give_pass(request: HttpRequest, mac: str, body: GivePass, key: RequiredKey) -> Any:
    """Give the device another package from now, and drop its lines. It need not have been seen."""
    location = None if body.location is None else location_named(body.location)
    give = partial(passes.give_pass, package=_package_named(body.package), duration=body.duration, location=location)
    return act_on(request, give, mac, Why(reason=body.reason), key)


@router.post("/devices/{mac}/endpass", auth=Token("give_pass"), response=answers(Audited))
def end_pass(request: HttpRequest, mac: str, body: EndPass | None = None, key: OptionalKey = None) -> Any:
    """End the device's passes now, and drop its lines. It answers 422 if there is none."""
    body = body or EndPass()
    location = None if body.location is None else location_named(body.location)
    return act_on(request, partial(passes.end_pass, location=location), mac, Why(reason=body.reason), key)


@router.get("/passes", auth=Token("view_pass"), response=answers(PassPage))
def list_passes(request: HttpRequest, asked: Query[PassFilter]) -> Any:
    """Running and past passes, the newest first."""
    found = Pass.objects.annotate(
        package_name=F("package__name"), location_code=F("location__code"), batch_number=F("voucher__batch")
    )
    if asked.mac is not None:
        found = found.filter(mac=device_mac(asked.mac))
    if asked.location is not None:
        found = found.filter(location=location_named(asked.location))
    if asked.package is not None:
        found = found.filter(package=_package_named(asked.package))
    if asked.running is not None:
        found = found.filter(is_running() if asked.running else ~is_running())
    return page(request, asked, found, ("-id",))
