from collections.abc import Callable
from datetime import datetime
from typing import Any, ClassVar

from django.core.validators import MinValueValidator
from django.db import models
from django.utils import timezone
from simple_history.models import HistoricalRecords

from locations.logos import logo_from_text, summary_of
from locations.models.cap_totals import CapEdit, Recount, store_totals, totals_after
from locations.models.fields import BytesField, check_plain_text, zone_named
from locations.models.package import Package
from locations.models.portal_texts import checked_link, checked_message
from locations.models.versioned import SiteModel, SiteQuerySet
from locations.policy import balances, cycles
from locations.policy.hours import MAX_HOURS_TEXT, literal_hours, standard_hours, stored_hours
from locations.policy.rules import fold
from locations.policy.site import Cap, Place, Terms
from locations.zones import zone_name

MAX_KEY = 253
MAX_KEYS = 5000


def _key_list(keys: object) -> list[str]:
    if keys in (None, ""):
        return []
    if not isinstance(keys, list) or not all(isinstance(key, str) for key in keys):
        raise ValueError('must be a list of texts, like ["VLAN_102"]')
    if len(keys) > MAX_KEYS:
        raise ValueError(f"a location has at most {MAX_KEYS} keys")
    by_folded: dict[str, str] = {}
    for key in map(str.strip, keys):
        if not key or len(key) > MAX_KEY or not key.isprintable():
            raise ValueError(f"{key[:40]!r} is not a key: it takes 1 to {MAX_KEY} printable characters")
        by_folded.setdefault(fold(key), key)
    return list(by_folded.values())


class _WithoutLogos(models.Manager["Location"]):
    """A logo is many times the rest of its row, so it is read only when someone asks for it."""

    def get_queryset(self) -> SiteQuerySet["Location"]:
        return SiteQuerySet["Location"](self.model, using=self._db).defer("portal_logo")


