"""What a worker does besides answering: pick up edits to the site, and store its statistics.

It has a thread and a database connection of its own, so that no packet waits for it.
"""

import gc
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from django.db import DatabaseError, InterfaceError, connection, connections

from locations.database.limits import Limits, limit_waits
from locations.errors import describe_database_error
from locations.policy.site import Site
from locations.services.answering import require_signature
from locations.services.disabling import drop_disabled
from locations.services.restarts import close_restarted
from locations.services.snapshot import current_site
from locations.services.telemetry import Recorder
from radiusworker.gateways import Gateways

logger = logging.getLogger(__name__)

BACKGROUND_LIMITS = Limits(statement=5, lock=1, idle=5)
# In each round. Celery is quicker, but a site may be running without it.
_SESSIONS_CLOSED = 200
_LINES_DROPPED = 1000
_STORING = "store the statistics yet"


class Known(NamedTuple):
    site: Site
    gateways: Gateways


class Upkeep:
    def __init__(self, recorder: Recorder) -> None:
        # Replaced whole, so that the worker never sees half of an edit.
        self.known: Known | None = None
        # Gateways on "auto" that this process has heard signing, whether or not that is stored yet.
        self.signers: set[int] = set()
        self.failing: set[str] = set()
        self._recorder = recorder
        self._unstored: Recorder | None = None
        self._thread = ThreadPoolExecutor(1, "upkeep", limit_waits, (BACKGROUND_LIMITS,))
        self._round: Future[None] | None = None

    @property
    def cannot_write(self) -> bool:
        return _STORING in self.failing

    def run_here(self) -> None:
        self._take_statistics()
        self._work()

    def start_round(self) -> None:
        """Unless the last one is still going."""
        if self._round is None or self._round.done():
            self._take_statistics()
            self._round = self._thread.submit(self._work)

    def await_round(self) -> None:
        if self._round is not None:
            self._round.result()

    def close(self) -> None:
        self._thread.submit(connections.close_all)
        self._thread.shutdown()

    def _take_statistics(self) -> None:
        # While the database is away, the newer counts add up in the recorder.
        self._unstored = self._unstored or self._recorder.take()

    def _work(self) -> None:
        # A worker that cannot read the site leaves no heartbeat, which the dashboard and the probes show.
        if self._attempt("read the site, so edits to it wait", self._refresh):
            self._attempt(_STORING, self._store_statistics)
            self._attempt("record that a gateway signs", self._store_signers)
            self._attempt("drop the lines of a disabled location", lambda: drop_disabled(_LINES_DROPPED))
            self._attempt("close the sessions of a restarted gateway", lambda: close_restarted(_SESSIONS_CLOSED))

    def _attempt(self, work: str, call: Callable[[], object]) -> bool:
        try:
            call()
        except (DatabaseError, InterfaceError) as error:
            connection.close()  # the next query connects afresh
            if not self.failing:
                logger.warning("Cannot %s: %s", work, describe_database_error(error))
        except Exception:
            if work not in self.failing:
                logger.exception("Cannot %s", work)
        else:
            self.failing.discard(work)
            return True
        self.failing.add(work)
        return False

    def _refresh(self) -> None:
        site, before = current_site(), self.known
        is_same = before is not None and site.clients is before.site.clients
        self.known = Known(site, before.gateways if before and is_same else Gateways(site.clients.values()))
        if not is_same and not (before and before.site.clients):
            gc.freeze()  # or each full collection would walk Django and the site, and stall a batch

    def _store_statistics(self) -> None:
        if self._unstored is not None:
            self._unstored.flush()
            self._unstored = None

    def _store_signers(self) -> None:
        clients = self.known.site.clients if self.known else {}
        for number in self.signers.copy():
            if number in clients and clients[number].signature == "auto":
                require_signature(clients[number])
