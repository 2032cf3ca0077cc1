"""Where a device can be named. A new table that can name one needs a line here and in docs/staff/personal-data.md."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from axes.models import AccessAttempt
from django.contrib.admin.models import LogEntry
from django.db.models import Model, Q, QuerySet

from locations import models
from locations.personal.spellings import ERASED


class Own(NamedTuple):
    """A table whose rows each belong to the device in their `mac` column."""

    model: type[Model]
    # The values that make a row nameless, if it is to stay. Otherwise it is deleted.
    kept_as: Mapping[str, object] | None = None
    mac: str = "mac"  # or the way to another table's

    def of(self, mac: str) -> QuerySet[Any]:
        return self.model._default_manager.filter(Q((self.mac, mac)))


class Mentions(NamedTuple):
    """Columns of text or JSON that may hold the MAC in any spelling, in rows that are not the device's own."""

    model: type[Model]
    columns: tuple[str, ...]
    among: Q = Q()
    deletes: bool = False  # the row goes, and not only the MAC in it


# By the name that downloads and messages give them. A table comes before any that it refers to.
OWN: dict[str, Own] = {
    "blocks": Own(models.BlockedMac),
    "passes": Own(models.Pass),
    "subscribers": Own(models.Subscriber),
    "disconnects": Own(models.Disconnect),
    "addresses": Own(models.ReportedAddress, mac="session__mac"),
    "sessions": Own(models.Session),
    "decisions": Own(models.DecisionLog),
    # What staff did stays on record. Their reason goes, since it may describe the visitor.
    "staff_actions": Own(models.AuditRecord, kept_as={"mac": "", "reason": ERASED}),
}

MENTIONS: tuple[Mentions, ...] = (
    Mentions(models.AuditRecord, ("reason", "arguments", "before", "after", "request_key")),
    Mentions(models.BlockedMac, ("reason",)),
    Mentions(models.VoucherBatch, ("name",)),  # a shop may name a batch after its buyer
    Mentions(models.PendingReset, ("reason",)),
    # A packet with a location is logged under its own MAC. The others quote what the gateway sent.
    Mentions(models.DecisionLog, ("detail", "session_id"), among=Q(location=None), deletes=True),
    Mentions(models.UnknownKey, ("key", "folded"), deletes=True),
    Mentions(LogEntry, ("object_repr", "change_message")),
    # A failed sign-in keeps the address of the page that it was for.
    Mentions(AccessAttempt, ("get_data", "post_data", "path_info")),
)
