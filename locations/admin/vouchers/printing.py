"""A batch's codes, as a sheet of cards and as CSV. Like every page of the console, neither may be cached."""

from typing import NamedTuple

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header

from locations.admin.pages import page
from locations.admin.vouchers import wording
from locations.models import VoucherBatch
from locations.models.voucher import UNUSED
from locations.policy.units import format_duration
from locations.policy.voucher_codes import show_code
from locations.services.voucher_stock import is_over, show_codes
from locations.transfer.exports import as_csv

PART = 200  # cards: 20 pages. The QR codes of a whole large batch would take minutes
_COLUMNS = (
    "code",
    "number",
    "state",
    "package",
    "duration",
    "last_day",
    "used_at",
    "used_at_location",
    "batch",
    "link",
)


class Part(NamedTuple):
    number: int
    first: int  # vouchers' keys
    last: int
    unused: int


def parts_of(batch: VoucherBatch) -> list[Part]:
    """Those with an unused voucher. A card stays in its part, so that a code used between two prints shifts none."""
    rows = list(batch.vouchers.order_by("pk").values_list("pk", "redeemed_at", "revoked_at"))
    pieces = (rows[start : start + PART] for start in range(0, len(rows), PART))
    parts = (
        Part(number, piece[0][0], piece[-1][0], sum(not (used or revoked) for _, used, revoked in piece))
        for number, piece in enumerate(pieces, 1)
    )
    return [part for part in parts if part.unused]


def _link(code: str) -> str:
    return f"{settings.PORTAL_URL}/?code={show_code(code)}" if settings.PORTAL_URL else ""


def _qr_image(code: str) -> str:
    import segno  # here, since every process loads the admin

    return str(segno.make_qr(_link(code) or show_code(code), error="m").svg_data_uri(light="#fff", omitsize=True))


@page("vouchers/batch/<int:pk>/sheet/", "voucher_sheet", "print_voucherbatch")
def sheet(request: HttpRequest, pk: int) -> HttpResponse:
    batch = get_object_or_404(VoucherBatch, pk=pk)
    parts = parts_of(batch)
    if not parts or is_over(batch):
        messages.warning(request, "There is nothing to print: no voucher of this batch can be redeemed any more.")
        return redirect(wording.batch_url(pk))
    asked = request.GET.get("part", str(parts[0].number))
    if (part := next((one for one in parts if str(one.number) == asked), None)) is None:
        raise Http404
    unused = batch.vouchers.filter(UNUSED, pk__range=(part.first, part.last))
    how = f"sheet, part {part.number}" if parts[1:] or part.number > 1 else "sheet"
    vouchers = show_codes(batch, actor=request.user.get_username(), how=how, only=unused)
    context = {
        "batch": batch,
        "cards": [{"number": one.pk, "code": show_code(one.code), "qr": _qr_image(one.code)} for one in vouchers],
        "duration": wording.spelled_out(batch.duration),
        "where": wording.where(batch, most=2),
        "last_day": batch.last_day and wording.day(batch.last_day),
        "portal": settings.PORTAL_URL,
        "portal_port": settings.PORTAL_PORT,
        "part": part,
        "has_parts": len(parts) > 1,
        "following": next((one for one in parts if one.number > part.number), None),
        "back": wording.batch_url(pk),
    }
    return render(request, "console/vouchers/sheet.html", context)


@page("vouchers/batch/<int:pk>/csv/", "voucher_csv", "print_voucherbatch")
def download(request: HttpRequest, pk: int) -> HttpResponse:
    batch = get_object_or_404(VoucherBatch, pk=pk)
    terms = batch.package.name, format_duration(batch.duration), batch.last_day
    rows = [
        (
            *(show_code(one.code), one.pk, one.state, *terms),
            *(one.redeemed_at, one.location and one.location.code, str(batch), _link(one.code)),
        )
        for one in show_codes(batch, actor=request.user.get_username(), how="CSV")
    ]
    saving = {"Content-Disposition": content_disposition_header(True, f"vouchers-{pk}.csv")}
    return HttpResponse(as_csv(iter([_COLUMNS, *rows]), marked=True), "text/csv; charset=utf-8", headers=saving)
