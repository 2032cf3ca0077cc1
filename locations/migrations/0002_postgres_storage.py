from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# Free space in each page lets PostgreSQL update a row in place, with no new index entries.
FILL_FACTORS = {"subscriber": 80, "session": 70, "locationusage": 50, "capusage": 30, "tally": 50, "counter": 30}
# These are compared for every packet, and are no words: a language's sort order would only cost time.
BYTEWISE = [
    *((table, "mac", "varchar(17)") for table in ("subscriber", "session", "decisionlog", "blockedmac")),
    *(("session", column, "text") for column in ("session_id", "nas", "access_id", "ip")),
]


def tune(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    if editor.connection.vendor == "postgresql":
        for table, percent in FILL_FACTORS.items():
            editor.execute(f"ALTER TABLE locations_{table} SET (fillfactor = {percent})")
        for table, column, kind in BYTEWISE:
            editor.execute(f'ALTER TABLE locations_{table} ALTER COLUMN {column} TYPE {kind} COLLATE "C"')


class Migration(migrations.Migration):
    dependencies = [("locations", "0001_initial")]
    operations = [migrations.RunPython(tune, migrations.RunPython.noop)]
