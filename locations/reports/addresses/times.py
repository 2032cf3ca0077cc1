"""A moment as people type it, or copy it from a log or a letter."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from django.utils import timezone

from locations.errors import Refused
from locations.models.fields import zone_named
from locations.transfer.moments import Moments, lacks_time
from locations.transfer.report import quoted
from locations.zones import zone_name

_CLOCK = r"[0-9]{1,2}[:.][0-9]{2}(?P<second>[:.][0-9]{2}(?P<part>[.,][0-9]+)?)?"
_TIME_OF_DAY = re.compile(rf"(?:(?P<day>today|yesterday) )?(?P<clock>{_CLOCK}(?: ?[a-z+-].*)?)")
_SYSLOG = re.compile(r"(?P<day>[a-z]{3} [0-9]{1,2}) (?P<clock>[0-9]{2}:.*)")
_UNIX = re.compile(r"([0-9]{10})(?:\.([0-9]{1,9})|([0-9]{3}))")
_REWRITES = (
    (r"(?<=/[0-9]{4}):", " "),  # a web server's 21/Dec/2026:14:05:00
    (r"^([a-z]{3} [a-z]{3} [0-9]+) ([0-9:]{8}.*) ([0-9]{4})$", r"\1 \3 \2"),  # `date` has the year last
    (r"(?<=[-+][0-9]{4}) \(?[a-z]{3,5}\)?$", ""),  # the offset's name
    (r" (at|@) ", " "),
    (r"(?<=[0-9])h(?=[0-9]{2}\b)", ":"),
    (r"(?<=[ tc][-+])(?=[0-9](:[0-9]{2})?$)", "0"),  # GMT+1
)
# No other zone has the abbreviations of these.
_EUROPE = ("Europe/Lisbon", "Europe/Berlin", "Europe/Athens")
_EXAMPLE = "write it like 2026-11-23 14:05, or 2026-11-23 14:05:30 +01:00"
_MINUTE, _SECOND = timedelta(minutes=1), timedelta(seconds=1)


def read_time(typed: str) -> tuple[datetime, timedelta]:
    """The moment in UTC, and how long it lasts: a time that is given to the minute stands for all of that minute."""
    text, now = typed.lower().strip("[]").replace("\u2212", "-"), timezone.now()
    if text == "now":
        return now, timedelta()
    if unix := _UNIX.fullmatch(text):
        return datetime.fromtimestamp(float(f"{unix[1]}.{unix[2] or unix[3]}"), UTC), timedelta()
    for pattern, plainer in _REWRITES:
        text = re.sub(pattern, plainer, text)
    text, zone, abbreviation = _without_zone(text)
    today = now.astimezone(zone).date()
    # What is left out is the latest that has come.
    choices = [text]
    if match := _TIME_OF_DAY.fullmatch(text):
        days = {"today": [0], "yesterday": [1]}.get(match["day"], [0, 1])
        choices = [f"{today - timedelta(days=back)} {match['clock']}" for back in days]
    elif match := _SYSLOG.fullmatch(text):
        choices = [f"{match['day']} {today.year - back} {match['clock']}" for back in (0, 1)]
    for choice in choices:
        moment = _dated(choice, typed, zone, abbreviation)
        if moment <= now:
            break
    clock = re.search(rf"(?<=[ t])(?![0-9.]+\.[0-9]{{4}}\b){_CLOCK}", choice)
    if clock and not clock["second"]:
        return moment, _MINUTE
    return moment, timedelta() if clock and clock["part"] else _SECOND


def _without_zone(text: str) -> tuple[str, ZoneInfo, str]:
    rest, _, last = text.rpartition(" ")
    if rest and last in ("utc", "gmt", "z"):
        return rest, ZoneInfo("UTC"), ""
    if rest and "/" in last and last[0].isalpha():
        try:
            return rest, ZoneInfo(zone_name(last)), ""
        except ValueError as error:
            raise Refused(f"{error}.") from None
    if re.search("[0-9m]$", rest) and re.fullmatch("[a-z]{3,5}", last):
        return rest, zone_named(""), last.upper()
    return text, zone_named(""), ""


def _dated(text: str, typed: str, zone: ZoneInfo, abbreviation: str) -> datetime:
    moment, is_unclear = None, False
    with suppress(ValueError):
        moment, is_unclear = Moments(list, ZoneInfo("UTC") if abbreviation else zone, "").read(text)
    if moment is None:
        raise Refused(f"{quoted(typed)} is not a clear date and time: {_EXAMPLE}.")
    if lacks_time(text):
        raise Refused(f"{quoted(typed)} has no time of day, and an address changes hands many times a day: {_EXAMPLE}.")
    if is_unclear:
        raise Refused(f"The clocks of {zone} repeat or skip {quoted(typed)}, so add its offset: {_EXAMPLE}.")
    if not abbreviation:
        return moment
    readings = (moment.replace(tzinfo=one, fold=fold) for one in (zone, *map(ZoneInfo, _EUROPE)) for fold in (0, 1))
    if (named := next((one for one in readings if one.tzname() == abbreviation), None)) is None:
        raise Refused(f"{quoted(typed)} has a zone that could mean several, or is out of season: {_EXAMPLE}.")
    return named.astimezone(UTC)
