"""Workers keep packages, locations and gateways in memory, and reload them when one number changes."""

import secrets
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from django.core.exceptions import ValidationError
from django.db import models, transaction

from locations.models.keeping import refuse_if_in_use
from locations.models.names import Names

_Model = TypeVar("_Model", bound=models.Model)


class SiteVersion(models.Model):
    token = models.BigIntegerField()

    def __str__(self) -> str:
        return str(self.token)

    @classmethod
    def current(cls) -> int:
        return cls.objects.filter(pk=1).values_list("token", flat=True).first() or 0

    @classmethod
    def bump(cls) -> None:
        """Call it in the transaction that edits the site. The row's lock also puts edits in order."""
        # Random and not rising, so that a restored backup cannot repeat a number that a worker holds.
        row = SiteVersion(pk=1, token=secrets.randbits(62) + 1)
        SiteVersion.objects.bulk_create([row], update_conflicts=True, update_fields=["token"], unique_fields=["id"])

    @classmethod
    def hold(cls) -> int:
        """Keep other edits out until the transaction ends, without making workers reload. Return the version."""
        SiteVersion.objects.bulk_create([SiteVersion(pk=1, token=0)], ignore_conflicts=True)
        return cls.objects.select_for_update().get(pk=1).token

    @classmethod
    def bump_from(cls, version: int) -> bool:
        """`bump`, and return whether the site was still at `version`."""
        was = cls.hold()
        cls.bump()
        return was == version


class SiteQuerySet(models.QuerySet[_Model]):
    def update(self, **values: Any) -> int:
        with transaction.atomic():
            SiteVersion.bump()
            return super().update(**values)

    def delete(self) -> tuple[int, dict[str, int]]:
        with transaction.atomic():
            SiteVersion.bump()
            refuse_if_in_use(self)
            return super().delete()

    def bulk_create(self, *args: Any, **options: Any) -> list[_Model]:
        with transaction.atomic():
            SiteVersion.bump()
            return super().bulk_create(*args, **options)


class SiteModel(models.Model):
    objects = SiteQuerySet.as_manager()

    # The field that tells entries apart.
    named_by: ClassVar[str] = "name"
    # Set by a caller that checks many entries at once, to save a query for each.
    taken_names: Names | None = None

    class Meta:
        abstract = True

    def save(self, *args: Any, **options: Any) -> None:
        with transaction.atomic():
            SiteVersion.bump()
            self.before_save()
            super().save(*args, **options)
            self.after_save()

    def delete(self, *args: Any, **options: Any) -> tuple[int, dict[str, int]]:
        with transaction.atomic():
            SiteVersion.bump()
            refuse_if_in_use(type(self)._base_manager.filter(pk=self.pk))
            return super().delete(*args, **options)

    def before_save(self) -> None:
        """Runs in the save's transaction, while the old row is still stored."""

    def after_save(self) -> None:
        """Runs in the save's transaction."""

    def normalisers(self) -> dict[str, Callable[[Any], Any]]:
        """For some fields, a function that returns the stored spelling or raises ValueError."""
        return {}

    def clean_fields(self, exclude: Any = None) -> None:
        errors: dict[str, Any] = {}
        for name, normalise in self.normalisers().items():
            if name not in (exclude or ()):
                try:
                    setattr(self, name, normalise(getattr(self, name)))
                except ValueError as error:
                    errors[name] = [str(error)]
        try:
            super().clean_fields({*(exclude or ()), *errors})
        except ValidationError as error:
            errors |= error.error_dict
        if self.named_by not in {*(exclude or ()), *errors}:
            names = self.taken_names or Names.stored(type(self), self.named_by)
            try:
                names.check(getattr(self, self.named_by), self.pk)
            except ValidationError as error:
                errors[self.named_by] = error.error_list
        if errors:
            raise ValidationError(errors)
