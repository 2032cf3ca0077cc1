"""Erasing a device, and downloading its data."""

from datetime import datetime
from typing import Any

from django.http import HttpRequest
from ninja import Field, Router, Schema

from locations.api.auth import Token, actor
from locations.api.devices import Why
from locations.api.errors import answers
from locations.api.inputs import Input, Text
from locations.models.audit import MAX_REASON
from locations.personal.download import download
from locations.personal.erasing import erase

router = Router(tags=["devices"])


class Erase(Input):
    reason: Text = Field(max_length=MAX_REASON, description="For the audit record, which does not keep the MAC.")


class Erasure(Schema):
    id: int = Field(description="Of the audit record.")
    at: datetime
    removed: dict[str, int] = Field(description="How many records of each kind named the device.")
    was_blocked: bool = Field(description="If true, the block is gone too, and the device can connect again.")
    was_online: bool = Field(description="If true, the gateway's next update records it afresh.")
    had_pass: bool = Field(description="If true, a running pass is gone too. Its voucher stays used.")
    warnings: list[str] = Field(description="The same in words.")


@router.post("/{mac}/erase", auth=Token("erase_subscriber"), response=answers(Erasure))
def erase_device(request: HttpRequest, mac: str, body: Erase) -> Any:
    """Remove all that names the device, its block too. The totals stay. It answers 404 if nothing is held."""
    return erase(mac=mac, actor=actor(request), reason=body.reason).as_json()


@router.post("/{mac}/download", auth=Token("download_subscriber"), response=answers(dict[str, Any]))
def download_device(request: HttpRequest, mac: str, body: Why | None = None) -> Any:
    """Everything that is held about the device, as a list of rows for each kind of record. It is audited."""
    return download(mac=mac, actor=actor(request), reason=(body or Why()).reason)
