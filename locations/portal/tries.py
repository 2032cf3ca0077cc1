"""The limit on wrong codes. It is kept in the database, so that it holds across processes and hosts."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from ipaddress import ip_network

from django.db import IntegrityError
from django.db.models import F
from django.utils.crypto import salted_hmac

from locations.models import CodeTries
from locations.portal.logins import heard_lately
from locations.portal.visitor import Visitor

WINDOW = timedelta(minutes=10)
PER_DEVICE = 10
PER_ADDRESS = 100


@dataclass(frozen=True)
class Turn:
    """A try is counted before the code is read, so that tries which are sent together cannot pass the limit."""

    counted_under: tuple[str, ...]  # empty if the code must not be read
    # Set once a limit is reached. Then a code that fails gets no other answer, whether it was read or not.
    limited_until: datetime | None = None

    def give_back(self) -> None:
        for key in self.counted_under:
            CodeTries.objects.filter(key=key, count__gt=0).update(count=F("count") - 1)


def take_turn(visitor: Visitor, now: datetime) -> Turn:
    if visitor.is_known:
        device = _key("device", visitor.mac)
        until = _count(device, PER_DEVICE, now)
        return Turn((), until) if until else Turn((device,))
    # One subscriber has a whole /64. A claim is counted with its address, or anybody anywhere could lock a device out.
    network = visitor.address and ip_network((visitor.address, 64 if visitor.address.version == 6 else 32), False)
    claim, address = _key("claim", network, visitor.mac), _key("address", network)
    if until := _full_until(claim, PER_DEVICE, now):
        return Turn((), _full_until(address, PER_ADDRESS, now) or until)
    crowded_until = _count(address, PER_ADDRESS, now)
    # Invented MACs use up the address's tries, but not those of the devices that really are behind it.
    if crowded_until and not _is_there(visitor, now):
        return Turn((), crowded_until)
    if until := _count(claim, PER_DEVICE, now):
        return Turn((), crowded_until or until)
    return Turn((claim,), crowded_until) if crowded_until else Turn((claim, address))


def _is_there(visitor: Visitor, now: datetime) -> bool:
    heard = heard_lately(visitor.mac or "", now)
    return visitor.place is not None and any(one.location_id == visitor.place.id for one in heard)


def _key(*parts: object) -> str:
    return salted_hmac(__name__, " ".join(map(str, parts)), algorithm="sha256").hexdigest()


def _full_until(key: str, limit: int, now: datetime) -> datetime | None:
    full = CodeTries.objects.filter(key=key, count__gte=limit, ends_at__gt=now)
    return full.values_list("ends_at", flat=True).first()


def _count(key: str, limit: int, now: datetime) -> datetime | None:
    """Count a try, or return when the next is allowed."""
    # No transaction, and no write once the limit is reached: on SQLite every packet waits for the one write lock.
    rows = CodeTries.objects.filter(key=key)
    while True:
        row = rows.first()
        if row is None:
            with suppress(IntegrityError):
                CodeTries.objects.create(key=key, count=1, ends_at=now + WINDOW)
                return None
        elif row.ends_at <= now:
            if rows.filter(ends_at__lte=now).update(count=1, ends_at=now + WINDOW):
                return None
        elif row.count >= limit:
            return row.ends_at
        elif rows.filter(count__lt=limit).update(count=F("count") + 1):
            return None
