"""Writing only what changed. Most packets move a few meters of rows that have dozens of columns."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from locations.policy.state import Balance, SessionState
from locations.services.rows import BalanceMeters, SessionMeters


class _Narrowing:
    def __init__(self, whole: type[Struct], narrow: type[Struct]) -> None:
        self._whole, self._narrow = whole, narrow
        columns, meters = whole.__struct_fields__, narrow.__struct_fields__
        self._meters = itemgetter(*map(columns.index, meters))
        self._rest = itemgetter(*(at for at, name in enumerate(columns) if name not in meters))

    def writes(self, changes: Iterable[tuple[Struct | None, Struct]]) -> dict[type[Struct], list[Any]]:
        """Sort rows, each given as it is stored and as it is now, by how much of them must be written."""
        whole, narrow, rest = [], [], self._rest
        for stored, row in changes:
            if stored is None or rest(astuple(stored)) != rest(values := astuple(row)):
                whole.append(row)
            else:
                narrow.append(self._narrow(*self._meters(values)))
        return {self._whole: whole, self._narrow: narrow}


balance_writes = _Narrowing(Balance, BalanceMeters).writes
session_writes = _Narrowing(SessionState, SessionMeters).writes
