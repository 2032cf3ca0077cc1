import django.core.validators
import django.db.models.deletion
import django.db.models.functions.text
import django.db.models.lookups
import django.utils.timezone
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import locations.dialects
import locations.models.fields
import locations.models.package
import locations.policy.vocabulary


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Gateway",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=100, unique=True, validators=[locations.models.fields.check_plain_text]
                    ),
                ),
                (
                    "address",
                    models.CharField(
                        help_text="An IPv4 or IPv6 address, or a network. The most specific one wins.",
                        max_length=64,
                        unique=True,
                    ),
                ),
                (
                    "secret",
                    models.CharField(
                        max_length=256,
                        validators=[locations.models.fields.check_plain_text],
                        verbose_name="shared secret",
                    ),
                ),
                ("secret_env", models.CharField(blank=True, editable=False, max_length=100)),
                (
                    "dialect",
                    models.CharField(choices=locations.dialects.dialect_choices, default="huawei", max_length=20),
                ),
                (
                    "vendor_id",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="ADC SG-1 only: the vendor number in its RADIUS dictionary.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(16777215),
                        ],
                    ),
                ),
                (
                    "signature",
                    models.CharField(
                        choices=[
                            ("auto", "Required from the first signed request on"),
                            ("required", "Required"),
                            ("optional", "Optional"),
                        ],
                        default="auto",
                        help_text="Whether Access-Requests must carry a Message-Authenticator.",
                        max_length=10,
                    ),
                ),
                (
                    "password",
                    models.CharField(
                        blank=True,
                        help_text="If set, every login must give it.",
                        max_length=128,
                        validators=[locations.models.fields.check_plain_text],
                    ),
                ),
                (
                    "location_rules",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="Where in a login the location's code or key is. Tried in order.",
                    ),
                ),
                (
                    "disconnect_port",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Usually 3799. If empty, no Disconnect-Requests are sent.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                    ),
                ),
                (
                    "enabled",
                    models.BooleanField(default=True, help_text="Packets from a disabled gateway are dropped."),
                ),
                ("secrets_changed_at", models.DateTimeField(blank=True, editable=False, null=True)),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                ("name", models.CharField(max_length=300, primary_key=True, serialize=False)),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Location",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "code",
                    models.CharField(
                        help_text="What gateways send for this site.",
                        max_length=60,
                        unique=True,
                        validators=[locations.models.fields.check_plain_text],
                    ),
                ),
                (
                    "name",
                    models.CharField(blank=True, max_length=200, validators=[locations.models.fields.check_plain_text]),
                ),
                (
                    "keys",
                    models.JSONField(
                        blank=True, default=list, help_text="Other values that gateways send for this site."
                    ),
                ),
                (
                    "time_zone",
                    models.CharField(
                        blank=True, help_text="Like Europe/Berlin. Empty is the server's zone.", max_length=64
                    ),
                ),
                (
                    "hours",
                    models.CharField(
                        blank=True,
                        help_text="Like Mon-Fri 08:00-18:00, Sat 22:00-02:00. Empty is always open.",
                        max_length=1000,
                        verbose_name="opening hours",
                    ),
                ),
                ("enabled", models.BooleanField(default=True)),
                (
                    "volume_cap",
                    locations.models.fields.BytesField(
                        blank=True,
                        help_text="Full-speed volume for all devices together, like 500 GB. Past it, new logins are throttled.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                1, "must be more than 0: leave it empty for no cap"
                            )
                        ],
                    ),
                ),
                (
                    "cap_reset",
                    models.CharField(
                        default="first-of-month",
                        help_text="midnight, monday, first-of-month, or a duration like 30d.",
                        max_length=64,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("expired_through", models.DateTimeField(blank=True, editable=False, null=True)),
            ],
            options={
                "ordering": ["code"],
                "permissions": [("reset_location", "Can reset every subscriber of a location")],
            },
        ),
        migrations.CreateModel(
            name="Overview",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("figures", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="PrunedSession",
            fields=[
                ("fingerprint", models.BigIntegerField(primary_key=True, serialize=False)),
                ("opened_at", models.DateTimeField()),
                ("pruned_at", models.DateTimeField(db_index=True)),
            ],
        ),
        migrations.CreateModel(
            name="SiteVersion",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("token", models.BigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="SweepRun",
            fields=[
                ("name", models.CharField(max_length=20, primary_key=True, serialize=False)),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField()),
                ("changed", models.BigIntegerField(default=0, verbose_name="rows changed")),
            ],
        ),
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        help_text="What uses it, like Billing.",
                        max_length=100,
                        validators=[locations.models.fields.check_plain_text],
                    ),
                ),
                ("prefix", models.CharField(editable=False, max_length=20, verbose_name="starts with")),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False, verbose_name="created"),
                ),
                ("created_by", models.CharField(editable=False, max_length=200)),
                ("expires_at", models.DateTimeField(blank=True, null=True, verbose_name="expires")),
                ("last_used_at", models.DateTimeField(blank=True, editable=False, null=True, verbose_name="last used")),
                ("revoked_at", models.DateTimeField(blank=True, editable=False, null=True, verbose_name="revoked")),
                ("revoked_by", models.CharField(blank=True, editable=False, max_length=200)),
                (
                    "user",
                    models.ForeignKey(
                        help_text="The token can do what this user can.",
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="api_tokens",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "API token",
            },
        ),
        migrations.CreateModel(
            name="BlockedMac",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("mac", locations.models.fields.MacField(max_length=17, unique=True, verbose_name="MAC")),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("blocked_by", models.CharField(blank=True, max_length=200)),
                ("blocked_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                "verbose_name": "blocked MAC",
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            django.db.models.lookups.Exact(django.db.models.functions.text.Length("mac"), 17),
                            django.db.models.lookups.Exact(
                                django.db.models.functions.text.Lower("mac"), models.F("mac")
                            ),
                        ),
                        name="blocked_mac_is_normal",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Counter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=40)),
                ("gateway", models.CharField(blank=True, max_length=100)),
                ("label", models.CharField(blank=True, max_length=40)),
                ("value", models.BigIntegerField(default=0)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("name", "gateway", "label"), name="one_counter")],
            },
        ),
        migrations.CreateModel(
            name="GatewayStatus",
            fields=[
                (
                    "gateway",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="status",
                        serialize=False,
                        to="locations.gateway",
                    ),
                ),
                ("signed_since", models.DateTimeField(blank=True, null=True)),
                ("heard_at", models.DateTimeField(blank=True, null=True)),
                ("first_grant_at", models.DateTimeField(blank=True, null=True)),
                ("last_grant_at", models.DateTimeField(blank=True, null=True)),
                (
                    "last_empty_stop_at",
                    models.DateTimeField(blank=True, null=True, verbose_name="last Stop with time but no volume"),
                ),
                (
                    "last_volume_at",
                    models.DateTimeField(blank=True, null=True, verbose_name="last accounting with volume"),
                ),
            ],
            options={
                "verbose_name_plural": "gateway statuses",
            },
        ),
        migrations.CreateModel(
            name="HistoricalPackage",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        db_index=True, max_length=100, validators=[locations.models.fields.check_plain_text]
                    ),
                ),
                (
                    "service",
                    models.CharField(
                        help_text="The service policy on the gateway. Its fair-use twin has the same name with _H added.",
                        max_length=62,
                        validators=[
                            locations.models.package._check_gateway_name,
                            locations.models.package._check_full_speed,
                        ],
                    ),
                ),
                (
                    "time",
                    locations.models.fields.SecondsField(
                        blank=True,
                        help_text="For each cycle, like 3h. Empty is unlimited.",
                        null=True,
                        validators=[django.core.validators.MinValueValidator(1, "must be at least 1s")],
                    ),
                ),
                (
                    "volume",
                    locations.models.fields.BytesField(
                        blank=True,
                        help_text="For each cycle, like 300 MB. Empty is unlimited.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                1024, "must be at least 1 KiB, the smallest amount that can be granted"
                            )
                        ],
                    ),
                ),
                (
                    "reset_every",
                    models.CharField(
                        default="24h",
                        help_text="A duration like 24h, or midnight, monday or first-of-month.",
                        max_length=64,
                    ),
                ),
                (
                    "fair_use",
                    models.BooleanField(
                        default=True, help_text="Throttle a device whose volume is gone. If off, it is rejected."
                    ),
                ),
                (
                    "login_timeout",
                    locations.models.fields.SecondsField(
                        default=3600,
                        help_text="How long a login lasts on a Huawei BNG.",
                        validators=[django.core.validators.MinValueValidator(1, "must be at least 1s")],
                    ),
                ),
                (
                    "idle_timeout",
                    locations.models.fields.SecondsField(
                        default=1800,
                        help_text="The gateway drops a device that is silent for this long.",
                        validators=[django.core.validators.MinValueValidator(1, "must be at least 1s")],
                    ),
                ),
                (
                    "max_grant",
                    locations.models.fields.BytesField(
                        blank=True,
                        help_text="The most volume in one grant. Empty grants all of it.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                1024, "must be at least 1 KiB, the smallest amount that can be granted"
                            )
                        ],
                    ),
                ),
                (
                    "next_service",
                    models.CharField(
                        blank=True,
                        help_text="ADC SG-1 only: the service that follows when a quota runs out.",
                        max_length=64,
                        validators=[locations.models.package._check_gateway_name],
                    ),
                ),
                (
                    "access_lists",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        help_text="ADC SG-1 only: a further volume quota for each access list.",
                    ),
                ),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical package",
                "verbose_name_plural": "historical packages",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalGateway",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        db_index=True, max_length=100, validators=[locations.models.fields.check_plain_text]
                    ),
                ),
                (
                    "address",
                    models.CharField(
                        db_index=True,
                        help_text="An IPv4 or IPv6 address, or a network. The most specific one wins.",
                        max_length=64,
                    ),
                ),
                ("secret_env", models.CharField(blank=True, editable=False, max_length=100)),
                (
                    "dialect",
                    models.CharField(choices=locations.dialects.dialect_choices, default="huawei", max_length=20),
                ),
                (
                    "vendor_id",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="ADC SG-1 only: the vendor number in its RADIUS dictionary.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(16777215),
                        ],
                    ),
                ),
                (
                    "signature",
                    models.CharField(
                        choices=[
                            ("auto", "Required from the first signed request on"),
                            ("required", "Required"),
                            ("optional", "Optional"),
                        ],
                        default="auto",
                        help_text="Whether Access-Requests must carry a Message-Authenticator.",
                        max_length=10,
                    ),
                ),
                (
                    "location_rules",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="Where in a login the location's code or key is. Tried in order.",
                    ),
                ),
                (
                    "disconnect_port",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Usually 3799. If empty, no Disconnect-Requests are sent.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                    ),
                ),
                (
                    "enabled",
                    models.BooleanField(default=True, help_text="Packets from a disabled gateway are dropped."),
                ),
                ("secrets_changed_at", models.DateTimeField(blank=True, editable=False, null=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "default_location",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        help_text="For a login that no rule places.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="locations.location",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical gateway",
                "verbose_name_plural": "historical gateways",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.AddField(
            model_name="gateway",
            name="default_location",
            field=models.ForeignKey(
                blank=True,
                help_text="For a login that no rule places.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="locations.location",
            ),
        ),
        migrations.CreateModel(
            name="DecisionLog",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("mac", locations.models.fields.MacField(blank=True, max_length=17, verbose_name="MAC")),
                ("kind", models.TextField(choices=locations.policy.vocabulary.Kind.choices)),
                ("outcome", models.TextField(choices=locations.policy.vocabulary.Outcome.choices)),
                ("reason", models.TextField(choices=locations.policy.vocabulary.Reason.choices)),
                ("source", models.TextField(verbose_name="gateway address")),
                ("detail", models.TextField(blank=True)),
                ("session_id", models.TextField(blank=True, verbose_name="Acct-Session-Id")),
                ("throttled", models.BooleanField(default=False)),
                ("used_time", models.BigIntegerField(default=0)),
                ("used_volume", models.BigIntegerField(default=0)),
                ("charged_time", models.BigIntegerField(default=0)),
                ("charged_volume", models.BigIntegerField(default=0)),
                ("granted_time", models.BigIntegerField(blank=True, null=True)),
                ("granted_volume", models.BigIntegerField(blank=True, null=True)),
                (
                    "gateway",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="locations.gateway",
                    ),
                ),
                (
                    "location",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="locations.location",
                    ),
                ),
            ],
            options={
                "verbose_name": "decision",
            },
        ),
        migrations.CreateModel(
            name="CapUsage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period_end", models.DateTimeField(db_index=True)),
                ("shard", models.SmallIntegerField(default=0)),
                ("volume", models.BigIntegerField(default=0)),
                (
                    "location",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="cap_usage",
                        to="locations.location",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AuditRecord",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=200, verbose_name="who")),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("reset", "Reset"),
                            ("topup", "Top-up"),
                            ("block", "Block"),
                            ("unblock", "Unblock"),
                            ("disconnect", "Disconnect"),
                            ("reset_location", "Reset of a location"),
                            ("import", "Import"),
                        ],
                        max_length=20,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=500, verbose_name="why")),
                ("mac", locations.models.fields.MacField(blank=True, db_index=True, max_length=17, verbose_name="MAC")),
                ("arguments", models.JSONField(blank=True, default=dict)),
                ("before", models.JSONField(blank=True, default=dict)),
                ("after", models.JSONField(blank=True, default=dict)),
                ("request_key", models.CharField(blank=True, editable=False, max_length=300, null=True, unique=True)),
                (
                    "location",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="locations.location",
                    ),
                ),
            ],
            options={
                "verbose_name": "staff action",
            },
        ),
        migrations.CreateModel(
            name="LocationKey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("folded", models.TextField(unique=True)),
                (
                    "location",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="lookup_keys", to="locations.location"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="LocationUsage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("hour", models.DateTimeField(db_index=True)),
                ("shard", models.SmallIntegerField(default=0)),
                ("time", models.BigIntegerField(default=0)),
                ("volume", models.BigIntegerField(default=0, verbose_name="full-speed volume")),
                ("fair_use_volume", models.BigIntegerField(default=0)),
                (
                    "location",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="usage",
                        to="locations.location",
                    ),
                ),
            ],
            options={
                "verbose_name": "hour of usage",
                "verbose_name_plural": "usage by hour",
            },
        ),
        migrations.CreateModel(
            name="Package",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=100, unique=True, validators=[locations.models.fields.check_plain_text]
                    ),
                ),
                (
                    "service",
                    models.CharField(
                        help_text="The service policy on the gateway. Its fair-use twin has the same name with _H added.",
                        max_length=62,
                        validators=[
                            locations.models.package._check_gateway_name,
                            locations.models.package._check_full_speed,
                        ],
                    ),
                ),
                (
                    "time",
                    locations.models.fields.SecondsField(
                        blank=True,
                        help_text="For each cycle, like 3h. Empty is unlimited.",
                        null=True,
                        validators=[django.core.validators.MinValueValidator(1, "must be at least 1s")],
                    ),
                ),
                (
                    "volume",
                    locations.models.fields.BytesField(
                        blank=True,
                        help_text="For each cycle, like 300 MB. Empty is unlimited.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                1024, "must be at least 1 KiB, the smallest amount that can be granted"
                            )
                        ],
                    ),
                ),
                (
                    "reset_every",
                    models.CharField(
                        default="24h",
                        help_text="A duration like 24h, or midnight, monday or first-of-month.",
                        max_length=64,
                    ),
                ),
                (
                    "fair_use",
                    models.BooleanField(
                        default=True, help_text="Throttle a device whose volume is gone. If off, it is rejected."
                    ),
                ),
                (
                    "login_timeout",
                    locations.models.fields.SecondsField(
                        default=3600,
                        help_text="How long a login lasts on a Huawei BNG.",
                        validators=[django.core.validators.MinValueValidator(1, "must be at least 1s")],
                    ),
                ),
                (
                    "idle_timeout",
                    locations.models.fields.SecondsField(
                        default=1800,
                        help_text="The gateway drops a device that is silent for this long.",
                        validators=[django.core.validators.MinValueValidator(1, "must be at least 1s")],
                    ),
                ),
                (
                    "max_grant",
                    locations.models.fields.BytesField(
                        blank=True,
                        help_text="The most volume in one grant. Empty grants all of it.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                1024, "must be at least 1 KiB, the smallest amount that can be granted"
                            )
                        ],
                    ),
                ),
                (
                    "next_service",
                    models.CharField(
                        blank=True,
                        help_text="ADC SG-1 only: the service that follows when a quota runs out.",
                        max_length=64,
                        validators=[locations.models.package._check_gateway_name],
                    ),
                ),
                (
                    "access_lists",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        help_text="ADC SG-1 only: a further volume quota for each access list.",
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("max_grant__gte", 1024),
                            ("time__range", (1, 315360000)),
                            ("volume__gte", 1024),
                            ("idle_timeout__range", (1, 315360000)),
                            ("login_timeout__range", (1, 315360000)),
                        ),
                        name="package_grants_are_not_zero",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("service", ""), _negated=True),
                            models.Q(("service__iendswith", "_H"), _negated=True),
                        ),
                        name="package_service_is_full_speed",
                    ),
                ],
            },
        ),
        migrations.AddField(
            model_name="location",
            name="package",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="locations", to="locations.package"
            ),
        ),
        migrations.CreateModel(
            name="HistoricalLocation",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "code",
                    models.CharField(
                        db_index=True,
                        help_text="What gateways send for this site.",
                        max_length=60,
                        validators=[locations.models.fields.check_plain_text],
                    ),
                ),
                (
                    "name",
                    models.CharField(blank=True, max_length=200, validators=[locations.models.fields.check_plain_text]),
                ),
                (
                    "keys",
                    models.JSONField(
                        blank=True, default=list, help_text="Other values that gateways send for this site."
                    ),
                ),
                (
                    "time_zone",
                    models.CharField(
                        blank=True, help_text="Like Europe/Berlin. Empty is the server's zone.", max_length=64
                    ),
                ),
                (
                    "hours",
                    models.CharField(
                        blank=True,
                        help_text="Like Mon-Fri 08:00-18:00, Sat 22:00-02:00. Empty is always open.",
                        max_length=1000,
                        verbose_name="opening hours",
                    ),
                ),
                ("enabled", models.BooleanField(default=True)),
                (
                    "volume_cap",
                    locations.models.fields.BytesField(
                        blank=True,
                        help_text="Full-speed volume for all devices together, like 500 GB. Past it, new logins are throttled.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                1, "must be more than 0: leave it empty for no cap"
                            )
                        ],
                    ),
                ),
                (
                    "cap_reset",
                    models.CharField(
                        default="first-of-month",
                        help_text="midnight, monday, first-of-month, or a duration like 30d.",
                        max_length=64,
                    ),
                ),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "package",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="locations.package",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical location",
                "verbose_name_plural": "historical locations",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="PendingReset",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("actor", models.CharField(max_length=200)),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("due_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "location",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="locations.location"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("session_id", models.TextField(blank=True, verbose_name="Acct-Session-Id")),
                ("mac", locations.models.fields.MacField(max_length=17, verbose_name="MAC")),
                ("nas", models.TextField(blank=True, verbose_name="NAS-Identifier")),
                (
                    "generation",
                    models.IntegerField(default=0, help_text="How often the gateway has used this id before."),
                ),
                ("is_access", models.BooleanField(default=True)),
                ("source", models.TextField(verbose_name="gateway address")),
                ("opened_at", models.DateTimeField()),
                ("seen_at", models.DateTimeField(verbose_name="last heard")),
                ("stale_at", models.DateTimeField()),
                ("closed_at", models.DateTimeField(blank=True, null=True)),
                (
                    "close_cause",
                    models.TextField(
                        blank=True,
                        choices=[
                            ("stop", "Stopped by the gateway"),
                            ("restart", "The gateway restarted"),
                            ("disconnect", "Disconnected"),
                            ("stale", "Silent for too long"),
                        ],
                    ),
                ),
                ("ip", models.TextField(blank=True, verbose_name="IP address")),
                ("access_id", models.TextField(blank=True, verbose_name="Acct-Multi-Session-Id")),
                ("throttled", models.BooleanField(default=False)),
                ("cycle", models.BigIntegerField(default=0)),
                ("grant_cycle", models.BigIntegerField(default=0)),
                ("grant_seconds", models.BigIntegerField(default=0)),
                ("interim_seconds", models.BigIntegerField(default=0)),
                ("quota_base_time", models.BigIntegerField(default=0)),
                ("quota_base_volume", models.BigIntegerField(default=0)),
                ("quota_time", models.BigIntegerField(default=0)),
                ("quota_volume", models.BigIntegerField(default=0)),
                ("acct_time", models.BigIntegerField(default=0)),
                ("acct_volume", models.BigIntegerField(default=0)),
                ("services_time", models.BigIntegerField(default=0)),
                ("services_volume", models.BigIntegerField(default=0)),
                ("counted_time", models.BigIntegerField(default=0, verbose_name="time used")),
                ("counted_volume", models.BigIntegerField(default=0, verbose_name="volume used")),
                (
                    "gateway",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sessions",
                        to="locations.gateway",
                    ),
                ),
                (
                    "location",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sessions",
                        to="locations.location",
                    ),
                ),
                (
                    "parent",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="services",
                        to="locations.session",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Disconnect",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("mac", locations.models.fields.MacField(db_index=True, max_length=17, verbose_name="MAC")),
                ("cause", models.CharField(choices=locations.policy.vocabulary.DisconnectCause.choices, max_length=20)),
                ("created_at", models.DateTimeField()),
                ("next_attempt_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Waiting for the gateway"),
                            ("acked", "Line dropped"),
                            ("gone", "Line was already down"),
                            ("refused", "Refused by the gateway"),
                            ("given_up", "Given up: no answer"),
                            ("cancelled", "No longer needed"),
                        ],
                        default="pending",
                        max_length=20,
                    ),
                ),
                ("attempts", models.IntegerField(default=0)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("answer", models.TextField(blank=True, verbose_name="gateway's answer")),
                (
                    "gateway",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="locations.gateway",
                    ),
                ),
                (
                    "session",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="disconnects", to="locations.session"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Subscriber",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("mac", locations.models.fields.MacField(max_length=17, verbose_name="MAC")),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="first seen")),
                ("seen_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="last seen")),
                ("time_left", models.BigIntegerField(blank=True, null=True)),
                ("volume_left", models.BigIntegerField(blank=True, null=True)),
                ("time_quota", models.BigIntegerField(blank=True, null=True)),
                ("volume_quota", models.BigIntegerField(blank=True, null=True)),
                ("lists", models.JSONField(blank=True, null=True, verbose_name="access list balances")),
                ("cycle", models.BigIntegerField(default=0)),
                ("cycle_start", models.DateTimeField(blank=True, null=True)),
                ("time_out_at", models.DateTimeField(blank=True, null=True, verbose_name="time used up at")),
                ("volume_out_at", models.DateTimeField(blank=True, null=True, verbose_name="volume used up at")),
                ("last_login_at", models.DateTimeField(blank=True, null=True)),
                (
                    "last_outcome",
                    models.CharField(blank=True, choices=locations.policy.vocabulary.Outcome.choices, max_length=20),
                ),
                ("imported_at", models.DateTimeField(blank=True, null=True)),
                (
                    "location",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscribers",
                        to="locations.location",
                    ),
                ),
            ],
            options={
                "permissions": [
                    ("reset_subscriber", "Can reset a device"),
                    ("topup_subscriber", "Can top up a device"),
                    ("block_subscriber", "Can block and unblock a device"),
                    ("disconnect_subscriber", "Can disconnect a device"),
                    ("import_subscriber", "Can import subscribers"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Tally",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("hour", models.DateTimeField()),
                ("outcome", models.CharField(choices=locations.policy.vocabulary.Outcome.choices, max_length=20)),
                ("reason", models.CharField(choices=locations.policy.vocabulary.Reason.choices, max_length=20)),
                ("count", models.BigIntegerField(default=0)),
                (
                    "gateway",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="locations.gateway",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "tallies",
            },
        ),
        migrations.CreateModel(
            name="UnknownKey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("attribute", models.CharField(max_length=40)),
                ("key", models.TextField()),
                ("folded", models.TextField()),
                ("count", models.BigIntegerField(default=0, verbose_name="requests")),
                ("first_seen_at", models.DateTimeField(verbose_name="first seen")),
                ("seen_at", models.DateTimeField(verbose_name="last seen")),
                (
                    "gateway",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="unknown_keys",
                        to="locations.gateway",
                    ),
                ),
            ],
            options={
                "verbose_name": "unknown location key",
            },
        ),
        migrations.CreateModel(
            name="GatewayRestart",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("nas", models.TextField(blank=True, verbose_name="NAS-Identifier")),
                ("at", models.DateTimeField()),
                (
                    "gateway",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="restarts",
                        to="locations.gateway",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("gateway", "nas"), name="one_restart_per_nas")],
            },
        ),
        migrations.AddConstraint(
            model_name="gateway",
            constraint=models.CheckConstraint(
                condition=models.Q(("secret", ""), _negated=True), name="gateway_has_secret"
            ),
        ),
        migrations.AddConstraint(
            model_name="gateway",
            constraint=models.CheckConstraint(
                condition=models.Q(("disconnect_port__range", (1, 65535))), name="gateway_port_is_valid"
            ),
        ),
        migrations.AddConstraint(
            model_name="gateway",
            constraint=models.CheckConstraint(
                condition=models.Q(("signature__in", ["auto", "required", "optional"])),
                name="gateway_signature_is_known",
            ),
        ),
        migrations.AddIndex(
            model_name="decisionlog",
            index=models.Index(fields=["mac", "id"], name="decision_by_mac"),
        ),
        migrations.AddIndex(
            model_name="decisionlog",
            index=models.Index(fields=["location", "id"], name="decision_by_location"),
        ),
        migrations.AddIndex(
            model_name="decisionlog",
            index=models.Index(
                condition=models.Q(("outcome__in", ["continuation_reject", "dropped", "initial_reject", "reject"])),
                fields=["id"],
                name="decision_problems",
            ),
        ),
        migrations.AddIndex(
            model_name="decisionlog",
            index=models.Index(
                condition=models.Q(("outcome__in", ["continuation_reject", "dropped", "initial_reject", "reject"])),
                fields=["reason", "id"],
                name="decision_by_reason",
            ),
        ),
        migrations.AddConstraint(
            model_name="capusage",
            constraint=models.UniqueConstraint(fields=("location", "period_end", "shard"), name="one_cap_per_period"),
        ),
        migrations.AddConstraint(
            model_name="locationusage",
            constraint=models.UniqueConstraint(fields=("location", "hour", "shard"), name="one_usage_per_hour"),
        ),
        migrations.AddConstraint(
            model_name="location",
            constraint=models.CheckConstraint(
                condition=models.Q(("code", ""), _negated=True), name="location_has_code"
            ),
        ),
        migrations.AddConstraint(
            model_name="location",
            constraint=models.CheckConstraint(
                condition=models.Q(("volume_cap__gt", 0)), name="location_cap_is_positive"
            ),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(fields=["opened_at", "id"], name="session_by_time"),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(fields=["mac", "opened_at"], name="session_by_mac"),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(condition=models.Q(("closed_at", None)), fields=["mac"], name="session_open"),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(
                condition=models.Q(("closed_at__isnull", False)), fields=["closed_at"], name="session_closed"
            ),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(condition=models.Q(("ip", ""), _negated=True), fields=["ip"], name="session_by_ip"),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(
                condition=models.Q(("parent", None), models.Q(("access_id", ""), _negated=True)),
                fields=["mac", "access_id"],
                name="session_awaiting",
            ),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(
                condition=models.Q(("closed_at", None), ("throttled", True)),
                fields=["location", "mac"],
                name="session_throttled",
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.UniqueConstraint(
                fields=("session_id", "mac", "gateway", "nas", "generation"), name="one_session_per_id"
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.CheckConstraint(
                condition=models.Q(("counted_time__gte", 0), ("counted_volume__gte", 0)), name="usage_is_not_negative"
            ),
        ),
        migrations.AddIndex(
            model_name="disconnect",
            index=models.Index(
                condition=models.Q(("status", "pending")), fields=["gateway", "next_attempt_at"], name="disconnect_due"
            ),
        ),
        migrations.AddConstraint(
            model_name="disconnect",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "pending")), fields=("session",), name="one_pending_disconnect"
            ),
        ),
        migrations.AddIndex(
            model_name="subscriber",
            index=models.Index(fields=["location", "cycle_start"], name="subscriber_by_cycle"),
        ),
        migrations.AddConstraint(
            model_name="subscriber",
            constraint=models.UniqueConstraint(fields=("mac", "location"), name="one_subscriber_per_location"),
        ),
        migrations.AddConstraint(
            model_name="subscriber",
            constraint=models.CheckConstraint(
                condition=models.Q(("time_left__gte", 0), ("volume_left__gte", 0)), name="balance_is_not_negative"
            ),
        ),
        migrations.AddConstraint(
            model_name="subscriber",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    django.db.models.lookups.Exact(django.db.models.functions.text.Length("mac"), 17),
                    django.db.models.lookups.Exact(django.db.models.functions.text.Lower("mac"), models.F("mac")),
                ),
                name="subscriber_mac_is_normal",
            ),
        ),
        migrations.AddConstraint(
            model_name="tally",
            constraint=models.UniqueConstraint(fields=("hour", "gateway", "outcome", "reason"), name="one_tally"),
        ),
        migrations.AddConstraint(
            model_name="unknownkey",
            constraint=models.UniqueConstraint(fields=("gateway", "folded"), name="one_unknown_key"),
        ),
    ]
