"""A report's figures in words."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from locations.admin import words
from locations.reports.periods import Period
from locations.reports.reading import Line
from locations.reports.tables import PASS_FIGURES, pass_values_of


def number(count: float) -> str:
    return f"{int(count):,}"


def hours(seconds: float) -> str:
    """Everybody's time together reads better in hours than in days."""
    return f"{round(seconds / 3600):,} h" if seconds >= 86400 else words.duration(seconds)


def hour_words(hour: int | None) -> str:
    return words.NOTHING if hour is None else f"{hour:02}:00\u2013{hour + 1:02}:00"


def day_words(day: date) -> str:
    return f"{day.day} {day:%b} {day.year}"


def period_words(period: Period) -> str:
    if period.is_whole_months and period.length <= 31:
        return f"{period.since:%B} {period.since.year}"
    return " \u2013 ".join(map(day_words, dict.fromkeys(period)))


def change(now: int, before: int) -> str:
    if not before:
        return ""
    percent = round((now - before) * 100 / before)
    return f"{percent:+,}%".replace("-", "\u2212") if percent else "\u00b10%"


class Column(NamedTuple):
    label: str
    write: Callable[[float], str] = number
    is_compared: bool = False


# By the name in `Figures`, but for the busiest hour.
COLUMNS = {
    "devices": Column("Devices", is_compared=True),
    "new_devices": Column("New"),
    "returning_devices": Column("Returning"),
    "visits": Column("Visits", is_compared=True),
    "time": Column("Time", hours),
    "traffic": Column("Traffic", words.size, is_compared=True),
    "volume": Column("Full speed", words.size),
    "fair_use_volume": Column("Throttled", words.size),
    "devices_out_of_volume": Column("Out of volume"),
    "devices_out_of_time": Column("Out of time"),
    "rejects": Column("Rejects"),
    "busiest_hour": Column("Busiest hour"),
    "passes_given": Column("Passes given"),
    "vouchers_redeemed": Column("Vouchers redeemed"),
    "pass_traffic": Column("Pass traffic", words.size),
}


def has_passes(line: Line) -> bool:
    """A page leaves their figures out where there were none, in the period and in the one before."""
    return any(pass_values_of(line.figures) + pass_values_of(line.before))


def columns_for(line: Line) -> dict[str, Column]:
    return {name: column for name, column in COLUMNS.items() if name not in PASS_FIGURES or has_passes(line)}


class Tile(NamedTuple):
    label: str
    figure: str
    note: str
    comparison: str = ""


def tiles(line: Line) -> list[Tile]:
    figures = line.figures

    def tile(name: str, label: str, note: str) -> Tile:
        now, before, write = getattr(figures, name), getattr(line.before, name), COLUMNS[name].write
        return Tile(label, write(now), note, f"{change(now, before)} from {write(before)}" if before else "none before")

    def share(count: int) -> str:
        return f"{count / figures.devices:.0%} of devices" if figures.devices else "devices"

    visits_each = f"{figures.visits / figures.devices:.1f} for each device" if figures.devices else ""
    time_each = f"{words.duration(figures.time / figures.visits)} for each visit" if figures.visits else ""
    pass_share = f"{figures.pass_traffic / figures.traffic:.0%} of traffic" if figures.traffic else ""
    of_passes = [
        tile("passes_given", "Passes given", "by staff"),
        tile("vouchers_redeemed", "Vouchers redeemed", "each gave a pass"),
        tile("pass_traffic", "Pass traffic", pass_share),
    ]
    return [
        tile("devices", "Devices", f"{figures.new_devices:,} new, {figures.returning_devices:,} returning"),
        tile("visits", "Visits", visits_each),
        tile("traffic", "Traffic", f"{words.size(figures.fair_use_volume)} of it throttled"),
        tile("time", "Time online", time_each),
        tile("devices_out_of_volume", "Out of volume (fair use)", share(figures.devices_out_of_volume)),
        tile("devices_out_of_time", "Out of time", share(figures.devices_out_of_time)),
        tile("rejects", "Rejects", "requests turned away"),
        Tile("Busiest hour", hour_words(line.busiest_hour), "by traffic, in local time"),
        *(of_passes if has_passes(line) else ()),
    ]
