"""Revoking a batch, or one voucher."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from locations.admin import words
from locations.admin.confirming import ReasonForm, ask
from locations.admin.pages import page
from locations.admin.vouchers.wording import batch_url
from locations.errors import Refused
from locations.models import Voucher, VoucherBatch
from locations.services import vouchers
from locations.services.voucher_stock import tally


@page("vouchers/batch/<int:pk>/revoke/", "revoke_batch", "revoke_voucherbatch")
def revoke_batch(request: HttpRequest, pk: int) -> HttpResponse:
    batch, form = get_object_or_404(VoucherBatch, pk=pk), ReasonForm.of(request)
    if form.is_valid():
        actor, reason = request.user.get_username(), form.cleaned_data["reason"]
        if revoked := vouchers.revoke_batch(batch=batch, actor=actor, reason=reason):
            messages.success(request, f"Revoked {words.counted(revoked, 'voucher')}.")
        else:
            messages.info(request, "The batch is revoked, and had no unused voucher left.")
        return redirect(batch_url(pk))
    explanation = (
        f"Its {words.counted(tally(batch).left, 'unused voucher')} will stop working, also if sold already. "
        "The passes that it has given go on. This cannot be undone."
    )
    return ask(
        request,
        form,
        title=f"Revoke {batch}",
        explanation=explanation,
        button="Revoke",
        back=batch_url(pk),
        is_dangerous=True,
    )


@page("vouchers/<int:pk>/revoke/", "revoke_voucher", "revoke_voucherbatch")
def revoke_voucher(request: HttpRequest, pk: int) -> HttpResponse:
    voucher, form = get_object_or_404(Voucher, pk=pk), ReasonForm.of(request)
    if form.is_valid():
        actor, reason = request.user.get_username(), form.cleaned_data["reason"]
        try:
            is_new = vouchers.revoke_voucher(voucher=voucher, actor=actor, reason=reason)
        except Refused as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, f"{voucher} is revoked." if is_new else f"{voucher} was revoked already.")
            return redirect(batch_url(voucher.batch_id))
    explanation = f"Its code will stop working. The rest of {voucher.batch} stays as it is. This cannot be undone."
    return ask(
        request,
        form,
        title=f"Revoke voucher {pk}",
        explanation=explanation,
        button="Revoke",
        back=batch_url(voucher.batch_id),
        is_dangerous=True,
    )
