"""Reading a database as it is at one moment, while workers go on writing."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice

from django.apps import apps
from django.db import connections, models
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from locations.database.limits import long_job
from locations.errors import Refused
from macportal.backup.contents import Chunk, Column, Copy, Header, Migration, Table, fields_of, models_at
from macportal.backup.engines import engine_of

_CHUNK = 2000


def applied_migrations(alias: str) -> list[Migration]:
    return sorted(
        key for key in MigrationRecorder(connections[alias]).applied_migrations() if key[0] in apps.app_configs
    )


@contextmanager
def snapshot(alias: str) -> Iterator[Copy]:
    engine = engine_of(connections[alias])

    def chunks(model: type[models.Model]) -> Generator[Chunk, None, None]:
        names = [field.attname for field in fields_of(model)]
        rows = model._base_manager.using(alias).order_by("pk").values_list(*names).iterator(_CHUNK)
        while chunk := list(islice(rows, _CHUNK)):
            yield chunk

    def table(name: str, model: type[models.Model]) -> Table:
        columns = [Column(str(field.column), _kind(field)) for field in fields_of(model)]
        # A sequence is read after the snapshot began, so it is past every id in the snapshot.
        serial = model._meta.auto_field
        return Table(name, columns, engine.last_id(name, str(serial.column)) if serial else None)

    # A cursor that a failed write leaves open must be closed before the connection is.
    with long_job(alias), engine.snapshot(), ExitStack() as cursors:
        migrations = applied_migrations(alias)
        if not any(app == "locations" for app, _ in migrations):
            raise Refused(f"{connections[alias].settings_dict['NAME']} holds no macportal data.")
        tables = sorted(models_at(migrations).items())
        contents = ((table(name, model), cursors.enter_context(closing(chunks(model)))) for name, model in tables)
        yield Copy(Header(timezone.now(), migrations), contents)


def _kind(field: "models.Field[object, object]") -> str:
    return _kind(field.target_field) if isinstance(field, models.ForeignKey) else field.get_internal_type()
