"""Batches of vouchers, and the staff actions on them, as staff read them."""

from datetime import date

from django.utils.text import get_text_list

from locations.admin import words
from locations.models import AuditRecord, VoucherBatch
from locations.policy.units import format_duration

Action = AuditRecord.Action
BATCH_ACTIONS = (Action.VOUCHERS, Action.CODES, Action.REVOKE)


def batch_url(pk: int) -> str:
    return words.admin_url(VoucherBatch, "change", pk)


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


def spelled_out(seconds: int) -> str:
    """A duration for visitors, who may not know what 7d means."""
    for unit, name in ((86400, "day"), (3600, "hour"), (60, "minute")):
        if seconds % unit == 0 and (seconds, name) != (86400, "day"):  # "1 day" could be read as until midnight
            return words.counted(seconds // unit, name)
    return words.counted(seconds, "second")


def where(batch: VoucherBatch, most: int = 12) -> str:
    """The names of its first locations, or nothing if it is good everywhere."""
    names = [str(location) for location in batch.locations.order_by("name", "code")[: most + 1]]
    if names[most:]:
        names[most:] = [f"{batch.locations.count() - most:,} more"]
    return get_text_list(list(names), "and")


def terms(batch: VoucherBatch) -> dict[str, object]:
    return {
        "Package": words.object_link(batch.package),
        "Lasts": format_duration(batch.duration),
        "Good at": where(batch) or "Every location",
        "Last day": day(batch.last_day) if batch.last_day else "None",
    }


def staff_action(record: AuditRecord) -> str:
    """What one of `BATCH_ACTIONS` did, as a link to the batch."""
    facts = record.arguments | record.after
    if record.action == Action.VOUCHERS:
        what = f"{facts['count']:,} of {facts['package']} for {format_duration(facts['duration'])}"
    elif record.action == Action.CODES:
        what = f"{words.counted(facts['count'], 'code')} ({facts['how']})"
    else:
        what = (
            f"Voucher {facts['voucher']}" if "voucher" in facts else words.counted(facts["revoked"], "unused voucher")
        )
    return words.link(batch_url(facts["batch"]), f"{what}, batch {facts['batch']}")
