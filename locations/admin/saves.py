"""What Django's log says of the console's saves. It is the only record that every kind of entry has."""

from datetime import datetime

from django.contrib.admin.models import CHANGE, LogEntry
from django.contrib.contenttypes.models import ContentType
from django.db.models import Model, QuerySet


def logged(model: type[Model], pk: object, action: int) -> QuerySet[LogEntry]:
    entries = LogEntry.objects.filter(content_type=ContentType.objects.get_for_model(model), object_id=str(pk))
    return entries.filter(action_flag=action).select_related("user").order_by("pk")


def saves_since(thing: Model, moment: datetime | None) -> QuerySet[LogEntry]:
    return logged(type(thing), thing.pk, CHANGE).filter(action_time__gt=moment)


def last_save_by(user_id: int | None, thing: Model) -> int:
    """A number that changes whenever this user saves the entry."""
    return logged(type(thing), thing.pk, CHANGE).filter(user=user_id).values_list("pk", flat=True).last() or 0


def changed_field(entry: LogEntry, label: str) -> bool:
    """The log names fields by their labels."""
    return f'"{label.lower()}"' in entry.change_message.lower()
