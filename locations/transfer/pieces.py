"""Rows in pieces, so that an export of any length takes the same memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias, TypeVar

PIECE = 1000  # rows

_Item = TypeVar("_Item")
Rows: TypeAlias = Iterator[Sequence[object]]  # the header first


def pieces(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    remaining = iter(items)
    while piece := list(islice(remaining, PIECE)):
        yield piece
