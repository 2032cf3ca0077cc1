from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("locations", "0015_room_for_updates")]
    # Changing the type would rewrite the table. An open session's next packet gives its names again.
    operations = [
        migrations.RemoveField(model_name="session", name="names"),
        migrations.AddField(model_name="session", name="names", field=models.TextField(blank=True, null=True)),
    ]
