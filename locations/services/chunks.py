"""Long jobs go in short transactions with pauses, so that the worker never waits long for them."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from django.db.models import QuerySet

from locations.services.turns import on_free_devices

_Value = TypeVar("_Value")

CHUNK = 200
_PAGE = 2000
# Rest this many times as long as a chunk took. It leaves the database to the worker most of the time.
_REST = 2


def paced(rest: float = _REST) -> Iterator[None]:
    """Yield for ever, resting between turns."""
    while True:
        began = time.perf_counter()
        yield
        time.sleep(min((time.perf_counter() - began) * rest, 1))


def in_chunks(values: Sequence[_Value]) -> Iterator[list[_Value]]:
    for start, _ in zip(range(0, len(values), CHUNK), paced(), strict=False):
        yield list(values[start : start + CHUNK])


def rows_in_chunks(query: QuerySet[Any], field: str) -> Iterator[list[Any]]:
    """The distinct values of `field`, as they are when this starts."""
    yield from in_chunks(list(dict.fromkeys(query.order_by().values_list(field, flat=True))))


def until_none_left(query: QuerySet[Any], *fields: str, size: int = CHUNK) -> Iterator[list[Any]]:
    """The first rows of `query`, again and again. The caller makes each chunk stop matching."""
    for _ in paced():
        chunk = list(query.order_by().values_list(*fields)[:size])
        if chunk:
            yield chunk
        if len(chunk) < size:
            return


def change_under_locks(
    query: QuerySet[Any], change: Callable[[QuerySet[Any], list[str]], int], size: int | None = None
) -> int:
    """Have `change` make the rows of `query` stop matching, and add up what it returns.

    It gets a chunk of the rows and their MACs, with those devices locked. Busy devices are left for the next run.
    """

    def change_free(chunk: list[tuple[int, str]], free: list[str]) -> int:
        held = set(free)
        # Still filtered by `query`: a packet may have changed a row before its device was locked.
        return change(query.filter(pk__in=[pk for pk, mac in chunk if mac in held]), free)

    changed, size, pace = 0, size or CHUNK, paced()
    busy: list[str] = []
    while True:
        # Finding the rows can cost more than changing them, so it is done for many chunks at once.
        page = list(query.exclude(mac__in=busy).order_by().values_list("pk", "mac")[:_PAGE])
        for start, _ in zip(range(0, len(page), size), pace, strict=False):
            chunk = page[start : start + size]
            turn = on_free_devices((mac for _, mac in chunk), partial(change_free, chunk))
            changed += sum(turn.results)
            busy += turn.busy
        if len(page) < _PAGE:
            return changed
