"""Making this installation's database equal to a copy, in one transaction."""

import time
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.apps import apps
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import DEFAULT_DB_ALIAS, DataError, IntegrityError, connections, models, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from locations.database.encoding import require_utf8
from locations.database.limits import long_job
from locations.errors import Refused, describe_database_error
from locations.models import Heartbeat, SweepRun
from macportal.backup.contents import Chunk, Copy, Migration, Table, fields_of, models_at
from macportal.backup.engines import engine_of
from macportal.backup.source import applied_migrations

# Migrating or starting fills these, so rows in them are nobody's data.
_FILLED_BY_ITSELF = {
    *("django_migrations", "django_content_type", "auth_permission", "auth_group", "auth_group_permissions"),
    *(Heartbeat._meta.db_table, SweepRun._meta.db_table),
}
# A worker reports every second.
_LISTEN_SECONDS = 2.5


def refuse_while_running(alias: str) -> None:
    """A worker would go on charging in a database that is being left, or hold session ids of one being replaced."""
    if Heartbeat._meta.db_table not in connections[alias].introspection.table_names():
        return
    # Clocks differ between hosts and a stopped worker leaves a fresh report, so look for a report that changes.
    reports = (
        Heartbeat.objects.using(alias).filter(at__gt=timezone.now() - timedelta(hours=1)).values_list("name", "at")
    )
    before, deadline = set(reports), time.monotonic() + _LISTEN_SECONDS
    while before and time.monotonic() < deadline:
        time.sleep(0.25)
        if changed := set(reports.all()) - before:
            raise Refused(f"The RADIUS worker {min(changed)[0]} is running on this data. Stop macportal first.")


@long_job()
def load(copy: Copy, *, replace: bool) -> None:
    require_utf8()
    connection = connections[DEFAULT_DB_ALIAS]
    engine, wanted = engine_of(connection), models_at(copy.header.migrations)
    if not replace and any(engine.has_rows(table) for table in _our_tables() - _FILLED_BY_ITSELF):
        raise Refused(f"{connection.settings_dict['NAME']} holds data. Add --replace to erase it and put this in.")
    refuse_while_running(DEFAULT_DB_ALIAS)
    # SQLite changes a schema only with its checks off, and cannot turn them off inside a transaction.
    with connection.constraint_checks_disabled(), transaction.atomic():
        engine.limit_waiting()
        _set_schema(copy.header.migrations)
        engine.finish_checks()
        connection.ops.execute_sql_flush(connection.ops.sql_flush(no_style(), list(wanted)))
        missing = dict(wanted)
        for table, chunks in copy.tables:
            _fill(table, missing.pop(table.name, None), chunks)
        if missing:
            raise Refused(f"The table {min(missing)} is missing from the data. Nothing was changed.")
        try:
            connection.check_constraints()
        except IntegrityError as error:
            raise Refused(f"The data does not hold together: {describe_database_error(error)}") from None
    for name in wanted:
        engine.analyse(name)
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        call_command("migrate", verbosity=0, interactive=False)


def _our_tables() -> set[str]:
    """By name, as a newer release may have made some that this one has no model for."""
    starts = (*(f"{label}_" for label in apps.app_configs), "django_")
    return {table for table in connections[DEFAULT_DB_ALIAS].introspection.table_names() if table.startswith(starts)}


def _set_schema(migrations: list[Migration]) -> None:
    connection = connections[DEFAULT_DB_ALIAS]
    if set(applied_migrations(DEFAULT_DB_ALIAS)) - set(migrations):
        # Tables are dropped only if they are ahead of the copy, since an operator's grants and views go with them.
        for table in _our_tables():
            engine_of(connection).drop(table)
    MigrationRecorder(connection).ensure_schema()
    executor = MigrationExecutor(connection)
    due = executor.migration_plan(executor.loader.graph.leaf_nodes())
    executor.migrate([], [(step, False) for step, _ in due if (step.app_label, step.name) in migrations])


def _fill(table: Table, model: type[models.Model] | None, chunks: Iterable[Chunk]) -> None:
    connection = connections[DEFAULT_DB_ALIAS]
    engine, names = engine_of(connection), [column.name for column in table.columns]
    if model is None or names != [field.column for field in fields_of(model)]:
        raise Refused(f"The table {table.name} is not as its migrations make it. Nothing was changed.")
    if serial := model._meta.auto_field:
        # Before the rows, as PostgreSQL will not alter a table that has checks waiting.
        engine.set_last_id(table.name, str(serial.column), table.last_id)
    # Numbers and texts, which are most of the data, go in as they are.
    adapted = [
        (at, field)
        for at, (field, column) in enumerate(zip(fields_of(model), table.columns, strict=True))
        if not column.kind.endswith(("IntegerField", "AutoField", "BooleanField", "CharField", "TextField"))
    ]
    for chunk in chunks:
        rows: list[list[Any]] = [list(row) for row in chunk]
        for at, field in adapted:
            for row in rows:
                if row[at] is not None or not field.null:  # in a column without NULLs, None is JSON's null
                    row[at] = field.get_db_prep_value(row[at], connection)
        try:
            engine.insert(table.name, names, rows)
        except (DataError, IntegrityError) as error:
            cause = describe_database_error(error)
            raise Refused(f"A row of {table.name} does not fit: {cause}. Nothing was changed.") from None
