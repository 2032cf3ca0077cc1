"""Sessions, and usage by location and hour."""

from datetime import datetime
from typing import Any

from django.db.models import F
from django.http import HttpRequest
from ninja import Field, Query, Router, Schema
from ninja.errors import HttpError

from locations.api.auth import Token
from locations.api.errors import answers
from locations.api.inputs import Moment, Text, location_named
from locations.api.paging import Page, Paging, page
from locations.models import Gateway, LocationUsage, Session
from locations.models.fields import total
from locations.policy.units import MAX_COUNTER
from locations.services.actions import device_mac
from locations.services.finding import going_on_since

router = Router(tags=["records"])
_AMOUNTS = ("time", "volume", "fair_use_volume")


class SessionOutput(Schema):
    id: int
    session_id: str = Field(description="Acct-Session-Id.")
    parent_id: int | None = Field(description="The session that heads its visit, whose usage includes this one's.")
    mac: str
    ip: str
    location: str = Field(validation_alias="location_code")
    gateway: str = Field(validation_alias="gateway_name")
    nas: str = Field(description="NAS-Identifier.")
    is_access: bool
    throttled: bool
    opened_at: datetime
    seen_at: datetime
    closed_at: datetime | None
    close_cause: str
    time: int = Field(validation_alias="counted_time", description="Seconds used.")
    volume: int = Field(validation_alias="counted_volume", description="Bytes used.")


class SessionPage(Page):
    items: list[SessionOutput]


class SessionFilter(Paging):
    mac: str | None = None
    location: str | None = Field(None, description="A location's code.")
    gateway: Text | None = Field(None, description="A gateway's name.")
    open: bool | None = None
    services: bool = Field(False, description="Also list the service sessions inside each visit.")
    closed_since: Moment | None = None
    closed_before: Moment | None = None
    since: Moment | None = Field(None, description="Only those that had not ended by then.")
    before: Moment | None = Field(None, description="Only those that had opened before then.")


class Usage(Schema):
    hour: datetime = Field(description="Its start.")
    location: str
    time: int = Field(description="Seconds.")
    volume: int = Field(description="Bytes at full speed.")
    fair_use_volume: int = Field(description="Bytes while throttled.")


class UsagePage(Page):
    items: list[Usage]


class UsageFilter(Paging):
    location: str | None = Field(None, description="A location's code.")
    since: Moment | None = None
    before: Moment | None = None


def _given(**conditions: object) -> dict[str, object]:
    return {name: value for name, value in conditions.items() if value is not None}


def _gateway_named(name: str) -> Gateway:
    if found := Gateway.objects.filter(name=name).first():
        return found
    raise HttpError(404, f"No gateway has the name {name!r}.")


@router.get("/sessions", auth=Token("view_session"), response=answers(SessionPage))
def list_sessions(request: HttpRequest, asked: Query[SessionFilter]) -> Any:
    """One session for each visit, highest id first. With `closed_since` or `closed_before`, in the order of closing."""
    conditions = _given(
        mac=None if asked.mac is None else device_mac(asked.mac),
        location=None if asked.location is None else location_named(asked.location),
        gateway=None if asked.gateway is None else _gateway_named(asked.gateway),
        closed_at__isnull=asked.open,
        closed_at__gte=asked.closed_since,
        closed_at__lt=asked.closed_before,
        opened_at__lt=asked.before,
        parent__isnull=None if asked.services else True,
    )
    found = Session.objects.filter(**conditions).annotate(
        location_code=F("location__code"), gateway_name=F("gateway__name")
    )
    if asked.since:
        found = found.filter(going_on_since(asked.since))
    return page(request, asked, found, ("closed_at", "id") if asked.closed_since or asked.closed_before else ("-id",))


@router.get("/usage", auth=Token("view_locationusage"), response=answers(UsagePage))
def list_usage(request: HttpRequest, asked: Query[UsageFilter]) -> Any:
    """Each location's traffic in each hour that had some, oldest first."""
    location = None if asked.location is None else location_named(asked.location)
    shards = LocationUsage.objects.filter(**_given(location=location, hour__gte=asked.since, hour__lt=asked.before))
    hours = shards.values("hour", "location_id", code=F("location__code"))
    totals = hours.annotate(**{f"total_{name}": total(name) for name in _AMOUNTS})
    return page(request, asked, totals, ("hour", "location_id"), _usage)


def _usage(row: dict[str, Any]) -> dict[str, Any]:
    amounts = {name: min(int(row[f"total_{name}"]), MAX_COUNTER) for name in _AMOUNTS}
    return {"hour": row["hour"], "location": row["code"], **amounts}
