"""The MAC in records that are not the device's own: other rows' texts, and the console's waiting messages."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session as SignIn
from django.db import transaction
from django.db.models import Q, TextField
from django.db.models.functions import Cast
from django.db.models.lookups import IRegex

from locations.database.limits import long_job
from locations.personal.holdings import MENTIONS, Mentions
from locations.personal.spellings import Spellings


class Mention(NamedTuple):
    where: str
    texts: dict[str, Any]  # by column
    remove: Callable[[], object]


def find_mentions(spellings: Spellings) -> list[Mention]:
    """It reads whole tables, so call it with no device locked."""
    with long_job():
        return [*(one for table in MENTIONS for one in _in_table(table, spellings)), *_in_sign_ins(spellings)]


def _in_table(table: Mentions, spellings: Spellings) -> Iterator[Mention]:
    naming = Q(*(IRegex(Cast(name, TextField()), spellings.pattern) for name in table.columns), _connector=Q.OR)
    rows = table.model._default_manager.filter(table.among, naming).order_by("pk")
    if any(field.name == "mac" for field in table.model._meta.fields):
        rows = rows.exclude(mac=spellings.mac)
    for row in rows.values("pk", *table.columns):
        if texts := {name: row[name] for name in table.columns if spellings.are_in(row[name])}:
            yield Mention(str(table.model._meta.verbose_name), texts, partial(_remove, table, row["pk"], spellings))


def _remove(table: Mentions, pk: object, spellings: Spellings) -> None:
    row = table.model._default_manager.filter(pk=pk)
    if table.deletes:
        row.delete()
        return
    with transaction.atomic():
        for stored in row.select_for_update().values(*table.columns):
            row.update(**{name: _without(table, name, old, spellings) for name, old in stored.items()})


def _without(table: Mentions, column: str, old: Any, spellings: Spellings) -> Any:
    new = spellings.removed_from(old)
    # With the marker in it, a request key could be the same as another device's.
    return None if new != old and getattr(table.model._meta.get_field(column), "unique", False) else new


def _in_sign_ins(spellings: Spellings) -> Iterator[Mention]:
    """Messages that do not fit in a cookie wait in the user's session. Its other contents are secret."""
    store = SessionStore()
    for key, stored in SignIn.objects.values_list("pk", "session_data").iterator():
        data = store.decode(stored)
        if not spellings.are_in(data):
            continue
        unchanged = SignIn.objects.filter(pk=key, session_data=stored)
        cleaned = store.encode(spellings.removed_from(data))
        yield Mention("console session", {}, partial(unchanged.update, session_data=cleaned))
