"""Making and revoking vouchers. `voucher_stock` reads them, and `redeeming` uses one."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from locations.errors import KeyReused, Refused
from locations.models import AuditRecord, BatchLocation, Location, Package, Voucher, VoucherBatch
from locations.models.voucher import UNUSED
from locations.policy.voucher_codes import ALPHABET, LENGTH
from locations.services.auditing import tidy_reason
from locations.services.passes import check_duration
from locations.services.voucher_stock import earliest_today

Action = AuditRecord.Action
MAX_BATCH = 10_000
MAX_NAME = 100


@dataclass(frozen=True)
class Made:
    batch: VoucherBatch
    record: AuditRecord
    repeated: bool = False  # its request key was used before, so this is the batch that was made then


def new_code() -> str:
    return "".join(secrets.choice(ALPHABET) for _ in range(LENGTH))


def create_batch(
    *,
    package: Package,
    duration: int,
    count: int,
    actor: str,
    name: str = "",
    locations: Collection[Location] = (),
    last_day: date | None = None,
    reason: str = "",
    request_key: str = "",
    token_id: int | None = None,
) -> Made:
    """With no `locations`, the vouchers are good everywhere. `token_id` is that of the API token that asks."""
    check_duration(duration)
    if not 1 <= count <= MAX_BATCH:
        raise Refused(f"A batch has from 1 to {MAX_BATCH:,} vouchers.")
    name = " ".join(name.split())
    if len(name) > MAX_NAME or not name.isprintable():
        raise Refused(f"A batch's name has at most {MAX_NAME} printable characters.")
    asked = {"package": package.name, "duration": duration, "count": count, "name": name}
    asked |= {"locations": sorted({one.code for one in locations}), "last_day": last_day and last_day.isoformat()}
    if earlier := _made_under(request_key, asked):
        return earlier
    if last_day and last_day < earliest_today({one.time_zone for one in locations}):
        raise Refused(f"The last day, {last_day}, is over already.")
    record = AuditRecord(action=Action.VOUCHERS, actor=actor[:200], reason=tidy_reason(reason), arguments=asked)
    batch = VoucherBatch(name=name, package=package, duration=duration, last_day=last_day, created_by=actor[:200])
    try:
        with transaction.atomic():
            batch.save()
            record.request_key, record.after = request_key or None, {"batch": batch.pk}
            record.after |= {"token": token_id} if token_id else {}
            record.save()
            BatchLocation.objects.bulk_create(BatchLocation(batch=batch, location=one) for one in set(locations))
            # A conflict is skipped and drawn again: the database's error would quote the code.
            while missing := count - batch.vouchers.count():
                drawn = [Voucher(batch=batch, code=new_code()) for _ in range(missing)]
                Voucher.objects.bulk_create(drawn, ignore_conflicts=True)
    except IntegrityError:
        if earlier := _made_under(request_key, asked):
            return earlier
        raise Refused("The package or a location was deleted meanwhile, so no vouchers were made.") from None
    return Made(batch, record)


def _made_under(request_key: str, asked: dict[str, Any]) -> Made | None:
    record = AuditRecord.objects.filter(request_key=request_key).first() if request_key else None
    if record is None:
        return None
    if (record.action, record.arguments) != (Action.VOUCHERS, asked):
        raise KeyReused("This request key was already used for a different action.")
    return Made(VoucherBatch.objects.get(pk=record.after["batch"]), record, repeated=True)


@transaction.atomic
def revoke_batch(*, batch: VoucherBatch, actor: str, reason: str = "") -> int:
    """Revoke its unused vouchers, and return how many. The passes that it gave go on."""
    now, reason = timezone.now(), tidy_reason(reason)
    if not VoucherBatch.objects.filter(pk=batch.pk, revoked_at=None).update(revoked_at=now):
        return 0
    revoked = batch.vouchers.filter(UNUSED).update(revoked_at=now)
    facts = {"arguments": {"batch": batch.pk}, "after": {"revoked": revoked}}
    AuditRecord.objects.create(action=Action.REVOKE, actor=actor[:200], reason=reason, **facts)
    return revoked


@transaction.atomic
def revoke_voucher(*, voucher: Voucher, actor: str, reason: str = "") -> bool:
    """Return False if it was revoked already. A used one is refused, so that a refund is not paid for it unawares."""
    reason, row = tidy_reason(reason), Voucher.objects.filter(pk=voucher.pk)
    if not row.filter(UNUSED).update(revoked_at=timezone.now()):
        if row.filter(revoked_at=None).exists():
            raise Refused(f"{voucher} has been used, so it cannot be revoked. End the device's pass instead.")
        return False
    facts = {"arguments": {"batch": voucher.batch_id, "voucher": voucher.pk}, "after": {"revoked": 1}}
    AuditRecord.objects.create(action=Action.REVOKE, actor=actor[:200], reason=reason, **facts)
    return True
