"""Paging by the last row's sort key: no count and no offset, so a late page costs what the first does."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.core import signing
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from ninja import Field, Schema

from locations.errors import Refused

MAX_LIMIT = 1000


class Paging(Schema):
    limit: int = Field(100, ge=1, le=MAX_LIMIT)
    cursor: str | None = Field(None, description="The `next` of the page before. Keep the filters the same.")


class Page(Schema):
    next: str | None = Field(description="The cursor of the next page, or null on the last.")


def _after(order: tuple[str, ...], values: list[Any]) -> Q:
    name, beyond = order[0].lstrip("-"), "lt" if order[0].startswith("-") else "gt"
    past = Q(**{f"{name}__{beyond}": values[0]})
    if len(order) == 1:
        return past
    # The first term adds no meaning, but lets an index on the first column find the place.
    return Q(**{f"{name}__{beyond}e": values[0]}) & (past | _after(order[1:], values[1:]))


def refuse_strange_parameters(request: HttpRequest, asked: Schema) -> None:
    known = type(asked).model_fields
    if unknown := request.GET.keys() - known:
        raise Refused(f"{min(unknown)!r} is not a parameter of this list: use {', '.join(known)}.")
    if repeated := [name for name, values in request.GET.lists() if len(values) > 1]:
        raise Refused(f"{repeated[0]!r} is given more than once.")


def page(
    request: HttpRequest,
    asked: Paging,
    rows: QuerySet[Any, Any],
    order: tuple[str, ...],
    show: Callable[[Any], object] = lambda row: row,
) -> dict[str, Any]:
    """One page of `rows`, which `order` must tell apart."""
    refuse_strange_parameters(request, asked)
    signer = signing.Signer(salt=f"cursor {rows.model.__name__} {order}")
    if asked.cursor:
        try:
            rows = rows.filter(_after(order, signer.unsign_object(asked.cursor)))
        except signing.BadSignature:
            raise Refused("The cursor is not one that this list gave. Start again without it.") from None
    found, cursor = list(rows.order_by(*order)[: asked.limit + 1]), None
    if len(found) > asked.limit:
        del found[-1]
        last = found[-1] if isinstance(found[-1], dict) else vars(found[-1])
        key = [last[name.lstrip("-")] for name in order]
        cursor = signer.sign_object([part.isoformat() if isinstance(part, datetime) else part for part in key])
    return {"items": [show(row) for row in found], "next": cursor}
