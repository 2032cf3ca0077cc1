"""Deleting rows by their ids. The ORM would build a model for each, which takes longer than the database does."""

from collections.abc import Sequence

from django.db import connection
from django.db.models import CASCADE, ForeignObjectRel, Model


def delete_with_dependants(model: type[Model], ids: Sequence[int]) -> int:
    """Delete the rows, and those that their deletion cascades to in one step. Return how many that was in all.

    It sends no signals and honours no PROTECT.
    """
    dependants = [
        (link.field.model, link.field.column)
        for link in model._meta.get_fields(include_hidden=True)
        if isinstance(link, ForeignObjectRel) and link.on_delete is CASCADE
    ]
    placeholders, deleted = ", ".join(["%s"] * len(ids)), 0
    with connection.cursor() as cursor:
        for table, column in [*dependants, (model, "id")] if ids else ():
            cursor.execute(f"DELETE FROM {table._meta.db_table} WHERE {column} IN ({placeholders})", ids)
            deleted += cursor.rowcount
    return deleted
