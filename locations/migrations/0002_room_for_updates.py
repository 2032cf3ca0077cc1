from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# Free space in each page lets PostgreSQL update a row in place, with no new index entries.
FILL_FACTORS = {"subscriber": 80, "session": 70, "locationusage": 50, "capusage": 30, "tally": 50, "counter": 30}


def leave_room(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    if editor.connection.vendor == "postgresql":
        for table, percent in FILL_FACTORS.items():
            editor.execute(f"ALTER TABLE locations_{table} SET (fillfactor = {percent})")


class Migration(migrations.Migration):
    dependencies = [("locations", "0001_initial")]
    operations = [migrations.RunPython(leave_room, migrations.RunPython.noop)]
