import ipaddress
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables
from simple_history.models import HistoricalRecords

from locations import dialects
from locations.models.fields import SecondsField, check_plain_text
from locations.models.location import Location
from locations.models.secret_use import follow_secrets
from locations.models.versioned import SiteModel
from locations.policy.disconnect_names import parse_disconnect_by
from locations.policy.rules import DEFAULT_RULES, parse_rules
from locations.policy.site import DEFAULT_INTERIM, Client

SECRET_FIELDS = ("secret", "password", "previous_secret", "portal_secret")
# The fields that name the environment variable which a secret was read from.
SECRET_OF_VARIABLE = {f"{name}_env": name for name in ("secret", "previous_secret", "portal_secret")}


def _address(text: str) -> str:
    try:
        interface = ipaddress.ip_interface(text.strip())
    except ValueError:
        raise ValueError(f"{text!r} is not an IP address or a network like 192.0.2.0/24") from None
    network = interface.network
    if int(interface.ip) != int(network.network_address):
        raise ValueError(f"{text!r} has host bits set: write {interface.ip} for one gateway, or {network}")
    if isinstance(network, ipaddress.IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        network = ipaddress.IPv4Network((mapped, network.prefixlen - 96))
    return str(network.network_address if network.num_addresses == 1 else network)


def _rule_list(entries: object) -> list[dict[str, str]]:
    return [
        {"attribute": rule.attribute} | ({"pattern": rule.pattern} if rule.pattern else {})
        for rule in parse_rules(entries or [])
    ]


def _one_of(choices: list[str]) -> Callable[[str], str]:
    def check(value: str) -> str:
        if value.strip().lower() not in choices:
            raise ValueError(f"{value!r} is not one of {', '.join(choices)}")
        return value.strip().lower()

    return check


def _kilobyte(value: object) -> int:
    digits = re.sub(r"[\s,.']|(?i:bytes|b)$", "", str(value))
    if digits not in ("1000", "1024"):
        raise ValueError(f"{value!r} is not 1024 or 1000")
    return int(digits)


def address_is_taken(address: str, owner: str) -> str:
    return f"{address} is already used by gateway {owner!r}: only one of them can be enabled"


class Gateway(SiteModel):
    class Signature(models.TextChoices):
        AUTO = "auto", "Required from the first signed request on"
        REQUIRED = "required", "Required"
        OPTIONAL = "optional", "Optional"

    class QuotaCounters(models.TextChoices):
        CUMULATIVE = "cumulative", "Cumulative: the use since the session began"
        PER_GRANT = "per-grant", "Per-grant: the use of the last grant"

    name = models.CharField(max_length=100, unique=True, validators=[check_plain_text])
    address = models.CharField(
        max_length=64, help_text="An IPv4 or IPv6 address, or a network. The most specific one wins."
    )
    secret = models.CharField("shared secret", max_length=256, validators=[check_plain_text])
    secret_env = models.CharField(max_length=100, blank=True, editable=False)
    dialect = models.CharField(max_length=20, choices=dialects.dialect_choices, default="huawei")
    vendor_id = models.PositiveIntegerField(
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(2**24 - 1)],
        help_text="ADC SG-1 only: the vendor number in its RADIUS dictionary.",
    )
    signature = models.CharField(
        max_length=10,
        choices=Signature,
        default=Signature.AUTO,
        help_text="Whether Access-Requests must carry a Message-Authenticator.",
    )
    password = models.CharField(
        max_length=128, blank=True, validators=[check_plain_text], help_text="If set, every login must give it."
    )
    location_rules = models.JSONField(
        default=list, blank=True, help_text="Where in a login the location's code or key is. Tried in order."
    )
    default_location = models.ForeignKey(
        Location,
        null=True,
        blank=True,
        on_delete=models.PROTECT,
        related_name="+",
        help_text="For a login that no rule places.",
    )
    disconnect_port = models.PositiveIntegerField(
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(65535)],
        help_text="Usually 3799. If empty, no Disconnect-Requests are sent.",
    )
    enabled = models.BooleanField(
        default=True, help_text="Packets from a disabled gateway are dropped, and another may take its address."
    )
    # Lets the change history show that a secret changed without holding it.
    secrets_changed_at = models.DateTimeField(null=True, blank=True, editable=False)
    previous_secret = models.CharField(
        max_length=256, blank=True, default="", db_default="", validators=[check_plain_text]
    )
    previous_secret_env = models.CharField(max_length=100, blank=True, default="", db_default="", editable=False)
    interim: SecondsField[int | str, int] = SecondsField(
        "update interval",
        default=DEFAULT_INTERIM,
        db_default=DEFAULT_INTERIM,
        validators=[MinValueValidator(1, "must be at least 1s"), MaxValueValidator(86400, "must be at most 24h")],
        help_text="How often a hotspot gateway is asked to report each visit. Most ignore less than 1m.",
    )
    disconnect_by = models.JSONField(
        default=list,
        db_default=[],
        blank=True,
        help_text="The attributes that name a visit in a Disconnect-Request. If empty, the dialect chooses.",
    )
    quota_counters = models.CharField(
        max_length=10,
        choices=QuotaCounters,
        default="cumulative",
        db_default="cumulative",
        help_text="What a quota request reports. Replay a capture to find out.",
    )
    kilobyte = models.PositiveSmallIntegerField(
        choices=[(1024, "1,024 bytes"), (1000, "1,000 bytes")],
        default=1024,
        db_default=1024,
        help_text="The size of a KB in quota requests and grants.",
    )
    portal_secret = models.CharField(
        max_length=256,
        blank=True,
        default="",
        db_default="",
        validators=[check_plain_text],
        help_text="CoovaChilli's uamsecret, with which it signs its redirects to the visitor's page.",
    )
    portal_secret_env = models.CharField(max_length=100, blank=True, default="", db_default="", editable=False)
    history = HistoricalRecords(excluded_fields=list(SECRET_FIELDS))

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(name="one_gateway_per_address", fields=["address"], condition=Q(enabled=True)),
            models.CheckConstraint(name="gateway_has_secret", condition=~Q(secret="")),
            models.CheckConstraint(name="gateway_port_is_valid", condition=Q(disconnect_port__range=(1, 65535))),
            models.CheckConstraint(
                name="gateway_signature_is_known", condition=Q(signature__in=["auto", "required", "optional"])
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def normalisers(self) -> dict[str, Callable[[Any], Any]]:
        return {
            "address": _address,
            "location_rules": _rule_list,
            "disconnect_by": lambda names: list(parse_disconnect_by([] if names is None else names)),
            "dialect": _one_of(list(dialects.registered)),
            "signature": _one_of(self.Signature.values),
            "quota_counters": lambda text: _one_of(self.QuotaCounters.values)(re.sub("[ _]", "-", text.strip())),
            "kilobyte": _kilobyte,
        }

    def clean(self) -> None:
        dialect = dialects.registered.get(self.dialect)
        if dialect and dialect.needs_vendor_id and self.vendor_id is None:
            cause = f"is required for the {dialect.label}: its vendor id is not public, so take it from its dictionary"
            raise ValidationError({"vendor_id": cause})

    def validate_constraints(self, exclude: Any = None) -> None:
        # Django's own message would name the constraint, and not the gateway that is in the way.
        if self.enabled and "address" not in (exclude or ()):
            owner = Gateway.objects.filter(address=self.address, enabled=True).exclude(pk=self.pk).first()
            if owner:
                raise ValidationError({"address": address_is_taken(self.address, owner.name)})
        super().validate_constraints(exclude)

    @property
    def has_previous_secret(self) -> bool:
        return self.previous_secret not in ("", self.secret)

    @sensitive_variables()
    def before_save(self) -> None:
        stored = Gateway.objects.filter(pk=self.pk).values_list(*SECRET_FIELDS).first()
        if stored != tuple(getattr(self, name) for name in SECRET_FIELDS):
            self.secrets_changed_at = timezone.now()
            if stored:
                previous = self.previous_secret if self.has_previous_secret else ""
                follow_secrets(self.pk, before=stored[0], secret=self.secret, previous=previous)

    def client(self, signed_since: datetime | None = None) -> Client:
        locked_in = self.signature == self.Signature.AUTO and signed_since is not None
        dialect = dialects.registered.get(self.dialect)
        return Client(
            id=self.pk,
            name=self.name,
            address=self.address,
            secret=self.secret.encode(),
            dialect=self.dialect,
            vendor_id=self.vendor_id,
            signature="required" if locked_in else str(self.signature),
            password=self.password.encode(),
            rules=parse_rules(self.location_rules or []) or (dialect.default_rules if dialect else DEFAULT_RULES),
            default_location_id=self.default_location_id,
            disconnect_port=self.disconnect_port,
            previous_secret=self.previous_secret.encode() if self.has_previous_secret else b"",
            interim=self.interim,
            disconnect_by=parse_disconnect_by(self.disconnect_by or []),
            per_grant=self.quota_counters == self.QuotaCounters.PER_GRANT,
            kilobyte=_kilobyte(self.kilobyte),
        )


class GatewayStatus(models.Model):
    """What the workers have seen of a gateway. Apart from `Gateway`, so that an edit cannot overwrite it."""

    gateway = models.OneToOneField(Gateway, primary_key=True, on_delete=models.CASCADE, related_name="status")
    signed_since = models.DateTimeField(null=True, blank=True)
    heard_at = models.DateTimeField(null=True, blank=True)
    first_grant_at = models.DateTimeField(null=True, blank=True)
    last_grant_at = models.DateTimeField(null=True, blank=True)
    last_empty_stop_at = models.DateTimeField("last Stop with time but no volume", null=True, blank=True)
    last_volume_at = models.DateTimeField("last accounting with volume", null=True, blank=True)
    last_update_at = models.DateTimeField("last interim update", null=True, blank=True)
    # Clues for, less those against, and at most `MAX_LEAD` either way, so that a change on the gateway soon shows.
    per_grant_lead = models.IntegerField(default=0, db_default=0)
    decimal_kb_lead = models.IntegerField(default=0, db_default=0)

    MAX_LEAD = 20

    class Meta:
        verbose_name_plural = "gateway statuses"

    def __str__(self) -> str:
        return str(self.gateway)


def status_of(gateway: Gateway) -> GatewayStatus:
    return getattr(gateway, "status", None) or GatewayStatus()


class GatewayRestart(models.Model):
    """The last Accounting-On or -Off of one NAS-Identifier, after which its session ids may repeat."""

    gateway = models.ForeignKey(Gateway, on_delete=models.CASCADE, related_name="restarts", db_index=False)
    nas = models.TextField("NAS-Identifier", blank=True)
    at = models.DateTimeField()
    # Sessions that it ended may still be stored as open: see `services.restarts`.
    pending = models.BooleanField(default=False)
    stamp = models.BigIntegerField("Event-Timestamp", db_default=0)

    class Meta:
        indexes = [models.Index(name="restart_pending", fields=["at"], condition=Q(pending=True))]
        constraints = [models.UniqueConstraint(name="one_restart_per_nas", fields=["gateway", "nas"])]

    def __str__(self) -> str:
        return f"{self.nas} at {self.at}"
