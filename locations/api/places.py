from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from ninja import Field, Query, Router, Schema, Status

from locations.api.auth import Token, actor
from locations.api.devices import Why
from locations.api.editing import Editor
from locations.api.errors import answers
from locations.api.etags import STALE, IfMatch, documented, sends_tag
from locations.api.inputs import BytesOrUnlimited, Input, Text, location_named
from locations.api.packages import packages
from locations.api.paging import Page, Paging, page
from locations.models import Location
from locations.policy.rules import fold
from locations.services.hearing import LAST_HEARD_OR_NULL
from locations.services.overview import quiet_locations
from locations.services.resets import reset_locations

router = Router(tags=["locations"])


def _listed() -> QuerySet[Location]:
    return Location.objects.select_related("package").annotate(last_heard=LAST_HEARD_OR_NULL)


def _with_code(code: str) -> Location | None:
    # Not by one of its keys: an edit or a deletion must name its target exactly.
    found = _listed().defer(None).filter(lookup_keys__folded=fold(code)).first()
    return found if found and fold(found.code) == fold(code) else None


locations = Editor("location", _with_code)


class LocationInput(Input):
    """The fields of the site file. Null is the default."""

    code: Text | None = Field(None, examples=["100000001"])
    name: Text | None = Field(None, examples=["Central Station"])
    package: Text | None = Field(None, examples=["Free 300"])
    keys: list[Text] | None = Field(None, examples=[["VLAN_102"]])
    time_zone: Text | None = Field(None, examples=["Europe/Berlin"])
    hours: Text | None = Field(None, examples=["Mon-Fri 08:00-18:00"])
    enabled: bool | None = None
    volume_cap: BytesOrUnlimited = None
    cap_reset: Text | None = Field(None, examples=["first-of-month"])
    voucher_only: bool | None = None
    portal_message: Text | None = Field(None, examples=["Vouchers are sold at the counter."])
    portal_link: Text | None = Field(None, examples=["https://example.org/wifi"])
    portal_logo: Text | None = Field(
        None, description="A data: URL of a picture, which is shrunk. Left out, it stays; null removes it."
    )
    last_heard: Text | None = Field(None, description="Ignored, so that a location can be sent back as it was read.")

    def given(self) -> dict[str, Any]:
        given = {name: value for name, value in super().given().items() if name != "last_heard"}
        return given | ({"portal_logo": self.portal_logo or ""} if "portal_logo" in given else {})


class ListedLocation(Schema):
    code: str
    name: str
    package: str = Field(validation_alias="package.name")
    keys: list[str]
    time_zone: str
    hours: str
    enabled: bool
    volume_cap: int | None = Field(description="Bytes; null is no cap.")
    cap_reset: str
    last_heard: datetime | None = Field(
        None, description="When its last packet came; null is never. It is not in the ETag."
    )
    voucher_only: bool = False
    portal_message: str = ""
    portal_link: str = ""


class LocationOutput(ListedLocation):
    portal_logo: str = Field("", description="A data: URL, or empty. Lists leave it out.")


class LocationPage(Page):
    items: list[ListedLocation]


class Reset(Schema):
    subscribers: int | None = Field(description="How many were reset. Null with status 202: a sweep is about to.")


class LocationFilter(Paging):
    package: str | None = Field(None, description="A package's name.")
    quiet: bool | None = Field(None, description="Whether it is silent though usually busy.")
    voucher_only: bool | None = Field(None, description="Whether it rejects devices without a pass.")


@router.get("", auth=Token("view_location"), response=answers(LocationPage))
def list_locations(request: HttpRequest, asked: Query[LocationFilter]) -> Any:
    found = _listed()
    if asked.package is not None:
        found = found.filter(package=packages.get(asked.package).pk)
    if asked.quiet is not None:
        found = (found.filter if asked.quiet else found.exclude)(pk__in=list(quiet_locations()))
    if asked.voucher_only is not None:
        found = found.filter(voucher_only=asked.voucher_only)
    return page(request, asked, found, ("code",))


@router.post("", auth=Token("add_location"), response=answers(LocationOutput, 201), openapi_extra=documented(201))
@sends_tag
def create_location(request: HttpRequest, body: LocationInput) -> Any:
    return Status(201, locations.create(request, body.given()))


# Before the routes whose code, which may hold slashes, would swallow "/reset".
@router.post("/{path:code}/reset", auth=Token("reset_location"), response=answers(Reset) | {202: Reset})
def reset_location(request: HttpRequest, code: str, body: Why | None = None) -> Any:
    """Reset every subscriber there, which applies an edited package now. A large location is left to a sweep."""
    count = reset_locations([location_named(code)], actor=actor(request), reason=body.reason if body else "")
    return Status(202 if count is None else 200, {"subscribers": count})


@router.get("/{path:code}", auth=Token("view_location"), response=answers(LocationOutput), openapi_extra=documented())
@sends_tag
def get_location(request: HttpRequest, code: str) -> Any:
    return locations.read(request, code)


@router.put(
    "/{path:code}", auth=Token("change_location"), response=answers(LocationOutput) | STALE, openapi_extra=documented()
)
@sends_tag
def replace_location(request: HttpRequest, code: str, body: LocationInput, if_match: IfMatch = None) -> Any:
    """A field that is left out goes back to its default, except for the logo."""
    return locations.update(request, code, body.given(), merge=False, if_match=if_match)


@router.patch(
    "/{path:code}", auth=Token("change_location"), response=answers(LocationOutput) | STALE, openapi_extra=documented()
)
@sends_tag
def change_location(request: HttpRequest, code: str, body: LocationInput, if_match: IfMatch = None) -> Any:
    """A field that is left out stays as it is."""
    return locations.update(request, code, body.given(), merge=True, if_match=if_match)


@router.delete("/{path:code}", auth=Token("delete_location"), response=answers(None, 204) | STALE)
def delete_location(request: HttpRequest, code: str, if_match: IfMatch = None) -> Any:
    """Refused with 409 while it has subscribers or sessions. Set `enabled` to false instead."""
    locations.delete(request, code, if_match)
    return Status(204, None)
