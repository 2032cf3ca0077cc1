"""Refusing a deletion that would take records with it, or leave them without their subject."""

from typing import Any

from django.conf import settings
from django.db import models
from django.db.models.signals import pre_delete
from django.dispatch import receiver
from django.utils.text import get_text_list


class InUse(models.ProtectedError):
    """Its message names what is in the way, and what to do instead."""

    def __init__(self, message: str) -> None:
        super().__init__(message, set())

    def __str__(self) -> str:
        return str(self.args[0])


def _links_to(model: type[models.Model]) -> list[models.ManyToOneRel]:
    return [link for link in model._meta.get_fields(include_hidden=True) if isinstance(link, models.ManyToOneRel)]


def _referring(link: models.ManyToOneRel, things: Any) -> models.QuerySet[Any]:
    return link.field.model._default_manager.filter(**{f"{link.field.name}__in": things})


def users_of(things: models.QuerySet[Any]) -> list[type[models.Model]]:
    """Django would find these by itself, but by loading every one of their rows."""
    protecting = (link for link in _links_to(things.model) if link.on_delete is models.PROTECT)
    return [link.field.model for link in protecting if _referring(link, things).exists()]


def why_kept(things: models.QuerySet[Any]) -> str:
    """The end of a sentence that begins "It is", or nothing if they can be deleted."""
    if not (users := users_of(things)):
        return ""
    names = get_text_list([str(user._meta.verbose_name_plural) for user in users], "and")
    # Another part of the site can be edited out of the way. A record cannot.
    has_records = not all(hasattr(user, "history") for user in users)
    cure = "Disable it instead." if hasattr(things.model, "enabled") else "They are kept on record, so it must stay."
    return f"in use by {names}. {cure}" if has_records else f"in use by {names}."


def refuse_if_in_use(things: models.QuerySet[Any]) -> None:
    """Call it in the transaction that deletes them."""
    # The first look takes no lock, so that a refusal holds up no packet.
    _refuse(things)
    # A record that commits before this lock is seen by the second look. A later one fails its foreign key.
    list(things.model._base_manager.filter(pk__in=things.values("pk")).select_for_update().values_list("pk"))
    _refuse(things)


def _refuse(things: models.QuerySet[Any]) -> None:
    if not users_of(things):
        return
    for thing in things:
        if cause := why_kept(things.model._base_manager.filter(pk=thing.pk)):
            raise InUse(f"The {thing._meta.verbose_name} {str(thing)!r} is {cause}")


def why_user_is_kept(user: models.Model) -> str:
    """The change history and Django's own log hold their author only as a reference."""
    for link in _links_to(type(user)):
        is_authorship = link.field.name == "history_user" or link.field.model._meta.label == "admin.LogEntry"
        if is_authorship and _referring(link, [user]).exists():
            return "named in the change history. Make the user inactive instead."
    return ""


# The libraries that own those references fix their `on_delete`, so PROTECT cannot say this.
@receiver(pre_delete, sender=settings.AUTH_USER_MODEL)
def _keep_authors(sender: type[models.Model], instance: models.Model, **_: Any) -> None:
    list(sender._base_manager.filter(pk=instance.pk).select_for_update().values_list("pk"))
    if cause := why_user_is_kept(instance):
        raise InUse(f"The user {str(instance)!r} is {cause}")
