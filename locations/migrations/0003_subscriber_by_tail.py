from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("locations", "0002_postgres_storage")]
    operations = [
        # Finds a device by the last four digits of its MAC. A MAC never changes, so only a new subscriber writes to it.
        migrations.RunSQL(
            "CREATE INDEX subscriber_by_tail ON locations_subscriber (substr(mac, 13))",
            "DROP INDEX IF EXISTS subscriber_by_tail",
        )
    ]
