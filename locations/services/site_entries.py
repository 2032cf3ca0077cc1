"""Creating and updating packages, locations and gateways from plain entries, all or nothing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import Any, TypeAlias

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models
from django.views.decorators.debug import sensitive_variables

from locations.errors import Refused
from locations.models import Gateway, Location, Package
from locations.models.fields import BytesField, SecondsField, SpeedField
from locations.models.gateway import SECRET_FIELDS, SECRET_OF_VARIABLE, address_is_taken
from locations.models.names import Names
from locations.policy.rules import fold, printable
from locations.policy.speeds import format_speed
from locations.policy.units import format_duration, format_size
from locations.services.site_saving import Edited, plan_and_store, save_gateways, save_locations
from locations.services.site_values import as_text, read_secret, typed

Entry: TypeAlias = Mapping[str, Any]
SiteObject: TypeAlias = Package | Location | Gateway

MODELS: dict[str, type[SiteObject]] = {"package": Package, "location": Location, "gateway": Gateway}
# The first one names the entry.
FIELDS = {
    "package": (
        *("name", "service", "time", "volume", "reset_every", "fair_use", "login_timeout", "idle_timeout"),
        *("max_grant", "next_service", "access_lists", "parallel_visits"),
        *("download", "upload", "fair_use_download", "fair_use_upload", "reply", "fair_use_reply"),
    ),
    "location": (
        *("code", "name", "package", "keys", "time_zone", "hours", "enabled", "volume_cap", "cap_reset"),
        *("voucher_only", "portal_message", "portal_link", "portal_logo"),
    ),
    "gateway": (
        *("name", "address", "secret", "secret_env", "dialect", "vendor_id", "signature", "password"),
        *("location_rules", "default_location", "disconnect_port", "enabled", "previous_secret", "previous_secret_env"),
        *("interim", "disconnect_by", "quota_counters", "kilobyte", "portal_secret", "portal_secret_env"),
    ),
}
_ALWAYS_WRITTEN = ("reset_every", "dialect")
# Entries are often written without these, so leaving one out does not remove it.
_KEPT = (*SECRET_FIELDS, "portal_logo")
_MAX_PROBLEMS_SHOWN = 50


@dataclass(frozen=True)
class Problem:
    kind: str
    number: int  # of the entry among its kind, from 1
    name: str
    field: str
    cause: str

    def __str__(self) -> str:
        entry = f'{self.kind} "{self.name[:100]}"' if self.name else f"{self.kind} number {self.number}"
        return printable(": ".join(filter(None, (entry, self.field, self.cause))))


class InvalidSite(Refused):
    def __init__(self, problems: list[Problem]) -> None:
        self.problems = problems
        lines = [str(problem) for problem in problems[:_MAX_PROBLEMS_SHOWN]]
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines)} more problems")
        super().__init__("\n".join(lines))


@dataclass(frozen=True)
class Change:
    kind: str
    name: str
    created: bool
    # Before and after, as the site file writes them; None is left out. A secret's values are never here.
    fields: dict[str, tuple[Any, Any]] = field(default_factory=dict)


def as_entry(kind: str, thing: SiteObject, *, secrets: bool = False) -> dict[str, Any]:
    """`thing` as the site file writes it, with defaults and the logo left out."""
    entry = {}
    for name in FIELDS[kind]:
        if name == "portal_logo":
            continue
        column, value = thing._meta.get_field(name), getattr(thing, name)
        assert isinstance(column, models.Field)
        if value in (None, "") or (value == column.get_default() and name not in _ALWAYS_WRITTEN):
            continue
        if isinstance(column, SecondsField):
            value = format_duration(value)
        elif isinstance(column, BytesField):
            value = format_size(value)
        elif isinstance(column, SpeedField):
            value = format_speed(value)
        elif name == "access_lists":
            value = {list_name: format_size(size) for list_name, size in value.items()}
        elif isinstance(value, Package | Location):
            value = value.name if isinstance(value, Package) else value.code
        if secrets or name not in SECRET_FIELDS:
            entry[name] = value
    for variable, secret in SECRET_OF_VARIABLE.items():
        if secret in entry:
            entry.pop(variable, None)
    return entry


def comparable(kind: str, thing: SiteObject) -> dict[str, Any]:
    """All that an entry can change: with its secrets, and with its logo in a few words."""
    entry = as_entry(kind, thing, secrets=True)
    if isinstance(thing, Location) and thing.logo_summary:
        entry["portal_logo"] = thing.logo_summary
    return entry


def stored_gateways() -> models.QuerySet[Gateway]:
    return Gateway.objects.select_related("default_location").defer("default_location__portal_logo")


@sensitive_variables()
def apply_entries(entries: Mapping[str, Sequence[Entry]], *, dry_run: bool = False, why: str = "") -> list[Change]:
    """Make each named entry as it says, and return what changed. Raise `InvalidSite` with every problem found.

    A field that an entry leaves out goes back to its default, except for secrets, a password and a logo.
    """
    make_plan = partial(SitePlan, entries, why)
    return (make_plan() if dry_run else plan_and_store(make_plan)).changes


class SitePlan:
    """What the entries would change. Making it only reads, and raises `InvalidSite` with every problem found."""

    @sensitive_variables()
    def __init__(self, entries: Mapping[str, Sequence[Entry]], why: str) -> None:
        self.why = why[:100]
        self.problems: list[Problem] = []
        self.changes: list[Change] = []
        self.stored = self.load_stored()
        self._before = {location.pk: copy(location) for location in self.stored["location"].values()}
        self._changed: dict[str, list[Any]] = {kind: [] for kind in MODELS}
        self.failed: set[tuple[str, str]] = set()
        self.key_owners: dict[str, str] = {}
        self.address_owners: dict[str, str] = {}
        for kind in MODELS:
            self._load(kind, entries.get(kind, ()))
        if self.problems:
            raise InvalidSite(self.problems)

    def load_stored(self) -> dict[str, dict[str, Any]]:
        return {
            "package": {package.name: package for package in Package.objects.all()},
            "location": {fold(location.code): location for location in Location.objects.select_related("package")},
            "gateway": {gateway.name: gateway for gateway in stored_gateways()},
        }

    @property
    def is_empty(self) -> bool:
        return not self.changes

    @property
    def edited_locations(self) -> list[Edited]:
        return [Edited(self._before.get(location.pk), location) for location in self._changed["location"]]

    @sensitive_variables()
    def store(self) -> None:
        for package in self._changed["package"]:
            package.save()
        save_locations(self.edited_locations, self.why)
        save_gateways(self._changed["gateway"])

    @staticmethod
    def _identity(kind: str, name: object) -> str:
        return fold(str(name)) if kind == "location" else str(name).strip()

    def _load(self, kind: str, entries: Sequence[Entry]) -> None:
        names = [as_text(entry.get(FIELDS[kind][0])) or "" for entry in entries]
        # Keys and addresses may move between the entries that are named, so only the others hold on to theirs.
        named = {self._identity(kind, name) for name in names}
        others = [thing for identity, thing in self.stored[kind].items() if identity not in named]
        if kind == "location":
            self.key_owners = {key: location.code for location in others for key in location.folded_keys()}
        elif kind == "gateway":
            self.address_owners = {gateway.address: gateway.name for gateway in others if gateway.enabled}
        self._names = Names(kind, ((thing.pk, getattr(thing, thing.named_by)) for thing in self.stored[kind].values()))
        seen: set[str] = set()
        for number, (name, entry) in enumerate(zip(names, entries, strict=True), 1):
            identity = self._identity(kind, name)
            try:
                if name and identity in seen:
                    raise ValidationError({FIELDS[kind][0]: "is given twice"})
                seen.add(identity)
                thing = self._prepare(kind, name, entry)
            except ValidationError as error:
                self.failed.add((kind, identity))
                self.problems += _problems(kind, number, name, error)
                continue
            if thing is not None:
                thing._change_reason = self.why  # type: ignore[union-attr]
                self.stored[kind][identity] = thing
                self._names.add(thing.pk, name)
                self._changed[kind].append(thing)

    def _prepare(self, kind: str, name: str, entry: Entry) -> SiteObject | None:
        """Return the entry as a valid, unsaved object, or None if it is stored like that already."""
        thing: SiteObject = self.stored[kind].get(self._identity(kind, name)) or MODELS[kind]()
        before = comparable(kind, thing) if thing.pk else {}
        variables = {key: getattr(thing, key, "") for key in SECRET_OF_VARIABLE}
        errors = self._assign(kind, thing, entry)
        thing.taken_names = self._names
        if isinstance(thing, Location):
            thing.key_owners = self.key_owners
        try:
            # References were just looked up, and so were names. Codes and addresses have their owners.
            unchecked = {*errors, "package", "default_location"}
            thing.full_clean(unchecked, validate_unique=False, validate_constraints=False)
        except ValidationError as error:
            errors = {**error.message_dict, **errors}
        thing.taken_names = None
        if isinstance(thing, Gateway) and thing.enabled and "address" not in errors:
            owner = self.address_owners.setdefault(thing.address, name)
            if owner != name:
                errors["address"] = address_is_taken(thing.address, owner)
        if errors:
            raise ValidationError(errors)
        if isinstance(thing, Location):
            self.key_owners |= dict.fromkeys(thing.folded_keys(), thing.code)
            thing.key_owners = None
            if not hasattr(thing, "package"):
                raise ValidationError({})  # its package has a problem of its own
        after = comparable(kind, thing)
        fields = {
            key: ("(hidden)", "(changed)") if key in SECRET_FIELDS else (before.get(key), after.get(key))
            for key in FIELDS[kind]
            if before.get(key) != after.get(key)
        }
        for key, was in variables.items():
            if (variable := getattr(thing, key, "")) != was:
                fields[key] = (was or None, variable or None)
        if fields:
            self.changes.append(Change(kind, name, thing.pk is None, fields))
        return thing if fields else None

    def _assign(self, kind: str, thing: SiteObject, entry: Entry) -> dict[str, Any]:
        errors: dict[str, Any] = {}
        for key in entry.keys() - FIELDS[kind]:
            close = self._closest(key.lower(), FIELDS[kind])
            errors[key] = (
                f"unknown key: did you mean {close[0]}?" if close else f"unknown key: use {', '.join(FIELDS[kind])}"
            )
        for name in FIELDS[kind]:
            column = thing._meta.get_field(name)
            assert isinstance(column, models.Field)
            try:
                if name in SECRET_OF_VARIABLE and isinstance(thing, Gateway):
                    read_secret(thing, entry, name)
                elif isinstance(column, models.ForeignKey):
                    self._assign_reference(thing, column, entry.get(name))
                elif entry.get(name) is not None:
                    setattr(thing, name, typed(column, entry[name]))
                elif name not in _KEPT:
                    setattr(thing, name, column.get_default())
            except ValueError as error:
                errors[name] = str(error)
                if name in SECRET_OF_VARIABLE:
                    errors.setdefault(SECRET_OF_VARIABLE[name], [])
        return errors

    def _assign_reference(self, thing: SiteObject, column: "models.ForeignKey[Any, Any]", name: object) -> None:
        kind = "package" if column.name == "package" else "location"
        identity = self._identity(kind, name)
        if name in (None, ""):
            if not column.null:
                raise ValueError("is required")
            setattr(thing, column.name, None)
        elif identity in self.stored[kind]:
            setattr(thing, column.name, self.stored[kind][identity])
        elif (kind, identity) not in self.failed:
            close = self._closest(identity, self.stored[kind])
            raise ValueError(f"unknown {kind} {name!r}" + (f": did you mean {close[0]!r}?" if close else ""))

    def _closest(self, name: str, names: Iterable[str]) -> list[str]:
        """A search takes long among thousands of names, so problems that will not be shown get none."""
        return get_close_matches(name, names, n=1) if len(self.problems) < _MAX_PROBLEMS_SHOWN else []


def _problems(kind: str, number: int, name: str, error: ValidationError) -> Iterator[Problem]:
    for key, causes in error.message_dict.items():
        for cause in causes:
            cause = "is required" if cause.startswith("This field cannot be") else cause
            yield Problem(kind, number, name, "" if key == NON_FIELD_ERRORS else key, cause)