class Location(SiteModel):
    # 60 characters of any script still fit in the Class attribute.
    code = models.CharField(
        max_length=60, unique=True, validators=[check_plain_text], help_text="What gateways send for this site."
    )
    name = models.CharField(max_length=200, blank=True, validators=[check_plain_text])
    package = models.ForeignKey(Package, on_delete=models.PROTECT, related_name="locations")
    keys = models.JSONField(default=list, blank=True, help_text="Other values that gateways send for this site.")
    time_zone = models.CharField(max_length=64, blank=True, help_text="Like Europe/Berlin. Empty is the server's zone.")
    hours = models.CharField(
        "opening hours",
        max_length=MAX_HOURS_TEXT,
        blank=True,
        help_text="Like Mon-Fri 08:00-18:00, Sat 22:00-02:00. Empty is always open.",
    )
    enabled = models.BooleanField(default=True)
    volume_cap: BytesField[int | str | None, int | None] = BytesField(
        null=True,
        blank=True,
        validators=[MinValueValidator(1, "must be more than 0: leave it empty for no cap")],
        help_text="Full-speed volume for all devices together, like 500 GB. Past it, new logins are throttled.",
    )
    cap_reset = models.CharField(
        max_length=64, default="first-of-month", help_text="midnight, monday, first-of-month, or a duration like 30d."
    )
    voucher_only = models.BooleanField(
        default=False, db_default=False, help_text="Reject every device that has no pass, from a voucher or from staff."
    )
    portal_message = models.TextField(
        "message", blank=True, default="", db_default="", help_text="A few plain sentences for the visitor's page."
    )
    portal_link = models.TextField(
        "link", blank=True, default="", db_default="", help_text="The venue's web site, or where vouchers are sold."
    )
    portal_logo = models.TextField("logo", blank=True, default="", db_default="")  # a data: URL
    # Stands for the logo in the history and wherever locations are compared.
    logo_summary = models.CharField("logo", max_length=60, blank=True, default="", db_default="", editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    expired_through = models.DateTimeField(null=True, blank=True, editable=False)
    history = HistoricalRecords(excluded_fields=["created_at", "expired_through", "portal_logo"])

    objects: ClassVar[_WithoutLogos] = _WithoutLogos()

    named_by = "code"
    _cap_edit: CapEdit | None = None
    # Set by a caller that checks many locations at once: the code that owns each folded key.
    key_owners: dict[str, str] | None = None

    class Meta:
        ordering = ["code"]
        permissions = [("reset_location", "Can reset every subscriber of a location")]
        constraints = [
            models.CheckConstraint(name="location_has_code", condition=~models.Q(code="")),
            models.CheckConstraint(name="location_cap_is_positive", condition=models.Q(volume_cap__gt=0)),
        ]

    def __str__(self) -> str:
        return self.name or self.code

    def normalisers(self) -> dict[str, Callable[[Any], Any]]:
        return {
            "code": self._unclaimed_code,
            "keys": lambda keys: self._unclaimed(_key_list(keys)),
            "time_zone": zone_name,
            "hours": self._checked_hours,
            "cap_reset": lambda rule: cycles.format_reset(cycles.parse_reset(rule)),
            "portal_message": checked_message,
            "portal_link": checked_link,
            "portal_logo": logo_from_text,
        }

    @property
    def is_logo_loaded(self) -> bool:
        return "portal_logo" in vars(self)

    def summarise_logo(self) -> None:
        if self.is_logo_loaded:
            self.logo_summary = summary_of(self.portal_logo)

    def clean_fields(self, exclude: Any = None) -> None:
        super().clean_fields({*(exclude or ()), *self.get_deferred_fields()})
        self.summarise_logo()

    def _checked_hours(self, text: str) -> str:
        try:
            return standard_hours(text)
        except ValueError:
            # Hours with two readings that are stored already keep theirs, and do not stand in the way of other edits.
            if self.pk and text.isprintable() and Location.objects.filter(pk=self.pk, hours=text).exists():
                return literal_hours(text)
            raise

    def _unclaimed_code(self, code: str) -> str:
        return self._unclaimed([code.strip()])[0] if code.isprintable() else code

    def _unclaimed(self, keys: list[str]) -> list[str]:
        owners = self.key_owners
        if owners is None:
            claims = LocationKey.objects.filter(folded__in=[*map(fold, keys)]).exclude(location_id=self.pk or 0)
            owners = dict(claims.values_list("folded", "location__code"))
        for key in keys:
            if fold(key) in owners:
                raise ValueError(f"{key!r} is already used by location {owners[fold(key)]!r}")
        return keys

    def folded_keys(self) -> set[str]:
        return {fold(key) for key in (self.code, *self.keys)}

    def before_save(self) -> None:
        self.summarise_logo()
        stored = Location.objects.select_related("package").filter(pk=self.pk).first() if self.pk else None
        self._cap_edit = self.carry_over(stored) if stored else None

    def carry_over(self, stored: "Location") -> CapEdit:
        """Keep what this edit must not undo of `stored`, and return what it means for the cap's total."""
        self.expired_through = stored.expired_through
        moved = stored.time_zone != self.time_zone
        if moved or stored.package.reset_every != self.package.reset_every:
            # A longer rule must not revive a cycle that is over: the sweep may have refilled it already.
            self.expired_through = balances.expired_through(stored.place(), timezone.now())
        same_rule = stored.cap_reset == self.cap_reset
        is_new_period = moved or stored.volume_cap is None or not same_rule
        recount = None
        if is_new_period and self.volume_cap is not None:
            start, end = self.cap_period()
            since = cycles.local_hour(zone_named(self.time_zone), start) if start == self.created_at else start
            # An import does not say when its use was, so it stays only if the new period holds all of the old one.
            recount = Recount(since, end, keeps_import=same_rule or start <= stored.cap_period()[0])
        is_edited = is_new_period or stored.volume_cap != self.volume_cap
        return CapEdit(self.pk, recount, may_lift=is_edited and stored.volume_cap is not None)

    def after_save(self) -> None:
        wanted = self.folded_keys()
        stored = set(self.lookup_keys.values_list("folded", flat=True))
        if stored - wanted:
            self.lookup_keys.filter(folded__in=stored - wanted).delete()
        LocationKey.objects.bulk_create(LocationKey(location=self, folded=key) for key in wanted - stored)
        if self._cap_edit:
            store_totals(totals_after([self._cap_edit]))

    def cap_period(self) -> tuple[datetime, datetime]:
        rule = cycles.parse_reset(self.cap_reset)
        return cycles.cap_period(rule, zone_named(self.time_zone), self.created_at, timezone.now())

    def place(self, terms: Terms | None = None) -> Place:
        cap = None
        if self.volume_cap is not None:
            cap = Cap(self.volume_cap, cycles.parse_reset(self.cap_reset), self.created_at)
        return Place(
            id=self.pk,
            code=self.code,
            name=str(self),
            terms=terms or self.package.terms(),
            zone=zone_named(self.time_zone),
            hours=stored_hours(self.hours),
            enabled=self.enabled,
            cap=cap,
            expired_through=self.expired_through,
            voucher_only=self.voucher_only,
        )


class LocationKey(models.Model):
    """Every code and key without case, so that the database refuses one that two locations claim."""

    location = models.ForeignKey(Location, on_delete=models.CASCADE, related_name="lookup_keys")
    folded = models.TextField(unique=True)

    def __str__(self) -> str:
        return self.folded
