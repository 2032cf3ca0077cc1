"""Time zones by the names that people type."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

_OFFSET = re.compile(r"\(?(?:gmt|utc?)? ?([-+]) ?([0-9]{1,2})(?:[:.]?([0-5][0-9]))?(?:\).*)?")
_WELL_KNOWN = (
    *("UTC", "Africa/Lagos", "Africa/Johannesburg", "Africa/Nairobi", "Asia/Dubai", "Asia/Karachi", "Asia/Kolkata"),
    *("Asia/Kathmandu", "Asia/Dhaka", "Asia/Bangkok", "Asia/Singapore", "Asia/Tokyo", "Australia/Brisbane"),
    *("America/Sao_Paulo", "America/Caracas", "America/Bogota", "America/Costa_Rica", "America/Phoenix"),
)


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def zone_name(typed: str) -> str:
    """The name as the time zone database spells it. Empty stays empty."""
    lower = "_".join(typed.lower().split())
    if lower and lower not in _zones():
        raise ValueError(f"{typed[:100]!r} is not a time zone: {_advice(' '.join(typed[:100].lower().split()))}")
    return _zones().get(lower, "")


@lru_cache(maxsize=256)
def _advice(typed: str) -> str:
    if offset := _OFFSET.fullmatch(typed.replace("\u2212", "-")):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * (-1 if offset[1] == "-" else 1)
        if steady := _first_at(ahead, (*_WELL_KNOWN, *_cities())):
            return f"use a name like {steady}, which is at that offset all year, or that of your own city"
    typed = typed.replace(" ", "_")
    same_city = [name for name in _cities() if name.lower().endswith(f"/{typed}")]
    alike = same_city or [_zones()[name] for name in get_close_matches(typed, map(str.lower, _cities()), n=1)]
    return f"use a name like {alike[0] if alike else 'Europe/Berlin'}"


def _cities() -> list[str]:
    # Etc/GMT+2 is two hours behind UTC, and EST never changes its clock: neither is what people expect.
    return [name for name in _zones().values() if "/" in name and not name.startswith("Etc/")]


def _first_at(ahead: timedelta, names: Iterable[str]) -> str | None:
    months = [datetime.now(UTC) + timedelta(days=days) for days in range(0, 365, 28)]
    steady = (name for name in names if all(month.astimezone(ZoneInfo(name)).utcoffset() == ahead for month in months))
    return next(steady, None)
