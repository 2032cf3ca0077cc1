"""Importing subscribers: check the whole file, stage it, and then apply it in chunks beside RADIUS."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from django.db import DatabaseError, InterfaceError
from django.utils import timezone

from locations.errors import describe_database_error
from locations.policy.site import Site
from locations.services.ledger import read_ledger
from locations.services.snapshot import current_site
from locations.transfer import staging
from locations.transfer.merging import PREVIEW_COLUMNS, Devices, merge
from locations.transfer.report import Job, Report, Unfinished
from locations.transfer.spool import Spool, spooled
from locations.transfer.subscriber_rows import SubscriberRow, SubscriberRows

# Rows applied in one transaction, which holds their devices for about 20 ms.
BATCH = 500


def import_subscribers(path: Path, job: Job) -> Report:
    """Give each row's subscriber the row's balance, all or nothing."""
    report, site = Report(job, PREVIEW_COLUMNS), current_site()
    rows = SubscriberRows(path, site, timezone.now(), report)
    report.tally("subscribers")
    with spooled(rows) as spool:
        _check_repeats(spool, rows.reader.table.column("mac"), report)
        report.refuse_if_bad()
        batches = _batches(job.watcher.progress(spool, "Comparing" if job.dry_run else "Staging", spool.length))
        if job.dry_run:
            _compare(batches, site, report)
            return report
        pending = staging.stage(batches, report)
    try:
        staging.apply_staged(pending, report)
    except (DatabaseError, InterfaceError, KeyboardInterrupt) as error:
        cause = "interrupted" if isinstance(error, KeyboardInterrupt) else describe_database_error(error)
        raise Unfinished(f"{job.file_name} is accepted, but not all applied yet ({cause}). {staging.LATER}") from None
    return report


def _compare(batches: Iterable[Devices], site: Site, report: Report) -> None:
    for batch in batches:
        merged = merge(read_ledger(batch), batch, site, report.job.actor)
        merged.tell(report)
        report.tally("subscribers").update(merged.fates)
        report.blocked += merged.blocked
        report.passes += len(merged.new_passes)


def _check_repeats(spool: Spool, column: str, report: Report) -> None:
    first = None
    for row in spool.repeated():
        if first is None or _identity(row) != _identity(first):
            first = row
        elif (row.given, row.pass_) == (first.given, first.pass_) and bool(row.block) == bool(first.block):
            report.note(row.line, "A row repeats an earlier one, and counts once")
        else:
            cause = f"line {first.line} gives {row.mac} other values at the same location: keep one of the rows"
            report.problem(row.line, column, cause)


def _identity(row: SubscriberRow) -> tuple[str, int]:
    return row.mac, row.location_id


def _batches(rows: Iterable[SubscriberRow]) -> Iterator[Devices]:
    """Rows by MAC, without repeats. All of a MAC's rows are in one batch."""
    batch: Devices = {}
    size = 0
    for (mac, _), same in groupby(rows, _identity):
        if size >= BATCH and mac not in batch:
            yield batch
            batch, size = {}, 0
        batch.setdefault(mac, []).append(next(same))
        size += 1
    if batch:
        yield batch
