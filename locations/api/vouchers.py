"""Making, reading, revoking and redeeming vouchers. A code travels only in a body, since addresses are logged."""

from datetime import date, datetime
from typing import Any

from django.http import HttpRequest, HttpResponse
from ninja import Field, Query, Router, Schema, Status
from ninja.errors import HttpError

from locations.api.auth import Token, actor, request_key, token_of
from locations.api.devices import Audited, OptionalKey, RequiredKey, Why, as_audited
from locations.api.errors import answers
from locations.api.inputs import Day, Seconds, Text, location_named
from locations.api.paging import Page, Paging, page
from locations.models import Voucher, VoucherBatch
from locations.policy.voucher_codes import show_code
from locations.services import redeeming, voucher_stock, voucher_terms, vouchers
from locations.services.passes import find_package

router = Router(tags=["vouchers"])


class NewBatch(Why):
    package: Text = Field(description="Its name.")
    duration: Seconds
    count: int = Field(default=1, ge=1, le=vouchers.MAX_BATCH)
    name: Text = Field(default="", max_length=vouchers.MAX_NAME, description="It is printed on the cards.")
    locations: list[Text] = Field(default=[], description="Their codes. Left out or empty: every location.")
    last_day: Day | None = Field(default=None, description="For redeeming, in the location's time zone.")


class Batch(Schema):
    id: int
    name: str
    package: str
    duration: int = Field(description="Seconds.")
    locations: list[str] = Field(description="Empty is every location.")
    last_day: date | None
    created_at: datetime
    created_by: str
    revoked_at: datetime | None
    count: int
    used: int
    revoked: int
    left: int = Field(description="Neither used nor revoked, even if the last day is over.")


class BatchPage(Page):
    items: list[Batch]


class MadeBatch(Batch):
    codes: list[str] | None = Field(description="Null without print_voucherbatch, or if another token made the batch.")
    warnings: list[str] = Field(description="Where the package would be refused, or cannot be enforced.")
    repeated: bool = Field(description="The idempotency key was known, so this is the first request's batch.")


class Card(Schema):
    number: int
    code: str
    state: str = Field(description="unused, used or revoked.")
    redeemed_at: datetime | None
    location: str | None = Field(description="Where it was redeemed.")


class Cards(Schema):
    items: list[Card]


class Revoked(Schema):
    batch: int
    revoked: int = Field(description="How many vouchers this request revoked: 0 if they were revoked already.")


class OneCode(Why):
    code: Text = Field(description="In any case, with or without dashes.")


class Redemption(OneCode):
    mac: Text
    location: Text = Field(description="The code of the location where the device is.")


def _batch(batch_id: int) -> VoucherBatch:
    if found := VoucherBatch.objects.select_related("package").filter(pk=batch_id).first():
        return found
    raise HttpError(404, "There is no such batch.")


def _shown(batches: list[VoucherBatch]) -> list[dict[str, Any]]:
    tallies, places = voucher_stock.tallies(batches), voucher_stock.location_codes(batches)

    def shown(batch: VoucherBatch) -> dict[str, Any]:
        tally = tallies[batch.pk]
        counts = {"count": tally.total, "used": tally.used, "revoked": tally.revoked, "left": tally.left}
        return vars(batch) | counts | {"package": batch.package.name, "locations": places[batch.pk]}

    return [shown(batch) for batch in batches]


def _codes(request: HttpRequest, response: HttpResponse, batch: VoucherBatch, reason: str) -> list[Voucher]:
    response["Cache-Control"] = "no-store"
    return voucher_stock.show_codes(batch, actor=actor(request), how="API", reason=reason)


@router.post("/voucher-batches", auth=Token("add_voucherbatch"), response=answers(MadeBatch, 201))
def create_batch(request: HttpRequest, response: HttpResponse, body: NewBatch, key: RequiredKey) -> Any:
    """Make vouchers. The answer has their codes if the token's user also has the permission print_voucherbatch."""
    token, package, locations = (
        token_of(request),
        find_package(body.package),
        voucher_terms.find_locations(body.locations),
    )
    asked: dict[str, Any] = dict(body) | {"package": package, "locations": locations}
    made = vouchers.create_batch(
        actor=actor(request), request_key=request_key(request, key), token_id=token.pk, **asked
    )
    codes = None
    # An order number is easy to guess, so the key alone gives no other token the codes.
    if token.user.has_perm("locations.print_voucherbatch") and made.record.after.get("token") == token.pk:
        codes = [show_code(one.code) for one in _codes(request, response, made.batch, body.reason)]
    doubts = voucher_terms.doubts_about(package, locations, made.batch.duration)
    more = {"codes": codes, "warnings": doubts, "repeated": made.repeated}
    return Status(201, _shown([made.batch])[0] | more)


@router.get("/voucher-batches", auth=Token("view_voucherbatch"), response=answers(BatchPage))
def list_batches(request: HttpRequest, asked: Query[Paging]) -> Any:
    """The newest first, without their codes."""
    found = page(request, asked, VoucherBatch.objects.select_related("package"), ("-id",))
    return found | {"items": _shown(found["items"])}


@router.get("/voucher-batches/{int:batch_id}", auth=Token("view_voucherbatch"), response=answers(Batch))
def get_batch(request: HttpRequest, batch_id: int) -> Any:
    return _shown([_batch(batch_id)])[0]


@router.post("/voucher-batches/{int:batch_id}/codes", auth=Token("print_voucherbatch"), response=answers(Cards))
def show_codes(request: HttpRequest, response: HttpResponse, batch_id: int, body: Why | None = None) -> Any:
    """Every voucher of the batch, with its code and state. It is audited."""
    cards = [
        {"number": one.pk, "code": show_code(one.code), "state": one.state, "redeemed_at": one.redeemed_at}
        | {"location": one.location and one.location.code}
        for one in _codes(request, response, _batch(batch_id), (body or Why()).reason)
    ]
    return {"items": cards}


@router.post("/voucher-batches/{int:batch_id}/revoke", auth=Token("revoke_voucherbatch"), response=answers(Revoked))
def revoke_batch(request: HttpRequest, batch_id: int, body: Why | None = None) -> Any:
    """Revoke its unused vouchers. The passes that it gave go on."""
    revoked = vouchers.revoke_batch(batch=_batch(batch_id), actor=actor(request), reason=(body or Why()).reason)
    return {"batch": batch_id, "revoked": revoked}


@router.post("/vouchers/revoke", auth=Token("revoke_voucherbatch"), response=answers(Revoked))
def revoke_voucher(request: HttpRequest, body: OneCode) -> Any:
    """Revoke one voucher, as for a refund. One that has been used is refused."""
    voucher = redeeming.find_voucher(body.code)
    is_new = vouchers.revoke_voucher(voucher=voucher, actor=actor(request), reason=body.reason)
    return {"batch": voucher.batch_id, "revoked": int(is_new)}


@router.post("/vouchers/redeem", auth=Token("give_pass"), response=answers(Audited))
def redeem_voucher(request: HttpRequest, body: Redemption, key: OptionalKey = None) -> Any:
    """Give the device the voucher's pass at that location."""
    asked: dict[str, Any] = dict(body) | {"location": location_named(body.location)}
    return as_audited(redeeming.redeem(actor=actor(request), request_key=request_key(request, key), **asked))
