"""The passes of an import. It gives those that a device lacks, and never ends, replaces or revives one."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta

from locations.models import Pass
from locations.policy import balances, kicks, passes
from locations.policy.site import PassState, Place, Site
from locations.policy.vocabulary import DisconnectCause
from locations.services.ledger import Ledger
from locations.transfer.subscriber_rows import SubscriberRow

# A spreadsheet drops the fractions of a second.
_SAME_MOMENT = timedelta(seconds=1)


def _location_of(row: SubscriberRow) -> int | None:
    return None if row.pass_ and row.pass_.everywhere else row.location_id


def _is_like(row: SubscriberRow, stored: PassState | Pass) -> bool:
    return bool(row.pass_ and (row.pass_.package_id, _location_of(row)) == (stored.package_id, stored.location_id))


def _names(row: SubscriberRow, stored: PassState) -> bool:
    return bool(row.pass_ and _is_like(row, stored) and abs(row.pass_.ends_at - stored.ends_at) <= _SAME_MOMENT)


class ImportedPasses:
    def __init__(self, ledger: Ledger, devices: Mapping[str, Sequence[SubscriberRow]], site: Site, actor: str) -> None:
        self.ledger, self.site, self.actor = ledger, site, actor[:200]
        self.new: list[Pass] = []  # for the caller to store, in this order
        self._ended: defaultdict[str, list[Pass]] = defaultdict(list)
        if holders := [mac for mac, rows in devices.items() if any(row.pass_ for row in rows)]:
            for ended in Pass.objects.filter(mac__in=holders, ends_at__lte=ledger.now):
                self._ended[ended.mac].append(ended)

    def is_over(self, row: SubscriberRow) -> bool:
        """Whether the row's pass has run out, or was ended here after the file was made."""
        if (named := row.pass_) is None:
            return False
        return named.ends_at <= self.ledger.now or any(
            _is_like(row, ended) and named.starts_at and abs(named.starts_at - ended.starts_at) <= _SAME_MOMENT
            for ended in self._ended.get(row.mac, ())
        )

    def give(self, rows: Sequence[SubscriberRow]) -> list[tuple[int, str]]:
        """Give one device the passes of its rows, and return notes by line."""
        notes = []
        # The newest pass counts, so the one for everywhere must be the older.
        for row in sorted((row for row in rows if row.pass_), key=lambda row: _location_of(row) is not None):
            running = [one for one in self.ledger.device(row.mac).passes if self.ledger.now < one.ends_at]
            if any(_names(row, one) for one in running):
                continue
            if cause := self._obstacle(row, rows, running):
                notes.append((row.line, f"A pass is not given, as {cause}"))
            else:
                self._begin(row, rows)
        return notes

    def _obstacle(self, row: SubscriberRow, rows: Sequence[SubscriberRow], running: Iterable[PassState]) -> str:
        assert row.pass_
        where = _location_of(row)
        if self.is_over(row):
            return "it has ended"
        if row.pass_.package_id not in self.site.packages or not (where is None or where in self.site.places):
            return "its package or location was deleted during the import"
        for one in running:
            # The file may have one for everywhere beneath one for this location.
            would_hide = one.location_id is None and not any(_names(other, one) for other in rows)
            if where in (None, one.location_id) or would_hide:
                return "the device has another one here, which it keeps"
        return ""

    def _begin(self, row: SubscriberRow, rows: Sequence[SubscriberRow]) -> None:
        assert row.pass_
        ledger, now, named, where = self.ledger, self.ledger.now, row.pass_, _location_of(row)
        device = ledger.device(row.mac)
        starts_at = min(named.starts_at or _first_cycle(row, rows, now), now)
        # Until it is stored, it only has to count as the newest.
        number = max((one.id for one in device.passes), default=0) + 1
        given = PassState(number, row.mac, named.package_id, where, starts_at, named.ends_at)
        ledger.put_passes(row.mac, [*device.passes, given])
        self.new.append(Pass(**given._asdict() | {"id": None, "given_by": self.actor}))
        # What the device has here is of another package, though it may be newer than the pass.
        for balance in list(device.balances.values()):
            if where in (None, balance.location_id):
                ledger.put_balance(balances.refill(balance, self.site.packages[named.package_id]))
        visits = [one for one in kicks.open_visits(device.sessions.values(), now) if where in (None, one.location_id)]
        ledger.disconnect(kicks.kick(visits, DisconnectCause.PASS_BEGAN, self.site))

    def place_of(self, row: SubscriberRow) -> Place:
        device = self.ledger.device(row.mac)
        return passes.place_for(device, self.site.places[row.location_id], self.site, self.ledger.now)


def is_of_terms(row: SubscriberRow, place: Place) -> bool:
    """Whether the row's balance is of the pass that is in force there, or like the device of none."""
    return _names(row, place.pass_) if place.pass_ else row.pass_ is None


def _first_cycle(row: SubscriberRow, rows: Sequence[SubscriberRow], now: datetime) -> datetime:
    """The start of a pass that the file gives none, early enough to keep the cycles of its rows running."""
    same = [other for other in rows if other.pass_ == row.pass_ and _location_of(other) == _location_of(row)]
    return min((start for other in same if (start := other.given.get("cycle_start"))), default=now)
