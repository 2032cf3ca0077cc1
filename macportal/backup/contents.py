"""What a copy consists of."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

from django.db import models
from django.db.migrations.loader import MigrationLoader
from msgspec import Struct

from locations.errors import Refused

Migration: TypeAlias = tuple[str, str]
Chunk: TypeAlias = Sequence[Sequence[Any]]


class Header(Struct):
    made_at: datetime
    migrations: list[Migration]


class Column(Struct):
    name: str
    kind: str  # Django's name for the type, like DateTimeField


class Table(Struct):
    name: str
    columns: list[Column]
    last_id: int | None  # the last that was given out, which may be above any that a row has


class Copy(NamedTuple):
    header: Header
    # Read in order: a table's rows must be used up before the next table is taken.
    tables: Iterator[tuple[Table, Iterable[Chunk]]]


def models_at(migrations: Collection[Migration]) -> dict[str, type[models.Model]]:
    """The model of each table, as it is after these migrations."""
    loader = MigrationLoader(None)
    if unknown := set(migrations) - loader.graph.nodes.keys():
        raise Refused(f"The data is from a newer macportal, with the migration {'.'.join(min(unknown))}. Install that.")
    every = loader.project_state(list(migrations)).apps.get_models(include_auto_created=True)
    return {model._meta.db_table: model for model in every if model._meta.managed and not model._meta.proxy}


def fields_of(model: type[models.Model]) -> "list[models.Field[Any, Any]]":
    stored = (field for field in model._meta.local_concrete_fields if not field.generated)
    return sorted(stored, key=lambda field: str(field.column))
