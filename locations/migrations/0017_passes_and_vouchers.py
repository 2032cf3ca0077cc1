import django.db.models.deletion
import django.db.models.functions.text
import django.db.models.lookups
import django.utils.timezone
from django.db import migrations, models

import locations.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("locations", "0016_names_as_text"),
    ]

    operations = [
        migrations.AddField(
            model_name="gateway",
            name="portal_secret",
            field=models.CharField(
                blank=True,
                db_default="",
                default="",
                help_text="CoovaChilli's uamsecret, with which it signs its redirects to the visitor's page.",
                max_length=256,
                validators=[locations.models.fields.check_plain_text],
            ),
        ),
        migrations.AddField(
            model_name="historicallocation",
            name="portal_link",
            field=models.TextField(
                blank=True,
                db_default="",
                default="",
                help_text="The venue's web site, or where vouchers are sold.",
                verbose_name="link",
            ),
        ),
        migrations.AddField(
            model_name="historicallocation",
            name="portal_logo",
            field=models.TextField(blank=True, db_default="", default="", verbose_name="logo"),
        ),
        migrations.AddField(
            model_name="historicallocation",
            name="portal_message",
            field=models.TextField(
                blank=True,
                db_default="",
                default="",
                help_text="A few plain sentences for the visitor's page.",
                verbose_name="message",
            ),
        ),
        migrations.AddField(
            model_name="historicallocation",
            name="voucher_only",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Reject every device that has no pass, from a voucher or from staff.",
            ),
        ),
        migrations.AddField(
            model_name="location",
            name="portal_link",
            field=models.TextField(
                blank=True,
                db_default="",
                default="",
                help_text="The venue's web site, or where vouchers are sold.",
                verbose_name="link",
            ),
        ),
        migrations.AddField(
            model_name="location",
            name="portal_logo",
            field=models.TextField(blank=True, db_default="", default="", verbose_name="logo"),
        ),
        migrations.AddField(
            model_name="location",
            name="portal_message",
            field=models.TextField(
                blank=True,
                db_default="",
                default="",
                help_text="A few plain sentences for the visitor's page.",
                verbose_name="message",
            ),
        ),
        migrations.AddField(
            model_name="location",
            name="voucher_only",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Reject every device that has no pass, from a voucher or from staff.",
            ),
        ),
        migrations.AlterField(
            model_name="auditrecord",
            name="action",
            field=models.CharField(
                choices=[
                    ("reset", "Reset"),
                    ("topup", "Top-up"),
                    ("block", "Block"),
                    ("unblock", "Unblock"),
                    ("disconnect", "Disconnect"),
                    ("reset_location", "Reset of a location"),
                    ("import", "Import"),
                    ("erase", "Erasure of a device"),
                    ("download", "Download of a device's data"),
                    ("whois", "Address look-up"),
                    ("pass", "Pass"),
                    ("end_pass", "End of a pass"),
                    ("redeem", "Voucher redeemed"),
                    ("vouchers", "Vouchers made"),
                    ("codes", "Voucher codes shown"),
                    ("revoke", "Vouchers revoked"),
                ],
                max_length=20,
            ),
        ),
        migrations.CreateModel(
            name="BatchLocation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "location",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="locations.location"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "voucher batches",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="VoucherBatch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(blank=True, max_length=100, validators=[locations.models.fields.check_plain_text]),
                ),
                ("duration", locations.models.fields.SecondsField()),
                ("last_day", models.DateField(blank=True, null=True)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="made")),
                ("created_by", models.CharField(blank=True, max_length=200, verbose_name="made by")),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                (
                    "locations",
                    models.ManyToManyField(
                        blank=True, related_name="+", through="locations.BatchLocation", to="locations.location"
                    ),
                ),
                (
                    "package",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="locations.package"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "voucher batches",
                "permissions": [
                    ("print_voucherbatch", "Can see, print and download the codes of vouchers"),
                    ("revoke_voucherbatch", "Can revoke vouchers"),
                ],
                "default_permissions": ("add", "view"),
            },
        ),
        migrations.CreateModel(
            name="Voucher",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(editable=False, max_length=12, unique=True)),
                ("redeemed_at", models.DateTimeField(blank=True, null=True)),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                (
                    "location",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="locations.location",
                    ),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="vouchers",
                        to="locations.voucherbatch",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="batchlocation",
            name="batch",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="locations.voucherbatch"
            ),
        ),
        migrations.CreateModel(
            name="Pass",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("mac", locations.models.fields.MacField(db_index=True, max_length=17, verbose_name="MAC")),
                ("starts_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="from")),
                ("ends_at", models.DateTimeField(verbose_name="until")),
                ("given_by", models.CharField(blank=True, max_length=200)),
                ("settled", models.BooleanField(default=False, editable=False)),
                (
                    "location",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="locations.location",
                    ),
                ),
                (
                    "package",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="locations.package"
                    ),
                ),
                (
                    "voucher",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="given",
                        to="locations.voucher",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "passes",
                "permissions": [("give_pass", "Can give and end a pass")],
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(condition=models.Q(("settled", False)), fields=["mac"], name="pass_of_device"),
                    models.Index(fields=["settled", "ends_at"], name="pass_by_end"),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            django.db.models.lookups.Exact(django.db.models.functions.text.Length("mac"), 17),
                            django.db.models.lookups.Exact(
                                django.db.models.functions.text.Lower("mac"), models.F("mac")
                            ),
                        ),
                        name="pass_mac_is_normal",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("ends_at__gte", models.F("starts_at"))), name="pass_ends_after_its_start"
                    ),
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="voucherbatch",
            constraint=models.CheckConstraint(
                condition=models.Q(("duration__range", (1, 315360000))), name="batch_lasts"
            ),
        ),
        migrations.AddConstraint(
            model_name="voucher",
            constraint=models.CheckConstraint(
                condition=models.Q(("redeemed_at", None), ("revoked_at", None), _connector="OR"),
                name="voucher_used_or_revoked",
            ),
        ),
        migrations.AddConstraint(
            model_name="batchlocation",
            constraint=models.UniqueConstraint(fields=("batch", "location"), name="batch_names_a_location_once"),
        ),
    ]
