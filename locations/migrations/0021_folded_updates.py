"""New columns may be null and have no default, so that no row of a large log is rewritten."""

from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def tune(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    # Room in each page to add to a row in place. An early vacuum lets new rows reuse the space of pruned ones.
    if editor.connection.vendor == "postgresql":
        editor.execute("ALTER TABLE locations_decisionlog SET (fillfactor = 90, autovacuum_vacuum_scale_factor = 0.02)")


class Migration(migrations.Migration):
    dependencies = [("locations", "0020_logo_summary_and_portal_secret_env")]
    operations = [
        migrations.AddField("decisionlog", "updates", models.IntegerField(blank=True, null=True)),
        migrations.AddField("decisionlog", "last_at", models.DateTimeField(blank=True, null=True)),
        migrations.AddField("locationusage", "heard_at", models.DateTimeField(blank=True, null=True)),
        migrations.RunPython(tune, migrations.RunPython.noop),
    ]
