"""What requests may hold. Nothing is converted or ignored silently."""

import re
from datetime import date, datetime
from typing import Annotated, Any

from django.utils import timezone
from ninja.errors import HttpError
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from locations.errors import Refused
from locations.models import Location
from locations.policy.speeds import parse_speed
from locations.policy.units import is_unlimited, parse_day, parse_duration, parse_size
from locations.services import actions


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}


def _storable(text: str) -> str:
    if re.search("[\0\ud800-\udfff]", text):
        raise ValueError("must not hold a NUL or half of a surrogate pair")
    return text


def _moment(text: object) -> datetime:
    try:
        # An offset's plus sign arrives as a space unless the caller escaped it.
        moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", str(text).strip()))
    except ValueError:
        raise ValueError(f"{text!r} is not a time: write it like 2026-03-04 or 2026-03-04T15:00:00Z") from None
    if not 1970 <= moment.year < 9000:
        raise ValueError(f"{text!r} is not between the years 1970 and 8999")
    return moment if moment.tzinfo else timezone.make_aware(moment)


def _none_if_unlimited(value: object) -> object:
    return None if is_unlimited(value) else value


Text = Annotated[str, AfterValidator(_storable)]
Lines = Annotated[
    list[Text], BeforeValidator(lambda value: [value] if isinstance(value, str) else value, list[str] | str)
]
Seconds = Annotated[
    int, PlainValidator(parse_duration, int | str), Field(description="Seconds, or like 1h 30m.", examples=["30m"])
]
Bytes = Annotated[
    int, PlainValidator(parse_size, int | str), Field(description="Bytes, or like 50 MiB.", examples=["50 MiB"])
]
Speed = Annotated[
    int, PlainValidator(parse_speed, int | str), Field(description="Bit/s, or like 10 Mbit/s.", examples=["10 Mbit/s"])
]
SecondsOrUnlimited = Annotated[Seconds | None, BeforeValidator(_none_if_unlimited)]
BytesOrUnlimited = Annotated[Bytes | None, BeforeValidator(_none_if_unlimited)]
SpeedOrUnlimited = Annotated[Speed | None, BeforeValidator(_none_if_unlimited)]
Day = Annotated[date, BeforeValidator(parse_day)]
Moment = Annotated[datetime, BeforeValidator(_moment)]


def location_named(code: str) -> Location:
    try:
        return actions.find_location(code)
    except Refused as error:
        raise HttpError(404, str(error)) from None
