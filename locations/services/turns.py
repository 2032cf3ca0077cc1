"""Work on devices that never waits for one of them while it holds another."""

import random
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from django.db import OperationalError, transaction

from locations.database.limits import is_row_conflict
from locations.services import sql

_Result = TypeVar("_Result")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.05


class Turn(NamedTuple, Generic[_Result]):
    results: list[_Result]  # one for each time that the work was done
    busy: list[str]


def on_free_devices(macs: Iterable[str], work: Callable[[list[str]], _Result]) -> Turn[_Result]:
    """Lock those that nobody holds, and call `work` with them in that transaction.

    `work` may be undone and called again with fewer, so it must change nothing but the database.
    """
    wanted = list(dict.fromkeys(macs))
    for is_wary in (False, True):
        try:
            with transaction.atomic():
                store = sql.store()
                busy = store.try_lock(wanted)
                if is_wary:
                    busy |= store.held_devices([mac for mac in wanted if mac not in busy])
                free = [mac for mac in wanted if mac not in busy]
                return Turn([work(free)] if free else [], sorted(busy))
        except OperationalError as error:
            if not is_row_conflict(error):
                raise
    return Turn([], wanted)


def on_every_device(macs: Iterable[str], work: Callable[[list[str]], _Result]) -> Turn[_Result]:
    """The same, trying the busy ones again until `sql.LOCK_WAIT` has passed."""
    results, busy = [], list(macs)
    for _ in tries():
        turn = on_free_devices(busy, work)
        results += turn.results
        if not (busy := turn.busy):
            break
    return Turn(results, busy)


def pause_after(waited: float) -> float:
    """How long to leave a busy device alone. Most are free again within milliseconds."""
    return min(max(waited / 4, _FIRST_PAUSE), _LONGEST_PAUSE)


def tries() -> Iterator[None]:
    """Yield at once, and then after growing pauses for `sql.LOCK_WAIT`.

    Nobody waits in PostgreSQL's own queue, where the worker, which never queues, would never get a turn.
    """
    began = time.monotonic()
    yield
    while (waited := time.monotonic() - began) < sql.LOCK_WAIT:
        time.sleep(pause_after(waited) * random.uniform(0.5, 1.5))
        yield
