import django.db.models.deletion
from django.db import migrations, models

import locations.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("locations", "0006_kept_records_and_disabling"),
    ]

    operations = [
        migrations.CreateModel(
            name="SecretUse",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("source", models.TextField(blank=True)),
                ("mark", models.CharField(max_length=16)),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.AddField(
            model_name="gateway",
            name="previous_secret",
            field=models.CharField(
                blank=True,
                db_default="",
                default="",
                max_length=256,
                validators=[locations.models.fields.check_plain_text],
            ),
        ),
        migrations.AddField(
            model_name="gateway",
            name="previous_secret_env",
            field=models.CharField(blank=True, db_default="", default="", editable=False, max_length=100),
        ),
        migrations.AddField(
            model_name="historicalgateway",
            name="previous_secret_env",
            field=models.CharField(blank=True, db_default="", default="", editable=False, max_length=100),
        ),
        migrations.AddField(
            model_name="historicalpackage",
            name="parallel_visits",
            field=models.BooleanField(
                db_default=True,
                default=True,
                help_text="If off, a new login drops the device's other visits at the location. Leave it on for a gateway that gives one device a session for each of IPv4 and IPv6.",
            ),
        ),
        migrations.AddField(
            model_name="package",
            name="parallel_visits",
            field=models.BooleanField(
                db_default=True,
                default=True,
                help_text="If off, a new login drops the device's other visits at the location. Leave it on for a gateway that gives one device a session for each of IPv4 and IPv6.",
            ),
        ),
        migrations.AlterField(
            model_name="gateway",
            name="address",
            field=models.CharField(
                help_text="An IPv4 or IPv6 address, or a network. The most specific one wins.", max_length=64
            ),
        ),
        migrations.AlterField(
            model_name="gateway",
            name="enabled",
            field=models.BooleanField(
                default=True, help_text="Packets from a disabled gateway are dropped, and another may take its address."
            ),
        ),
        migrations.AlterField(
            model_name="historicalgateway",
            name="address",
            field=models.CharField(
                help_text="An IPv4 or IPv6 address, or a network. The most specific one wins.", max_length=64
            ),
        ),
        migrations.AlterField(
            model_name="historicalgateway",
            name="enabled",
            field=models.BooleanField(
                default=True, help_text="Packets from a disabled gateway are dropped, and another may take its address."
            ),
        ),
        migrations.AddConstraint(
            model_name="gateway",
            constraint=models.UniqueConstraint(
                condition=models.Q(("enabled", True)), fields=("address",), name="one_gateway_per_address"
            ),
        ),
        migrations.AddField(
            model_name="secretuse",
            name="gateway",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="secret_uses",
                to="locations.gateway",
            ),
        ),
        migrations.AddConstraint(
            model_name="secretuse",
            constraint=models.UniqueConstraint(fields=("gateway", "source", "mark"), name="one_secret_use"),
        ),
    ]
