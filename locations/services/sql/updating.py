"""Giving each of many rows its own values. The ORM's `bulk_update` would hold their locks ten times as long."""

from collections.abc import Mapping, Sequence

from django.db import connection
from django.db.models import Model


def update_each(model: type[Model], names: Sequence[str], values_by_id: Mapping[int, Sequence[object]]) -> None:
    by_name = {field.name: field for field in model._meta.concrete_fields}
    fields = [by_name[name] for name in names]
    settings = ", ".join(f'"{field.column}" = %s' for field in fields)
    with connection.cursor() as cursor:
        rows = [
            [*(field.get_db_prep_save(value, cursor.db) for field, value in zip(fields, values, strict=True)), pk]
            for pk, values in values_by_id.items()
        ]
        cursor.executemany(f"UPDATE {model._meta.db_table} SET {settings} WHERE id = %s", rows)
