from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# Devices that joined together lie on one page, and report together. PostgreSQL updates their rows in place, with no
# new index entries, only if the page has room for all of them a second time.
FILL_FACTORS = {"subscriber": 45, "session": 45}


def tune(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    if editor.connection.vendor == "postgresql":
        for table, percent in FILL_FACTORS.items():
            editor.execute(f"ALTER TABLE locations_{table} SET (fillfactor = {percent})")


class Migration(migrations.Migration):
    dependencies = [("locations", "0014_reports_from_stored_records")]
    operations = [migrations.RunPython(tune, migrations.RunPython.noop)]
