"""What the page's address asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import urlencode

from django.http import HttpRequest
from django.urls import reverse

from locations.admin.reports.figures import COLUMNS
from locations.errors import Refused
from locations.models import Package
from locations.reports.periods import USUAL_PRESET, Period, asked_period
from locations.reports.reading import EVERYTHING, Subject
from locations.services.actions import find_location

_SORTS = [sign + name for name in ("name", *COLUMNS) for sign in ("", "-")]


@dataclass(frozen=True)
class Asked:
    period: Period
    preset: str = ""
    subject: Subject = EVERYTHING
    by: str = "location"
    sort: str = "name"
    page: int = 1
    download: str = ""
    # What links keep of the address.
    query: dict[str, str] = field(default_factory=dict)

    @classmethod
    def usual(cls) -> "Asked":
        return cls(asked_period(None, None, None))

    @property
    def is_of_everything(self) -> bool:
        return self.subject is EVERYTHING

    @property
    def kept_by_form(self) -> dict[str, str]:
        return {name: value for name, value in self.query.items() if name not in ("since", "until", "period")}

    def url(self, **changes: object) -> str:
        """None takes a parameter out."""
        query = {name: value for name, value in (self.query | changes).items() if value is not None}
        return f"{reverse('admin:reports')}?{urlencode(query)}"


def _one_of(request: HttpRequest, name: str, choices: Sequence[str], usual: str) -> str:
    if (value := request.GET.get(name) or usual) not in (*choices, usual):
        raise Refused(f"{name} cannot be {value[:40]!r}: use {', '.join(choices)}.")
    return value


def _number(name: str, text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text)):
        raise Refused(f"{name} {text[:40]!r} is not a number from 1 to 999999999.")
    return int(text)


def _subject(request: HttpRequest) -> Subject:
    if code := request.GET.get("location"):
        return Subject.of(find_location(code))
    if not (number := request.GET.get("package")):
        return EVERYTHING
    if package := Package.objects.filter(pk=_number("package", number)).first():
        return Subject.of(package)
    raise Refused("That package does not exist, or has been deleted.")


def read_request(request: HttpRequest) -> Asked:
    since, until, subject = request.GET.get("since"), request.GET.get("until"), _subject(request)
    preset = request.GET.get("period") or ("" if since or until else USUAL_PRESET)
    tables = ("location", "package", "day") if subject is EVERYTHING else ("day",)
    by = _one_of(request, "by", tables, tables[0])
    kept = ("period", "since", "until", "location", "package", "by", "sort")
    return Asked(
        period=asked_period(since, until, preset),
        preset=preset,
        subject=subject,
        by=by,
        sort=_one_of(request, "sort", _SORTS, "name" if by == "day" else "-traffic"),
        page=_number("page", request.GET.get("page") or "1"),
        download=_one_of(request, "format", ("csv", "xlsx"), ""),
        query={name: value for name in kept if (value := request.GET.get(name))},
    )
