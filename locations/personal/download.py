"""A copy of everything that is held about a device."""

from typing import Any

from django.db.models import F
from django.utils import timezone
from msgspec import json
from msgspec.structs import asdict

from locations.errors import NothingHeld
from locations.models import AuditRecord, Location
from locations.personal.holdings import OWN, Own
from locations.personal.mentions import find_mentions
from locations.personal.spellings import Spellings
from locations.personal.staged import staged_rows
from locations.services.actions import device_mac, tidy_reason
from locations.transfer.subscriber_rows import SubscriberRow

# Rows refer to these by number, which says nothing to a reader.
_NAMES = {
    "location": {"location_code": "location__code", "location_name": "location__name"},
    "package": {"package_name": "package__name"},
    "gateway": {"gateway_name": "gateway__name"},
}


def download(*, mac: str, actor: str, reason: str = "") -> dict[str, Any]:
    """The rows by kind, with every column. It leaves an audit record."""
    spellings = Spellings(device_mac(mac))
    mac, reason = spellings.mac, tidy_reason(reason)
    held = {name: _rows(table, mac) for name, table in OWN.items()}
    staged = [row for _, rows in staged_rows(spellings) for row in rows if row.mac == mac]
    held["staged_import_rows"] = list(map(_staged, staged))
    held["mentions"] = [{"in": mention.where, **mention.texts} for mention in find_mentions(spellings)]
    if not any(held.values()):
        raise NothingHeld(f"Nothing is held about {mac}, so there is nothing to download.")
    counts = {name: len(rows) for name, rows in held.items()}
    AuditRecord.objects.create(
        action=AuditRecord.Action.DOWNLOAD, actor=actor[:200], reason=reason, mac=mac, after=counts
    )
    return {"mac": mac, "made_at": timezone.now(), **held}


def as_file(data: dict[str, Any]) -> str:
    return json.format(json.encode(data)).decode() + "\n"


def _rows(table: Own, mac: str) -> list[dict[str, Any]]:
    fields = table.model._meta.concrete_fields
    names = {name: F(path) for field in fields for name, path in _NAMES.get(field.name, {}).items()}
    return list(table.of(mac).order_by("pk").values(*(field.attname for field in fields), **names))


def _staged(row: SubscriberRow) -> dict[str, Any]:
    code = Location.objects.filter(pk=row.location_id).values_list("code", flat=True).first()
    pass_ = {"pass": asdict(row.pass_)} if row.pass_ else {}
    return {"location_code": code, **row.given, "block": row.block and asdict(row.block), **pass_}
