from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("locations", "0018_code_tries"),
    ]

    operations = [
        migrations.CreateModel(
            name="UncountedPassEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "figure",
                    models.CharField(
                        choices=[
                            ("passes_given", "Passes Given"),
                            ("vouchers_redeemed", "Vouchers Redeemed"),
                            ("rejects", "Rejects"),
                        ],
                        max_length=20,
                    ),
                ),
                ("location_id", models.BigIntegerField(null=True)),
                ("package_id", models.BigIntegerField()),
                ("at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="countedusage",
            name="passes",
            field=models.JSONField(null=True),
        ),
        migrations.CreateModel(
            name="PassUsage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("location_id", models.BigIntegerField()),
                ("hour", models.DateTimeField()),
                ("shard", models.SmallIntegerField()),
                ("package_id", models.BigIntegerField()),
                ("time", models.BigIntegerField()),
                ("volume", models.BigIntegerField()),
                ("fair_use_volume", models.BigIntegerField()),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("location_id", "hour", "shard", "package_id"), name="one_pass_usage"
                    )
                ],
            },
        ),
    ]
