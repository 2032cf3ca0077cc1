"""Values as staff read them. What is returned as markup has its text escaped."""

from collections.abc import Iterable
from datetime import datetime, tzinfo
from math import ceil
from typing import Any
from urllib.parse import urlencode

from django.db.models import Model
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from locations.policy.units import KIB, rough_duration, rough_size
from locations.policy.units import counted as counted  # released under this name
from locations.policy.vocabulary import REJECTS, Outcome

NOTHING = "\u2013"


def moment(at: datetime | None, zone: tzinfo | None = None, *, seconds: bool = False) -> str:
    if at is None:
        return NOTHING
    local = timezone.localtime(at, zone)
    year = "" if local.year == timezone.now().year else f" {local.year}"
    return f"{local.day} {local:%b}{year} {local:{'%H:%M:%S' if seconds else '%H:%M'} %Z}"


def clock(at: datetime, zone: tzinfo) -> str:
    """The time alone if it is today's."""
    local = at.astimezone(zone)
    return f"{local:%H:%M %Z}" if local.date() == timezone.localdate(timezone=zone) else moment(at, zone)


def span(start: datetime, end: datetime) -> str:
    return rough_duration(max(round((end - start).total_seconds()), 0))


def ago(at: datetime | None) -> str:
    if at is None:
        return "never"
    now = timezone.now()
    words = "just now" if (now - at).total_seconds() < 5 else f"{span(at, now)} ago"
    return format_html('<time datetime="{}" title="{}">{}</time>', at.isoformat(), moment(at, seconds=True), words)


def size(amount: float | None, like: int | None = 1) -> str:
    """In MB and GB, unless the quota `like` is written in MiB or GiB."""
    return "unlimited" if amount is None else rough_size(int(amount), like=like or 1)


def duration(seconds: float | None) -> str:
    return "unlimited" if seconds is None else rough_duration(int(seconds))


def _amount_parts(seconds: int | None, volume: int | None) -> list[str]:
    return [*([duration(seconds)] if seconds else []), *([size(volume)] if volume else [])] or [NOTHING]


def amounts(seconds: int | None, volume: int | None) -> str:
    return ", ".join(_amount_parts(seconds, volume))


def amount_lines(seconds: int | None, volume: int | None) -> SafeString:
    """The same for a narrow column."""
    return format_html("<span>{}</span>", lines(_amount_parts(seconds, volume)))


def lines(texts: Iterable[str]) -> SafeString:
    return format_html_join("", '<span class="mp-line">{}</span>', ((text,) for text in texts))


def badge(text: str, tone: str = "") -> SafeString:
    """`tone` is good, warn, bad or nothing."""
    return format_html('<span class="mp-badge {}">{}</span>', tone, text)


def outcome_tone(outcome: str, throttled: bool) -> str:
    if outcome in REJECTS or outcome == Outcome.DROPPED:
        return "bad"
    return "" if outcome == Outcome.ACCOUNTED else "warn" if throttled else "good"


def bar(share: float, label: str, tone: str = "") -> SafeString:
    percent = ceil(min(max(share, 0), 1) * 100)  # a little must not look like nothing
    return format_html(
        '<span class="mp-meter"><span>{}</span><span class="mp-bar {}"><i style="width:{}%"></i></span></span>',
        *(label, tone, percent),
    )


def time_bar(left: int | None, quota: int | None) -> str:
    if left is None:
        return "unlimited"
    return _quota_bar(left / max(quota or 0, left, 1), f"{duration(left)} of {duration(quota or left)}", left == 0)


def volume_bar(left: int | None, quota: int | None, like: int | None) -> str:
    if left is None:
        return "unlimited"
    label = f"{size(left, like)} of {size(quota or left, like)}"
    return _quota_bar(left / max(quota or 0, left, 1), label, left < KIB)


def _quota_bar(share: float, label: str, is_empty: bool) -> str:
    return bar(0, label, "bad") if is_empty else bar(share, label, "warn" if share < 0.15 else "")


def link(url: str, text: object, style: str = "mp-link") -> SafeString:
    return format_html('<a class="{}" href="{}">{}</a>', style, url, text)


def admin_url(model: type[Model], page: str = "changelist", *args: object, **query: Any) -> str:
    url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{page}", args=args)
    return f"{url}?{urlencode(query)}" if query else url


def object_link(thing: Model | None) -> str:
    return link(admin_url(type(thing), "change", thing.pk), thing) if thing else NOTHING


def device_url(mac: str) -> str:
    return reverse("admin:device", args=[mac])


def report_url(location_code: str) -> str:
    return f"{reverse('admin:reports')}?{urlencode({'location': location_code})}"


def device_link(mac: str) -> str:
    return link(device_url(mac), mac, "mp-link mp-code") if mac else NOTHING


def with_note(text: object, note: object) -> SafeString:
    return format_html('<span>{}<small class="mp-note">{}</small></span>', text, note)


def prose(text: object) -> SafeString:
    """Text that may wrap in a table's cell."""
    return format_html('<span class="mp-wrap">{}</span>', text or NOTHING)
