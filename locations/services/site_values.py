"""One field of a site entry, checked for what Django would convert silently or let through."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.db import models
from django.views.decorators.debug import sensitive_variables

from locations.logos import logo_from_file
from locations.models import Gateway
from locations.models.fields import BytesField, SecondsField, SpeedField
from locations.models.gateway import SECRET_FIELDS, SECRET_OF_VARIABLE


def as_text(value: object) -> str | None:
    """A text, or a number whose quotes were left out, without surrounding or no-break spaces."""
    if isinstance(value, str) or (type(value) is int and value.bit_length() <= 64):
        return str(value).replace("\u00a0", " ").strip()
    return None


@sensitive_variables()
def typed(column: "models.Field[Any, Any]", value: Any) -> Any:
    if isinstance(column, models.CharField):
        # A secret is taken to the letter: as a number, 0x10 or 1_000 would be stored as another text.
        text = value if column.name in SECRET_FIELDS else as_text(value)
        if not isinstance(text, str):
            raise ValueError("must be a text in quotes")
        return text
    if isinstance(column, models.TextField):
        # Only `read_site` makes a Path, and only for a command. No request or table can.
        if isinstance(value, Path):
            return logo_from_file(value)
        if not isinstance(value, str):
            raise ValueError("must be a text in quotes")
    if isinstance(column, models.BooleanField) and not isinstance(value, bool):
        raise ValueError(f"must be true or false without quotes, not {value!r}")
    if isinstance(column, models.IntegerField):
        # Django skips its checks for an empty text, list or table.
        if value == "":
            raise ValueError("is empty: leave it out, or give an amount")
        if isinstance(column, SecondsField | BytesField | SpeedField):
            return column.amount(value)
        if as_text(value) is None:
            raise ValueError(f"must be a whole number, not {value!r}")
    if column.name == "keys" and isinstance(value, list):
        return list(map(as_text, value))
    return value


@sensitive_variables()
def read_secret(gateway: Gateway, entry: Mapping[str, Any], key: str = "secret_env") -> None:
    """Follow the variable in `key`. A stored secret that came from the same variable stays if that is not set now."""
    variable, field = entry.get(key), SECRET_OF_VARIABLE[key]
    if variable is None:
        if field in entry:
            setattr(gateway, key, "")
        return
    if field in entry:
        raise ValueError(f"give either {field} or {key}, not both")
    if not isinstance(variable, str) or not variable.isidentifier():
        raise ValueError("must be the name of an environment variable")
    if secret := os.environ.get(variable):
        setattr(gateway, field, secret)
        setattr(gateway, key, variable)
    elif getattr(gateway, key) != variable:
        raise ValueError(f"the environment variable {variable} is not set")
