"""All or nothing, without one long transaction.

Checked rows are staged in the database, where they change nothing. One short transaction then accepts them all. After
that they are applied a chunk at a time, by the import itself or, if that is gone, by a sweep.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import islice, repeat

from django.db import DatabaseError, IntegrityError, InterfaceError, OperationalError, connection, transaction
from django.utils import timezone
from msgspec import msgpack

from locations.database.limits import is_row_conflict
from locations.errors import Refused
from locations.models import AuditRecord, BlockedMac, ImportChunk, Pass, PendingImport
from locations.policy.site import Site
from locations.services.chunks import paced, until_none_left
from locations.services.ledger import held_ledger
from locations.services.snapshot import current_site
from locations.services.turns import on_free_devices, tries
from locations.transfer.merging import Devices, Merged, merge
from locations.transfer.report import Job, Report

LATER = "Celery applies the rest as soon as it can; without it, run `macportal sweep imports`."
# Staging that has stood still for this long was killed before it was accepted.
ABANDONED_AFTER = timedelta(minutes=10)
# An import that has applied nothing for this many seconds has lost its process.
_STALLED_AFTER = 2
_CHUNKS_AT_ONCE = 10

# Stored, and so part of backups: a later release must still read it.
_encode, _decode = msgpack.Encoder().encode, msgpack.Decoder(Devices).decode


def stage(batches: Iterable[Devices], report: Report) -> PendingImport:
    """Store the rows and accept them, with the audit record. What was not accepted is discarded."""
    pending, chunks, remaining = PendingImport.objects.create(touched_at=timezone.now()), 0, iter(batches)
    try:
        while group := list(islice(remaining, _CHUNKS_AT_ONCE)):
            pending.rows += sum(map(_row_count, group))
            chunks += len(group)
            bodies = [ImportChunk(pending=pending, body=_encode(batch)) for batch in group]
            with transaction.atomic():
                _touch(pending)
                ImportChunk.objects.bulk_create(bodies)
        with transaction.atomic():
            _touch(pending, chunks)
            report.record("subscribers")
            pending.record = report.audit
            pending.save(update_fields=["record", "rows"])  # an erasure may have counted some as applied
    except BaseException:
        with suppress(DatabaseError, InterfaceError):  # then the sweep does it
            _discard(pending.pk)
        raise
    return pending


def _row_count(devices: Devices) -> int:
    return sum(map(len, devices.values()))


def _touch(pending: PendingImport, chunks: int | None = None) -> None:
    """Take the import's lock, and make sure that no sweep has begun to discard it."""
    pending.touched_at = timezone.now()
    is_there = PendingImport.objects.filter(pk=pending.pk).update(touched_at=pending.touched_at)
    if not is_there or (chunks is not None and pending.chunks.count() != chunks):
        raise Refused("it stood still for so long that its staged rows were discarded")


def _discard(number: int) -> None:
    unaccepted = PendingImport.objects.filter(pk=number, record=None)
    for chunks in until_none_left(ImportChunk.objects.filter(pending=number), "pk", size=_CHUNKS_AT_ONCE):
        with transaction.atomic():
            if not unaccepted.select_for_update().exists():
                return
            ImportChunk.objects.filter(pk__in=[pk for (pk,) in chunks]).delete()
    with transaction.atomic():
        if found := unaccepted.select_for_update().first():
            found.delete()


def staged_chunks() -> Iterator[tuple[ImportChunk, Devices]]:
    """Every chunk that is waiting, with its rows."""
    for number in list(ImportChunk.objects.order_by("pk").values_list("pk", flat=True)):
        if chunk := ImportChunk.objects.filter(pk=number).first():
            yield chunk, _decode(chunk.body)


def rewrite_chunk(chunk: ImportChunk, change: Callable[[Devices], Devices]) -> None:
    """Rows that the change takes out count as applied. An empty chunk stays, since `stage` counts them."""
    with transaction.atomic():
        pending = PendingImport.objects.select_for_update().filter(pk=chunk.pending_id).first()
        stored = ImportChunk.objects.filter(pk=chunk.pk).first()
        if pending is None or stored is None:
            return
        before = _decode(stored.body)
        after = change(before)
        stored.body = _encode(after)
        stored.save(update_fields=["body"])
        pending.rows_applied += _row_count(before) - _row_count(after)
        pending.save(update_fields=["rows_applied"])


def accepted_imports() -> list[PendingImport]:
    """In the order in which they are applied, so that the later of two files wins."""
    return list(PendingImport.objects.exclude(record=None).select_related("record").order_by("record"))


