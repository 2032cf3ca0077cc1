"""The page's sentences and figures, in the visitor's language. Each sentence is whole, so that it can be translated."""

from datetime import datetime
from zoneinfo import ZoneInfo

from django.utils.dateformat import format as format_date
from django.utils.formats import get_format
from django.utils.translation import gettext, gettext_noop, ngettext

from locations.policy.hours import seconds_until_closing
from locations.policy.site import Place
from locations.policy.units import rough_size
from locations.policy.voucher_codes import ALPHABET
from locations.portal.situation import Situation, State, next_opening
from locations.services.redeeming import Refusal

_STATES = {
    State.ONLINE: gettext_noop("You are online at full speed."),
    State.READY: gettext_noop("You can go online at full speed."),
    State.STILL_SLOW: gettext_noop("You can have full speed again: turn Wi-Fi off and on."),
    State.SLOW_NO_VOLUME: gettext_noop("Your data is used up, so the network is slow until %(when)s."),
    State.SLOW_OVER_CAP: gettext_noop("This place has used up its data, so the network is slow until %(when)s."),
    State.SLOW_TO_PASS_END: gettext_noop(
        "Your data is used up, so the network is slow for the rest of your pass, until %(when)s."
    ),
    State.NO_VOLUME: gettext_noop("Your data is used up, so you are offline until %(when)s."),
    State.OVER_CAP: gettext_noop("This place has used up its data, so the network is closed until %(when)s."),
    State.NO_TIME: gettext_noop("Your time is used up, so you are offline until %(when)s."),
    State.PASS_USED_UP: gettext_noop("Your pass is used up, so you need a new voucher to go online."),
    State.NO_PASS: gettext_noop("You need a voucher to go online here."),
    State.CLOSED: gettext_noop("It is outside the opening hours, so the network is closed until %(when)s."),
    State.BLOCKED: gettext_noop("This device is blocked, so please ask the staff for help."),
    State.OUT_OF_SERVICE: gettext_noop("The network here is out of service for now."),
}
_NOT_HERE = gettext_noop("This voucher does not work at this place. It stays valid.")
_USED = gettext_noop("This voucher has already been used.")
_REFUSALS = {
    Refusal.MALFORMED: gettext_noop(
        "That is not a voucher code. A code has 12 letters and digits, and only these: %(alphabet)s."
    ),
    Refusal.UNKNOWN: gettext_noop("No voucher has that code. Please check it and try again."),
    Refusal.USED: _USED,
    Refusal.USED_HERE: _USED,
    Refusal.REVOKED: gettext_noop("This voucher has been withdrawn."),
    Refusal.EXPIRED: gettext_noop("This voucher has expired."),
    Refusal.ELSEWHERE: _NOT_HERE,
    Refusal.DISABLED: _NOT_HERE,
    Refusal.NO_SERVICE: _NOT_HERE,
    Refusal.BLOCKED: gettext_noop("This device is blocked. The voucher stays valid."),
    Refusal.HAS_PASS: gettext_noop("Your pass still has time and data left. Keep this voucher for later."),
}
# These say nothing of the device. A claim gets one sentence for all the others.
_ABOUT_THE_VOUCHER = frozenset(
    {Refusal.MALFORMED, Refusal.UNKNOWN, Refusal.REVOKED, Refusal.EXPIRED, Refusal.ELSEWHERE, Refusal.DISABLED}
)


def sentence(situation: Situation, now: datetime) -> str:
    when = moment(situation.until, situation.place.zone, now) if situation.until else ""
    return gettext(_STATES[situation.state]) % {"when": when}


def closed(place: Place, now: datetime) -> str:
    """The sentence for a location that is closed to everybody by its hours, or else nothing."""
    if seconds_until_closing(place.hours, place.zone, now) != 0:
        return ""
    return gettext(_STATES[State.CLOSED]) % {"when": moment(next_opening(place, now), place.zone, now)}


def refusal(cause: Refusal, *, is_known: bool) -> str:
    if is_known or cause in _ABOUT_THE_VOUCHER:
        return gettext(_REFUSALS[cause]) % {"alphabet": " ".join(ALPHABET)}
    return gettext(
        "This voucher is used, or this device cannot take one now, for example because it still has a pass. "
        "An unused voucher stays valid."
    )


def too_many_tries(minutes: int) -> str:
    return ngettext(
        "Too many wrong codes were entered. Check yours, and try again in %(count)d minute.",
        "Too many wrong codes were entered. Check yours, and try again in %(count)d minutes.",
        minutes,
    ) % {"count": minutes}


def moment(at: datetime, zone: ZoneInfo, now: datetime) -> str:
    """By the location's clock."""
    local, today = at.astimezone(zone), now.astimezone(zone).date()
    days = (local.date() - today).days
    if days == 0:
        pattern = gettext("%(time)s today")
    elif days == 1:
        pattern = gettext("%(time)s tomorrow")
    else:
        pattern = gettext("%(time)s on %(date)s")
    # Translators: a date in Django's format letters, without and with its year
    date = gettext("j F") if local.year == today.year else gettext("j F Y")
    return pattern % {"time": format_date(local, "H:i"), "date": format_date(local, date)}


def duration(seconds: int | None) -> str:
    if seconds is None:
        return gettext("Unlimited")
    days, hours, minutes = seconds // 86400, seconds // 3600 % 24, seconds // 60 % 60
    if days:
        return ngettext("%(days)d day %(hours)d h", "%(days)d days %(hours)d h", days) % {"days": days, "hours": hours}
    if hours:
        return gettext("%(hours)d h %(minutes)d min") % {"hours": hours, "minutes": minutes}
    return gettext("%(minutes)d min") % {"minutes": max(minutes, int(seconds > 0))}


def volume(size: int | None, quota: int | None) -> str:
    if size is None:
        return gettext("Unlimited")
    # Less than a KB cannot be granted.
    written = rough_size(size, like=quota) if size >= 1024 else "0 MB"
    return written.replace(".", get_format("DECIMAL_SEPARATOR"))
