"""The list of batches, and a batch's own page."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, Min, Q, QuerySet, Value
from django.db.models.functions import Coalesce, NullIf
from django.http import HttpRequest, HttpResponse

from locations.admin import filters, words
from locations.admin.lists import RecordAdmin
from locations.admin.pages import may, require, show
from locations.admin.vouchers import making, printing, wording
from locations.models import BatchLocation, Package, Voucher, VoucherBatch
from locations.policy.units import format_duration
from locations.services import voucher_stock, voucher_terms
from locations.services.finding import tidy

_USES_SHOWN = 20


def _state(batch: VoucherBatch, left: int, is_over: bool) -> str:
    if batch.revoked_at:
        return words.badge("Revoked", "bad")
    if not left:
        return words.badge("None left")
    return words.badge("Last day over", "warn") if is_over else words.badge("Valid", "good")


def _latest_uses(request: HttpRequest, batch: VoucherBatch) -> dict[str, object]:
    used = batch.vouchers.exclude(redeemed_at=None).select_related("location", "given").order_by("-redeemed_at")

    def cells(voucher: Voucher) -> tuple[object, ...]:
        given = getattr(voucher, "given", None) if may(request, "view_pass") else None
        device = words.device_link(given.mac if given else "")
        return voucher.pk, words.moment(voucher.redeemed_at), words.object_link(voucher.location), device

    labels = ("Number", "Used", "Location", "Device")
    return {"labels": labels, "rows": [list(zip(labels, cells(one), strict=True)) for one in used[:_USES_SHOWN]]}


@admin.register(VoucherBatch)
class BatchAdmin(RecordAdmin):
    list_display = ("batch", "gives", "good_at", "state", "used", "left", "revoked", "made")
    list_display_links = ("batch",)
    list_filter = (
        filters.by_related("package", Package),
        filters.choice(
            "show", "Show", {"kept": ("Not revoked", Q(revoked_at=None)), "revoked": ("Revoked", ~Q(revoked_at=None))}
        ),
    )
    search_fields = ("name",)
    search_help_text = "A batch's name or number"
    actions = None
    when_empty = "A voucher is a code that gives one device a package for a while. Make a batch, and print its cards."

    def has_add_permission(self, request: HttpRequest) -> bool:
        return may(request, "add_voucherbatch")

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).select_related("package")

    def get_search_results(self, request: HttpRequest, rows: QuerySet[Any], text: str) -> tuple[QuerySet[Any], bool]:
        if not text.strip():
            return rows, False
        text = tidy(text)
        number = text.lower().removeprefix("batch ")
        by_number = Q(pk=int(number)) if number.isdecimal() else Q()
        return (rows.filter(Q(name__icontains=text) | by_number) if text else rows.none()), False

    def read_rows(self, rows: QuerySet[Any], start: int, stop: int) -> list[Any]:
        batches = super().read_rows(rows, start, stop)
        tallies, today = voucher_stock.tallies(batches), voucher_stock.earliest_today()
        name = Coalesce(NullIf("location__name", Value("")), "location__code")
        named = BatchLocation.objects.filter(batch__in=batches).values_list("batch")
        places = {pk: (count, first) for pk, count, first in named.annotate(count=Count("pk"), first=Min(name))}
        for batch in batches:
            batch.tally, batch.places = tallies[batch.pk], places.get(batch.pk, (0, ""))
            batch.is_over = batch.last_day is not None and batch.last_day < today
        return batches

    @admin.display(description="Batch")
    def batch(self, batch: Any) -> str:
        return words.prose(words.with_note(batch, words.counted(batch.tally.total, "voucher")))

    @admin.display(description="Gives")
    def gives(self, batch: Any) -> str:
        return words.prose(words.with_note(batch.package, f"for {format_duration(batch.duration)}"))

    @admin.display(description="Good at")
    def good_at(self, batch: Any) -> str:
        count, first = batch.places
        place = first if count == 1 else words.counted(count, "location") if count else "Every location"
        return words.prose(words.with_note(place, f"through {wording.day(batch.last_day)}" if batch.last_day else ""))

    @admin.display(description="State")
    def state(self, batch: Any) -> str:
        return _state(batch, batch.tally.left, batch.is_over)

    @admin.display(description="Used")
    def used(self, batch: Any) -> str:
        return f"{batch.tally.used:,}"

    @admin.display(description="Left")
    def left(self, batch: Any) -> str:
        return f"{batch.tally.left:,}"

    @admin.display(description="Revoked")
    def revoked(self, batch: Any) -> str:
        return f"{batch.tally.revoked:,}"

    @admin.display(description="Made")
    def made(self, batch: Any) -> str:
        return words.prose(words.with_note(words.moment(batch.created_at), batch.created_by))

    def add_view(self, request: HttpRequest, *_: Any, **__: Any) -> HttpResponse:
        require(request, "add_voucherbatch")
        return making.make_batch(request)

    def show_record(self, request: HttpRequest, batch: VoucherBatch) -> HttpResponse:
        tally, is_over = voucher_stock.tally(batch), voucher_stock.is_over(batch)
        is_valid = bool(tally.left) and not is_over
        counts = {"Vouchers": tally.total, "Used": tally.used, "Left": tally.left, "Revoked": tally.revoked}
        facts = {"Number": batch.pk, **wording.terms(batch)}
        facts["Made"] = words.with_note(words.moment(batch.created_at), batch.created_by)
        facts |= {"Revoked": words.moment(batch.revoked_at)} if batch.revoked_at else {}
        return show(
            request,
            "vouchers/batch",
            str(batch),
            opts=self.opts,
            original=batch,
            state=_state(batch, tally.left, is_over),
            gives=voucher_terms.what_it_gives(batch.package, batch.duration),
            doubts=voucher_terms.doubts_about(batch.package, list(batch.locations.all())) if is_valid else (),
            summary={label: f"{count:,}" for label, count in counts.items()},
            facts=facts,
            left=tally.left,
            parts=printing.parts_of(batch) if is_valid and may(request, "print_voucherbatch") else (),
            uses=_latest_uses(request, batch),
        )
