"""Some devices' state, locked for one transaction. Every change to a balance or session goes through here."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Set
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from typing import Any

from django.db.models import QuerySet, Value
from django.db.models.functions import Least
from msgspec import Struct

from locations.models import Disconnect, Session
from locations.policy import cycles
from locations.policy.addresses import AddressReport
from locations.policy.messages import Kick, Request, Usage
from locations.policy.site import PassState, Place
from locations.policy.state import CATCHING_UP, Balance, Device, History, SessionKey, SessionState
from locations.policy.units import MAX_COUNTER
from locations.policy.visits import close_restarted
from locations.policy.visits.moving import has_moved
from locations.policy.vocabulary import Kind
from locations.services import folding, sql
from locations.services.changes import balance_writes, session_writes
from locations.services.history import fingerprint as fingerprint  # released under this name
from locations.services.history import fingerprint_of, history_of
from locations.services.rows import (
    CapRow,
    DisconnectRow,
    LogRow,
    PassEventRow,
    PassUsageRow,
    RejectRow,
    RestartRow,
    UpdateRow,
    UsageRow,
)

_NO_HISTORY = History()


def _goes_on(
    sessions: Iterable[SessionState], request: Request, session_id: str, now: datetime, erased: Set[int]
) -> bool:
    """Whether the newest session with the id is under way at the packet's NAS, as it nearly always is."""
    newest = None
    for s in sessions:
        if s.session_id == session_id and (newest is None or s.generation >= newest.generation):
            newest = s
    return (
        newest is not None
        and newest.gateway_id == request.client.id
        and newest.nas == request.nas
        and newest.is_open(now)
        and (newest.has_usage or not newest.is_only_started)
        and not newest.marks & CATCHING_UP
        # A login may have opened it under an erased id. Its first report finds that out, and marks it.
        and not (
            erased
            and not (newest.acct_volume or newest.quota_volume)
            and fingerprint_of(session_id, request.mac) in erased
        )
    )


