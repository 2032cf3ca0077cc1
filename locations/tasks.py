import logging
import threading
from collections import defaultdict

from celery import shared_task
from django.db import DatabaseError, InterfaceError, connection

from locations.errors import describe_database_error
from locations.services.sweeps import SWEEPS, run_sweep

logger = logging.getLogger(__name__)
_running: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
_failing: set[str] = set()


@shared_task(name="sweep")  # type: ignore[untyped-decorator]
def sweep(name: str) -> None:
    # Running beside itself is safe, but a long sweep would come to fill every thread.
    turn = threading.Lock() if SWEEPS[name].overlaps else _running[name]
    if not turn.acquire(blocking=False):
        return
    try:
        connection.close_if_unusable_or_obsolete()
        run_sweep(name)
        _failing.discard(name)
    except (DatabaseError, InterfaceError) as error:
        connection.close()
        if name not in _failing:
            logger.error("The %s sweep waits for the database: %s", name, describe_database_error(error))
        _failing.add(name)
    finally:
        turn.release()
