"""Names that people would take for the same one.

No constraint guards them, because a database may hold such pairs from before the rule. Those stay valid.
"""

from collections import defaultdict
from collections.abc import Iterable
from unicodedata import normalize

from django.core.exceptions import ValidationError
from django.db import models


def likeness(name: str) -> str:
    """Equal for names that differ only in case or normal form: Unicode's compatibility caseless match."""
    return normalize("NFKD", normalize("NFKD", normalize("NFD", name.strip()).casefold()).casefold())


class Names:
    """The names of one kind of entry, each with its entry's primary key, or None if that is not stored yet."""

    def __init__(self, kind: str, names: Iterable[tuple[int | None, str]]) -> None:
        self.kind = kind
        self._alike: defaultdict[str, dict[str, int | None]] = defaultdict(dict)
        for pk, name in names:
            self.add(pk, name)

    @classmethod
    def stored(cls, model: type[models.Model], field: str) -> "Names":
        # Read whole, since neither database folds case as Unicode does.
        return cls(str(model._meta.verbose_name), model._default_manager.order_by().values_list("pk", field))

    def add(self, pk: int | None, name: str) -> None:
        self._alike[likeness(name)][name] = pk

    def twin_of(self, name: str, pk: int | None = None) -> str | None:
        """Another entry's name that keeps the entry `pk` from taking this one."""
        alike = self._alike.get(likeness(name), {})
        if name in alike:
            return None  # it has the name already, or the check for exact duplicates refuses it
        return next((other for other, owner in alike.items() if pk is None or owner != pk), None)

    def check(self, name: str, pk: int | None = None) -> None:
        if twin := self.twin_of(name, pk):
            raise ValidationError(
                f"{name!r} differs from the {self.kind} {twin!r} only in case or in how its letters are encoded: "
                "use that one, or choose another name"
            )
