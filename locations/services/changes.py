"""Writing only what changed. Most packets move a few meters of rows that have dozens of columns."""

from collections.abc import Mapping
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

    def writes(self, stored: Mapping[Any, Struct], changed: Mapping[Any, Struct]) -> dict[type[Struct], list[Any]]:
        """Sort the changed rows by how much of them must be written. Both mappings have the same keys for a row."""
        whole, narrow, rest = [], [], self._rest
        for key, row in changed.items():
            if key not in stored or rest(astuple(stored[key])) != rest(values := astuple(row)):
                whole.append(row)
            else:
                narrow.append(self._narrow(*self._meters(values)))
        return {self._whole: whole, self._narrow: narrow}


balance_writes = _Narrowing(Balance, BalanceMeters).writes
session_writes = _Narrowing(SessionState, SessionMeters).writes