class Ledger:
    def __init__(self, store: sql.Store, loaded: sql.Loaded) -> None:
        self.store = store
        # Read once, and after the locks, so that one device's changes are in the clock's order.
        self.now = datetime.now(UTC)
        # These were not locked, so they must be left alone.
        self.busy = loaded.busy
        self._blocked = set(loaded.blocked)
        self._balances: defaultdict[str, dict[int, Balance]] = defaultdict(dict)
        self._sessions: defaultdict[str, dict[int, SessionState]] = defaultdict(dict)
        self._stored_balances: dict[tuple[str, int], Balance] = {}
        self._stored_sessions: dict[int, SessionState] = {}
        for balance in loaded.balances:
            mac, location_id = balance.mac, balance.location_id
            self._balances[mac][location_id] = self._stored_balances[mac, location_id] = balance
        for session in loaded.sessions:
            self._sessions[session.mac][session.id] = self._stored_sessions[session.id] = session
        self._passes: dict[str, tuple[PassState, ...]] = {}
        for one in loaded.passes:
            self._passes[one.mac] = (*self._passes.get(one.mac, ()), one)
        self._changed_balances: dict[tuple[str, int], Balance] = {}
        self._changed_sessions: dict[int, SessionState] = {}
        self._disconnects: dict[int, DisconnectRow] = {}
        self._usage: dict[int, tuple[Place, list[int]]] = {}
        self._pass_usage: dict[tuple[int, int], list[int]] = {}
        self._restarts: dict[tuple[int, str], RestartRow] = {}
        self._moved: set[int] = set()
        self.log: list[LogRow] = []
        self.address_reports: list[AddressReport] = []
        self.rejects: list[RejectRow] = []
        self.pass_events: list[PassEventRow] = []
        if loaded.restarts:
            ended = close_restarted(loaded.sessions, loaded.restarts)
            self.put_sessions(session for session in ended if session.mac not in self.busy)
        self.closed_by_restarts = len(self._changed_sessions)

    def device(self, mac: str) -> Device:
        return Device(mac in self._blocked, self._balances[mac], self._sessions[mac], self._passes.get(mac, ()))

    def leave_out_held(self, macs: Set[str]) -> set[str]:
        """Return the devices whose rows someone holds without their lock. Call it before changing anything."""
        held = self.store.held_devices(macs - self.busy)
        self._changed_sessions = {key: s for key, s in self._changed_sessions.items() if s.mac not in held}
        return held

    def load_history(self, requests: Iterable[Request], erased: Set[int] = frozenset()) -> History:
        """Fetch what packets for closed or unknown sessions need. Most batches have none, and pay nothing."""
        requests = list(requests)
        macs: set[str] = set()
        nases: set[tuple[int, str]] = set()
        for request in requests:
            if request.mac and self._is_unusual(request, erased):
                macs.add(request.mac)
            if request.kind is Kind.RESTART:
                nases.add(request.key[2:])
        stored = self._stored_sessions
        if missing := {s.parent_id for s in stored.values() if s.parent_id is not None and s.parent_id not in stored}:
            self._add_sessions(Session.objects.filter(pk__in=missing))
        if not (macs or nases):
            return _NO_HISTORY
        # One such packet can make its device's later ones unusual too.
        unusual = [request for request in requests if request.mac in macs]
        ids = {request.session_id for request in unusual}
        self._add_sessions(Session.objects.filter(parent=None, mac__in=macs, access_id__in=ids).exclude(access_id=""))
        nases |= {request.key[2:] for request in unusual}
        nases |= {(session.gateway_id, session.nas) for mac in macs for session in self._sessions[mac].values()}
        return history_of(unusual, nases)

    def _is_unusual(self, request: Request, erased: Set[int]) -> bool:
        if request.asks_afresh and not request.access_id:
            return False
        sessions = self._sessions[request.mac].values()
        return not _goes_on(sessions, request, request.session_id, self.now, erased) or (
            bool(request.access_id) and not _goes_on(sessions, request, request.access_id, self.now, erased)
        )

    def _add_sessions(self, query: QuerySet[Session]) -> None:
        for values in query.values_list(*SessionState.__struct_fields__):
            session = SessionState(*values)
            self._sessions[session.mac].setdefault(session.id, session)

    def put_balance(self, balance: Balance) -> None:
        self._balances[balance.mac][balance.location_id] = balance
        self._changed_balances[balance.mac, balance.location_id] = balance

    def put_passes(self, mac: str, passes: Iterable[PassState]) -> None:
        """For the rest of this transaction. The caller stores them."""
        self._passes[mac] = tuple(passes)

    def put_sessions(self, sessions: Iterable[SessionState]) -> None:
        for session in sessions:
            if session.also_at and (old := self._sessions[session.mac].get(session.id)) and has_moved(old, session):
                self._moved.add(session.id)
            self._sessions[session.mac][session.id] = self._changed_sessions[session.id] = session

    def disconnect(self, kicks: Iterable[Kick]) -> None:
        for kick in kicks:
            visit = kick.visit
            row = DisconnectRow(visit.id, visit.gateway_id, visit.mac, kick.cause, self.now, self.now)
            self._disconnects.setdefault(visit.id, row)

    def redirect_disconnects(self) -> None:
        """A pending Disconnect follows its visit to a new gateway or address, and is sent there at once."""
        if not self._moved:
            return
        pending = Disconnect.objects.filter(status=Disconnect.Status.PENDING)
        at_once = Least("next_attempt_at", Value(self.now))
        for pk, visit_id in pending.filter(session__in=self._moved).values_list("pk", "session"):
            gateway_id = self._changed_sessions[visit_id].gateway_id
            pending.filter(pk=pk).update(gateway=gateway_id, attempts=0, next_attempt_at=at_once)

    def restart(self, gateway_id: int, nas: str, at: datetime | None = None, stamp: int = 0) -> None:
        """End what that NAS had open at that moment, or has now, for every ledger that is opened after this one."""
        self._restarts[gateway_id, nas] = RestartRow(gateway_id, nas, at or self.now, stamp=stamp)

    def add_usage(self, place: Place, usage: Usage) -> None:
        _, totals = self._usage.setdefault(place.id, (place, [0, 0, 0]))
        totals[0] += usage.time
        totals[2 if usage.throttled else 1] += usage.volume

    def add_pass_usage(self, place: Place, package_id: int, usage: Usage) -> None:
        """Say that this usage, which `add_usage` must get too, was on a pass of that package."""
        totals = self._pass_usage.setdefault((place.id, package_id), [0, 0, 0])
        totals[0] += usage.time
        totals[2 if usage.throttled else 1] += usage.volume

    def writes(self) -> dict[type[Struct], list[Any]]:
        log, updates = folding.split(self.log)
        writes: dict[type[Struct], list[Any]] = {
            **balance_writes(self._stored_balances, self._changed_balances),
            **session_writes(self._stored_sessions, self._changed_sessions),
            AddressReport: self.address_reports,
            DisconnectRow: list(self._disconnects.values()),
            LogRow: log,
            UpdateRow: updates,
            PassEventRow: self.pass_events,
            RejectRow: self.rejects,
        }
        if self._restarts:
            # Sorted, so that two processes cannot deadlock.
            writes[RestartRow] = [self._restarts[nas] for nas in sorted(self._restarts)]
        if self._usage:
            writes[UsageRow], writes[CapRow], writes[PassUsageRow] = self._usage_rows()
        return writes

    def _usage_rows(self) -> tuple[list[UsageRow], list[CapRow], list[PassUsageRow]]:
        shard, hours = self.store.shard(), {}
        usage, caps, pass_usage = [], [], []
        for place, totals in self._usage.values():
            time, volume, fair_use_volume = _storable(totals)
            if place.zone not in hours:
                hours[place.zone] = cycles.local_hour(place.zone, self.now)
            usage.append(UsageRow(place.id, hours[place.zone], shard, time, volume, fair_use_volume, self.now))
            if place.cap and volume:
                _, end = cycles.cap_period(place.cap.reset, place.zone, place.cap.anchor, self.now)
                caps.append(CapRow(place.id, end, shard, volume))
        for (location_id, package_id), totals in self._pass_usage.items():
            time, volume, fair_use_volume = _storable(totals)
            hour = hours[self._usage[location_id][0].zone]
            pass_usage.append(PassUsageRow(location_id, hour, shard, time, volume, fair_use_volume, package_id))
        return usage, caps, pass_usage


