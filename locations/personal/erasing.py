"""Removing all that names a device. The totals stay, and so does a fingerprint of each session."""

from dataclasses import dataclass

from django.utils import timezone

from locations.errors import Busy, NothingHeld, Refused
from locations.models import AuditRecord, DecisionLog, Session, SiteVersion
from locations.personal.holdings import OWN
from locations.personal.mentions import find_mentions
from locations.personal.spellings import Spellings
from locations.personal.staged import remove_staged
from locations.policy import kicks
from locations.reports.devices import count_held
from locations.services.actions import device_mac, tidy_reason
from locations.services.history import keep_remains
from locations.services.ledger import read_ledger
from locations.services.turns import on_every_device

BLOCK_GOES = "A block is erased too, so a blocked device can connect again."


@dataclass(frozen=True)
class Erased:
    record: AuditRecord
    repeated: bool = False  # its request key was used before, so nothing more was done

    @property
    def removed(self) -> dict[str, int]:
        """How many records of each kind named the device."""
        return {name: count for name, count in self.record.after.items() if count}

    @property
    def was_blocked(self) -> bool:
        return bool(self.record.before["blocked"])

    @property
    def was_online(self) -> bool:
        return bool(self.record.before["open_visits"])

    @property
    def had_pass(self) -> bool:
        return bool(self.record.before.get("running_passes"))

    @property
    def summary(self) -> str:
        counts = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in self.removed.items())
        return f"The device is erased ({counts}). The totals stay."

    @property
    def warnings(self) -> list[str]:
        unblocked = "It was blocked. The block is erased too, so it can connect again."
        online = "It was online, and its line stays up. The gateway's next update records it afresh, as a new device."
        lost = "It had a running pass, which is erased too. A voucher that gave it stays used."
        said = ((unblocked, self.was_blocked), (lost, self.had_pass), (online, self.was_online))
        return [text for text, applies in said if applies]

    def as_json(self) -> dict[str, object]:
        facts = {name: getattr(self, name) for name in ("removed", "was_blocked", "was_online", "had_pass", "warnings")}
        return {"id": self.record.pk, "at": self.record.at, **facts}


def erase(*, mac: str, actor: str, reason: str, request_key: str = "") -> Erased:
    """An erasure that is cut short is finished by running it again."""
    spellings = Spellings(device_mac(mac))
    mac, reason = spellings.mac, tidy_reason(reason)
    if not reason:
        raise Refused("An erasure needs a reason, such as the number of the request.")
    if earlier := _done_under(request_key):
        return earlier
    # First, or an import could bring the device back behind the erasure.
    staged = remove_staged(spellings)
    if not (staged or any(table.of(mac).exists() for table in OWN.values()) or find_mentions(spellings)):
        raise NothingHeld(f"Nothing is held about {mac}, so there is nothing to erase.")

    def erase_own(_: list[str]) -> Erased:
        # Under the device's lock, so that the second of two clicks sees the first.
        if earlier := _done_under(request_key):
            return earlier
        before, removed = _standing(mac), _remove_own(mac)
        record = AuditRecord(action=AuditRecord.Action.ERASE, actor=actor[:200], before=before)
        record.reason, record.request_key = spellings.removed_from(reason), request_key or None
        record.after = removed | {"staged_import_rows": staged}
        record.save()
        return Erased(record)

    turn = on_every_device([mac], erase_own)
    if turn.busy:
        raise Busy(f"Another transaction is holding {mac}, so it was not erased. Try again in a moment.")
    if not (done := turn.results[0]).repeated:
        _finish(done.record, spellings)
    return done


def _done_under(request_key: str) -> Erased | None:
    erasures = AuditRecord.objects.filter(action=AuditRecord.Action.ERASE, request_key=request_key)
    return Erased(record, repeated=True) if request_key and (record := erasures.first()) else None


def _standing(mac: str) -> dict[str, int]:
    ledger = read_ledger([mac])
    device = ledger.device(mac)
    return {
        "blocked": device.blocked,
        "open_visits": len(kicks.open_visits(device.sessions.values(), ledger.now)),
        "running_passes": sum(ledger.now < one.ends_at for one in device.passes),
    }


def _remove_own(mac: str) -> dict[str, int]:
    count_held([mac])  # reports may not have its last visits yet
    keep_remains(Session.objects.filter(mac=mac), timezone.now(), erased=True)
    # The console's request keys hold the MAC.
    AuditRecord.objects.filter(mac=mac, request_key__contains=mac).update(request_key=None)
    return {
        name: table.of(mac).update(**table.kept_as) if table.kept_as else table.of(mac).delete()[0]
        for name, table in OWN.items()
    }


def _finish(record: AuditRecord, spellings: Spellings) -> None:
    """What may take long or wait for an edit, and so is done with the device free."""
    # After the record is committed: a worker that stores its waiting rows later sees it, and takes them back.
    DecisionLog.objects.filter(mac=spellings.mac, at__lt=record.at).delete()
    mentions = find_mentions(spellings)
    for mention in mentions:
        mention.remove()
    record.after["mentions"] = len(mentions)
    record.save(update_fields=["after"])
    SiteVersion.bump()  # workers load the new fingerprints
