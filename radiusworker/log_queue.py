"""Log lines go through a queue, so that a reader who has stopped reading them cannot stop the answers."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_MAX_WAITING = 10_000
_LAST_WAIT = 1.0


class _Enqueue(logging.Handler):
    def __init__(self, waiting: queue.Queue[logging.LogRecord | None]) -> None:
        super().__init__()
        self._waiting = waiting

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(record)


@contextmanager
def logging_in_background() -> Iterator[None]:
    # The standard QueueListener waits for its thread without a limit.
    root = logging.getLogger()
    handlers = root.handlers
    waiting: queue.Queue[logging.LogRecord | None] = queue.Queue(_MAX_WAITING)

    def write() -> None:
        for record in iter(waiting.get, None):
            for handler in handlers:
                handler.handle(record)

    writer = threading.Thread(target=write, name="log", daemon=True)
    writer.start()
    root.handlers = [_Enqueue(waiting)]
    try:
        yield
    finally:
        with suppress(queue.Full):
            waiting.put_nowait(None)
        writer.join(_LAST_WAIT)
        root.handlers = handlers