def _storable(totals: list[int]) -> list[int]:
    return totals if max(totals) <= MAX_COUNTER else [min(amount, MAX_COUNTER) for amount in totals]


@contextmanager
def _stored_on_exit(load: Callable[[sql.Store], sql.Loaded]) -> Iterator[Ledger]:
    store = sql.store()
    with store.transaction():
        ledger = Ledger(store, load(store))
        yield ledger
        ledger.redirect_disconnects()
        store.commit(ledger.writes())


def open_ledger(macs: Collection[str], keys: Collection[SessionKey] = ()) -> AbstractContextManager[Ledger]:
    """Lock the devices and load their balances, open sessions and the sessions of `keys`; store the changes on exit.

    To write through the ORM in the same transaction, open it inside `transaction.atomic()`. It waits for a busy device
    while holding the others, so on a live site use `turns` with `held_ledger`.
    """
    return _stored_on_exit(lambda store: store.load(macs, keys))


def free_ledger(macs: Collection[str], keys: Collection[SessionKey], row_wait: float) -> AbstractContextManager[Ledger]:
    """The same without waiting for a device. Those that could not be locked are in its `busy`."""
    return _stored_on_exit(lambda store: store.load_free(macs, keys, row_wait))


def held_ledger(macs: Collection[str]) -> AbstractContextManager[Ledger]:
    """The same for devices that this transaction has locked already."""
    return _stored_on_exit(lambda store: store.load(macs, (), lock=False))


def read_ledger(macs: Collection[str], keys: Collection[SessionKey] = ()) -> Ledger:
    """The same state for reading: no device is locked and nothing is stored."""
    store = sql.store()
    return Ledger(store, store.load(macs, keys, lock=False))
