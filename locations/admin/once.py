"""A confirmation acts once, because its key belongs to the page's place in the browser's history.

Back and reload load the page again, so a key made at each load would be a new one. It comes with the request that
leads to the page: in the link's address, or in the list's form. Staff actions keep the keys that were used.
"""

import hashlib
import re
import secrets

from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.http import HttpRequest

from locations.admin import words
from locations.models import AuditRecord
from locations.policy.units import format_duration, format_size

KEY_FIELD = "request_key"
KEY_SHAPE = re.compile(r"\A[\w-]{1,64}\Z", re.ASCII)
SELECTION = ("action", "select_across", ACTION_CHECKBOX_NAME)
# What tells one reset of locations from another. Other fields, such as the reason, may differ after Back.
_DECISIVE = (*SELECTION, "package")
_RECORDS_SHOWN = 5


def new_key() -> str:
    return secrets.token_urlsafe(12)


def key_of(request: HttpRequest) -> str:
    """The key that the request came with, or nothing."""
    key = request.POST.get(KEY_FIELD) or request.GET.get(KEY_FIELD, "")
    return key if KEY_SHAPE.match(key) else ""


def record_key(key: str, *parts: object) -> str:
    """For one of the staff actions that a page leads to."""
    return f"console:{key}:{':'.join(map(str, parts))}"


def key_of_answers(request: HttpRequest) -> str:
    """A record key that is the same whenever this page is sent with these answers. Nothing if it has no key."""
    if not (key := key_of(request)):
        return ""
    answers = [request.get_full_path(), *(sorted(request.POST.getlist(name)) for name in _DECISIVE)]
    return record_key(key, hashlib.sha256(ascii(answers).encode()).hexdigest()[:16])


def done_under(key: str) -> list[AuditRecord]:
    """What the page with this key has done so far, the oldest first."""
    records = AuditRecord.objects.filter(request_key__startswith=record_key(key)).select_related("location")
    return list(records.order_by("pk"))


def added(record: AuditRecord) -> str:
    """A top-up's amounts as they were typed, a pass's terms, or nothing."""
    if record.action in (AuditRecord.Action.PASS, AuditRecord.Action.REDEEM):
        return f"{record.arguments['package']} ({format_duration(record.arguments['duration'])})"
    writers = {"volume": format_size, "time": format_duration}
    return " and ".join(write(record.arguments[name]) for name, write in writers.items() if record.arguments.get(name))


def describe(records: list[AuditRecord]) -> list[str]:
    """A line for each of the newest."""
    lines = [_line(record) for record in records[-_RECORDS_SHOWN:]]
    older = len(records) - len(lines)
    return [*lines, f"and {older:,} more, under Staff actions"] if older else lines


def _line(record: AuditRecord) -> str:
    facts = {"of": added(record), "for": record.mac, "at": record.location}
    what = "".join(f" {word} {fact}" for word, fact in facts.items() if fact)
    return f"{record.get_action_display()}{what}, by {record.actor} on {words.moment(record.at, seconds=True)}"
