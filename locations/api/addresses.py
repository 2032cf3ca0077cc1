"""Who had an address."""

from datetime import datetime
from typing import Any

from django.http import HttpRequest
from ninja import Field, Router, Schema

from locations.api.auth import Token, actor
from locations.api.errors import answers
from locations.api.inputs import Input, Text, location_named
from locations.policy.address_spans import Ending
from locations.reports.addresses.question import read_question
from locations.reports.addresses.whois import whois

router = Router(tags=["records"])


class Asked(Input):
    address: Text = Field(description="IPv4, IPv6, or an IPv6 prefix.")
    at: Text = Field(description="Like 2026-03-04T14:05:30Z. It stands for that whole second, or minute.")
    port: int | None = Field(None, description="The source port, for a public address of a carrier NAT.")
    location: str | None = Field(None, description="A location's code.")
    reason: Text = Field("", description="Why, for the audit record.")


class Candidate(Schema):
    mac: str
    location: str | None
    gateway: str | None
    start: datetime = Field(alias="from")
    until: datetime | None = Field(description="Null while its session is open.")
    sure: bool = Field(description="Whether the time asked for is from `sure_from` to `sure_until`.")
    sure_from: datetime
    sure_until: datetime = Field(description="The gateway's last report with the address.")
    ended_by: Ending
    address: str = Field(description="The address or prefix that the device had.")
    ports: str | None = Field(description="Its block of ports on a carrier NAT, like 1024-2047.")
    session_id: str = Field(description="Acct-Session-Id.")
    nas: str


class Candidates(Schema):
    items: list[Candidate]
    near: list[Candidate] = Field(description="While none is sure, those who had it within 15 minutes.")
    notes: list[str]


@router.post("/whois", auth=Token("look_up_address"), response=answers(Candidates), by_alias=True)
def look_up_address(request: HttpRequest, asked: Asked) -> Any:
    """Every device that had the address then, the sure ones first. The look-up is audited."""
    question = read_question(asked.address, asked.at, asked.port)
    location = None if asked.location is None else location_named(asked.location)
    answer = whois(question, actor=actor(request), reason=asked.reason, location=location)
    return {
        "items": [one.as_json() for one in answer.holders],
        "near": [one.as_json() for one in answer.near],
        "notes": answer.notes,
    }