def apply_staged(pending: PendingImport, report: Report) -> None:
    """Apply an import that `stage` accepted, for as long as the job allows, and complete its report."""
    assert pending.record is not None
    patience = report.job.patience
    deadline = float("inf") if patience is None else time.monotonic() + patience
    earlier = [other for other in accepted_imports() if (other.record_id or 0) < pending.record.pk]
    if not earlier or (patience is None and all(map(_see_through, earlier))):
        rows = (row for count in _applying(pending, report, deadline) for row in repeat(None, count))
        for _ in report.job.watcher.progress(rows, "Storing", pending.rows):
            pass
    report.rows_left = _rows_left(pending)
    pending.record.refresh_from_db()
    report.counts["subscribers"] = Counter({**report.tally("subscribers"), **pending.record.after["subscribers"]})
    report.blocked = pending.record.after.get("blocked", 0)
    report.passes = pending.record.after.get("passes", 0)


def finish_imports() -> int:
    """The sweep: apply what no running import is applying, and discard what was never accepted."""
    abandoned = PendingImport.objects.filter(record=None, touched_at__lt=timezone.now() - ABANDONED_AFTER)
    for number in abandoned.values_list("pk", flat=True):
        _discard(number)
    applied = 0
    for pending in accepted_imports():
        if not _is_moving(pending):
            applied += _take_over(pending)
        if _rows_left(pending):
            break
    return applied


def _rows_left(pending: PendingImport) -> int:
    found = PendingImport.objects.filter(pk=pending.pk).first()
    return found.rows - found.rows_applied if found else 0


def _is_moving(pending: PendingImport) -> bool:
    """Two processes can apply one import, but would leave RADIUS less of the database."""
    left = _rows_left(pending)
    if left and timezone.now() - pending.touched_at < timedelta(seconds=_STALLED_AFTER):
        time.sleep(_STALLED_AFTER)
    return _rows_left(pending) != left


def _take_over(pending: PendingImport) -> int:
    assert pending.record is not None
    return sum(_applying(pending, Report(Job(actor=pending.record.actor, file_name=""), ()), float("inf")))


def _see_through(pending: PendingImport) -> bool:
    while _is_moving(pending):
        pending.touched_at = timezone.now()
    _take_over(pending)
    return not _rows_left(pending)


def _applying(pending: PendingImport, report: Report, deadline: float) -> Iterator[int]:
    """Yield the number of rows that each chunk applied. Those of busy devices are tried again at the end."""

    def one_pass() -> Iterator[int]:
        numbers = list(pending.chunks.order_by("pk").values_list("pk", flat=True))
        # On SQLite, RADIUS is answered only between two chunks.
        for number, _ in zip(numbers, paced(1 if connection.vendor == "sqlite" else 0.25), strict=False):
            if time.monotonic() > deadline:
                return
            yield _apply_chunk(pending.pk, number, report)

    yield from one_pass()
    for _ in tries():
        if time.monotonic() > deadline or not pending.chunks.exists():
            break
        yield from one_pass()
    if not _rows_left(pending):
        PendingImport.objects.filter(pk=pending.pk).delete()


def _apply_chunk(import_id: int, chunk_id: int, report: Report) -> int:
    site = current_site()
    try:
        with transaction.atomic():
            pending = PendingImport.objects.select_for_update().filter(pk=import_id).first()
            chunk = ImportChunk.objects.filter(pk=chunk_id).first()
            if pending is None or chunk is None:
                return 0
            devices = _decode(chunk.body)
            turn = on_free_devices(devices, lambda macs: _store({mac: devices[mac] for mac in macs}, site, report))
            left = {mac: devices[mac] for mac in turn.busy}
            if (applied := _row_count(devices) - _row_count(left)) or not devices:
                chunk.body = _encode(left)
                chunk.save(update_fields=["body"]) if left else chunk.delete()
                _count(pending, applied, turn.results)
    except (OperationalError, IntegrityError) as error:
        # A location is being deleted or renamed. The next pass knows the result.
        if not (is_row_conflict(error) or isinstance(error, IntegrityError)):
            raise
        return 0
    for merged in turn.results:
        merged.tell(report)
    return applied


def _store(devices: Devices, site: Site, report: Report) -> Merged:
    with held_ledger(devices) as ledger:
        merged = merge(ledger, devices, site, report.job.actor)
    BlockedMac.objects.bulk_create(merged.new_blocks)
    Pass.objects.bulk_create(merged.new_passes)
    return merged


def _count(pending: PendingImport, rows: int, results: list[Merged]) -> None:
    pending.rows_applied += rows
    pending.touched_at = timezone.now()
    pending.save(update_fields=["rows_applied", "touched_at"])
    record = AuditRecord.objects.get(pk=pending.record_id or 0)
    fates = Counter(record.after["subscribers"])
    for merged in results:
        fates.update(merged.fates)
        if merged.blocked:
            record.after["blocked"] = record.after.get("blocked", 0) + merged.blocked
        if merged.new_passes:
            record.after["passes"] = record.after.get("passes", 0) + len(merged.new_passes)
    record.after["subscribers"] = dict(fates)
    record.save(update_fields=["after"])
