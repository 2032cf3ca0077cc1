"""Importing subscribers: check the whole file, then shut RADIUS out and store it in one transaction."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from pathlib import Path

from django.db import transaction
from django.utils import timezone
from msgspec.structs import replace

from locations.models import BlockedMac
from locations.policy import balances, kicks
from locations.policy.site import Place, Site
from locations.policy.state import Balance
from locations.policy.units import rough_duration, rough_size
from locations.policy.vocabulary import DisconnectCause
from locations.services import sql
from locations.services.ledger import Ledger, read_ledger
from locations.services.snapshot import current_site
from locations.transfer.cells import UNLIMITED
from locations.transfer.report import Job, Report
from locations.transfer.spool import Spool, spooled
from locations.transfer.subscriber_rows import Block, SubscriberRow, SubscriberRows

BATCH = 2000
_PREVIEW = ("Line", "Change", "MAC", "Location", "Time left", "Volume left", "Cycle start")


def import_subscribers(path: Path, job: Job) -> Report:
    """Give each row's subscriber the row's balance, all or nothing."""
    report, site = Report(job, _PREVIEW), current_site()
    rows = SubscriberRows(path, site, timezone.now(), report)
    with spooled(rows) as spool:
        _check_repeats(spool, rows.reader.table.column("mac"), report)
        report.refuse_if_bad()
        if job.dry_run:
            _Merger(site, report).run(spool)
            return report
        with transaction.atomic():
            sql.store().lock_everything()
            sql.store().lock(())  # for its query plans, which hold while the table grows
            _Merger(site, report).run(spool)
            report.record("subscribers")
    return report


def _check_repeats(spool: Spool, column: str, report: Report) -> None:
    first = None
    for row in spool.repeated():
        if first is None or _identity(row) != _identity(first):
            first = row
        elif row.given == first.given and bool(row.block) == bool(first.block):
            report.note(row.line, "A row repeats an earlier one, and counts once")
        else:
            cause = f"line {first.line} gives {row.mac} other values at the same location: keep one of the rows"
            report.problem(row.line, column, cause)


def _identity(row: SubscriberRow) -> tuple[str, int]:
    return row.mac, row.location_id


def _batches(rows: Iterable[SubscriberRow]) -> Iterator[dict[str, list[SubscriberRow]]]:
    """Rows by MAC, without repeats. All of a MAC's rows are in one batch."""
    batch: dict[str, list[SubscriberRow]] = {}
    size = 0
    for (mac, _), same in groupby(rows, _identity):
        if size >= BATCH and mac not in batch:
            yield batch
            batch, size = {}, 0
        batch.setdefault(mac, []).append(next(same))
        size += 1
    if batch:
        yield batch


class _Merger:
    def __init__(self, site: Site, report: Report) -> None:
        self.site, self.report, self.job = site, report, report.job
        self.tally = report.tally("subscribers")

    def run(self, spool: Spool) -> None:
        stage = "Comparing" if self.job.dry_run else "Storing"
        for batch in _batches(self.job.watcher.progress(spool, stage, spool.length)):
            ledger, blocks = read_ledger(batch), []
            for mac, rows in batch.items():
                if block := self._new_block(ledger, mac, rows):
                    blocks.append(block)
                for row in rows:
                    if row.location_id:
                        self._merge(ledger, row, self.site.places[row.location_id])
            if not self.job.dry_run:
                BlockedMac.objects.bulk_create(blocks)
                sql.write(ledger.writes())

    def _new_block(self, ledger: Ledger, mac: str, rows: list[SubscriberRow]) -> BlockedMac | None:
        device = ledger.device(mac)
        block: Block | None = next((row.block for row in rows if row.block), None)
        self.report.blocked += block is not None
        if device.blocked and not block:
            self.report.note(rows[0].line, "A device that is blocked here stays blocked, though the file has it active")
        if device.blocked or not block:
            return None
        visits = kicks.open_visits(device.sessions.values(), ledger.now)
        ledger.disconnect(kicks.kick(visits, DisconnectCause.BLOCKED, self.site))
        by = block.by or self.job.actor[:200]
        return BlockedMac(mac=mac, reason=block.reason, blocked_by=by, blocked_at=block.at or ledger.now)

    def _merge(self, ledger: Ledger, row: SubscriberRow, place: Place) -> None:
        device, now = ledger.device(row.mac), ledger.now
        old = device.balances.get(place.id)
        # A stored subscriber keeps the moment when it was first seen.
        if old and all(getattr(old, name) == value for name, value in row.given.items() if name != "created_at"):
            self.tally["unchanged"] += 1
            return
        balance = _imported(row, old, place, now)
        ledger.put_balance(balance)
        self.tally["updated" if old else "created"] += 1
        self.report.show(lambda: _shown(row.line, "update" if old else "create", balance, place))
        if balances.running_until(balance, place, now) is None:
            self.report.note(row.line, "A cycle is over or unstarted, so the next login gets a full package")
        elif device.sessions:
            ledger.disconnect(kicks.emptied(device.sessions.values(), balance, self.site, now))
        if device.sessions:
            ledger.disconnect(kicks.due_full_speed(device.sessions.values(), balance, self.site, now))


def _imported(row: SubscriberRow, old: Balance | None, place: Place, now: datetime) -> Balance:
    given, terms = row.given, place.terms
    if old is None:
        known = [min(moment, now) for moment in (given.get("last_login_at"), given["cycle_start"]) if moment] or [now]
        old = Balance(row.mac, place.id, created_at=min(known), seen_at=max(known))
    values = balances.refill_values(terms) | {
        "time_quota": _quota(given["time_left"], terms.time),
        "volume_quota": _quota(given["volume_left"], terms.volume),
    }
    return replace(old, **values | given, cycle=balances.cycle_number(now, old.cycle), imported_at=now)


def _quota(left: int | None, full: int | None) -> int | None:
    """The cycle's quota, where the file has only what is left of it."""
    return None if left is None else max(left, full or 0)


def _shown(line: int, change: str, balance: Balance, place: Place) -> tuple[str, ...]:
    time, volume, start = balance.time_left, balance.volume_left, balance.cycle_start
    return (
        *(str(line), change, balance.mac, place.code),
        UNLIMITED if time is None else rough_duration(time),
        UNLIMITED if volume is None else rough_size(volume, like=place.terms.volume),
        f"{timezone.localtime(start):%Y-%m-%d %H:%M:%S %Z}" if start else "not started",
    )
