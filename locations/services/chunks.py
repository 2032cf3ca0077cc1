"""Long jobs go in short transactions with pauses, so that the worker never waits long for them."""

import time
from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet

CHUNK = 200
# Rest this many times as long as a chunk took. It leaves the database to the worker most of the time.
_REST = 2


def paced() -> Iterator[None]:
    """Yield for ever, resting between turns."""
    while True:
        began = time.perf_counter()
        yield
        time.sleep(min((time.perf_counter() - began) * _REST, 1))


def rows_in_chunks(query: QuerySet[Any], field: str) -> Iterator[list[Any]]:
    """The distinct values of `field`, as they are when this starts."""
    values = list(dict.fromkeys(query.order_by().values_list(field, flat=True)))
    for start, _ in zip(range(0, len(values), CHUNK), paced(), strict=False):
        yield values[start : start + CHUNK]


def until_none_left(query: QuerySet[Any], *fields: str, size: int = CHUNK) -> Iterator[list[Any]]:
    """The first rows of `query`, again and again. The caller makes each chunk stop matching."""
    for _ in paced():
        chunk = list(query.order_by().values_list(*fields)[:size])
        if chunk:
            yield chunk
        if len(chunk) < size:
            return
