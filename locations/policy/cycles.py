"""When a cycle ends: after a duration, or at a calendar boundary in a time zone."""

from datetime import UTC, date, datetime, timedelta
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

from locations.policy.units import format_duration, parse_duration

Calendar: TypeAlias = Literal["midnight", "monday", "first-of-month"]
ResetRule: TypeAlias = timedelta | Calendar
CALENDAR_RULES: tuple[Calendar, ...] = ("midnight", "monday", "first-of-month")
_SPELLINGS: dict[ResetRule, str] = {
    "midnight": "midnight, daily, day, every day, at midnight, every midnight",
    "monday": "monday, weekly, week, every week, mondays, every monday",
    "first-of-month": "first of month, monthly, month, every month, first of the month, 1st of month",
    timedelta(hours=1): "hourly, hour, every hour",
}
_RULES_BY_WORDS = {words: rule for rule, spellings in _SPELLINGS.items() for words in spellings.split(", ")}


def parse_reset(value: object) -> ResetRule:
    if isinstance(value, str) and (rule := _RULES_BY_WORDS.get(" ".join(value.lower().replace("-", " ").split()))):
        return rule
    try:
        seconds = parse_duration(value)
    except ValueError as error:
        raise ValueError(f"{error}; or use one of {', '.join(CALENDAR_RULES)}") from None
    if not seconds:
        raise ValueError("a cycle lasts at least 1s")
    return timedelta(seconds=seconds)


def format_reset(rule: ResetRule) -> str:
    return format_duration(int(rule.total_seconds())) if isinstance(rule, timedelta) else rule


def _first_day(rule: Calendar, day: date) -> date:
    if rule == "monday":
        return day - timedelta(days=day.weekday())
    return day.replace(day=1) if rule == "first-of-month" else day


def _midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=zone).astimezone(UTC)


def calendar_period(rule: Calendar, zone: ZoneInfo, moment: datetime) -> tuple[datetime, datetime]:
    """The start and end of the local day, week or month that holds `moment`."""
    first = _first_day(rule, moment.astimezone(zone).date())
    following = _first_day(rule, first + timedelta(days={"midnight": 1, "monday": 7, "first-of-month": 31}[rule]))
    return _midnight(first, zone), _midnight(following, zone)


def cycle_end(rule: ResetRule, zone: ZoneInfo, start: datetime) -> datetime:
    return start + rule if isinstance(rule, timedelta) else calendar_period(rule, zone, start)[1]


def latest_expired_start(rule: ResetRule, zone: ZoneInfo, now: datetime) -> datetime:
    """Cycles that started at this moment or before are over."""
    if isinstance(rule, timedelta):
        return now - rule
    return calendar_period(rule, zone, now)[0] - timedelta(microseconds=1)


def cap_period(rule: ResetRule, zone: ZoneInfo, anchor: datetime, now: datetime) -> tuple[datetime, datetime]:
    """The period of a location's cap that holds `now`. Durations repeat from `anchor`."""
    if isinstance(rule, timedelta):
        start = now - (now - anchor) % rule
        return start, start + rule
    return calendar_period(rule, zone, now)


def local_hour(zone: ZoneInfo, now: datetime) -> datetime:
    """The start of the local hour, so that usage adds up to local days in zones such as India's."""
    return now.astimezone(zone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)
