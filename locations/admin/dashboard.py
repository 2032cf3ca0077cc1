"""The first page: what is happening now, and what needs attention."""

from collections import Counter
from typing import Any

from django.http import HttpRequest

from locations.admin import charts, words
from locations.admin.alerts import alerts
from locations.admin.disk import disk_alerts, size_in_words
from locations.admin.gateways import status_of
from locations.admin.pages import may
from locations.admin.places import cap_bar
from locations.models import DecisionLog, Gateway, Location, LocationUsage, Package, Session
from locations.models.fields import zone_named
from locations.policy.vocabulary import Reason
from locations.services.hearing import still_quiet
from locations.services.overview import EVERY, Figures, current_figures

_VERDICTS = {"accepted": "main", "rejected": "bad", "dropped": "muted"}
_REASONS_SHOWN = 6
_QUIET_SHOWN = 8


def _series(figures: Figures, name: str, tone: str, key: str) -> charts.Series:
    """The amounts whose name is `key` or begins with `key:`."""
    hours = figures.hours.items()
    points = [(hour, n) for hour, amounts in hours for name, n in amounts.items() if name.partition(":")[0] == key]
    return charts.Series(name, tone, points)


def _reasons(totals: Counter[str], verdict: str) -> list[tuple[str, str]]:
    counts = [(key.partition(":")[2], count) for key, count in totals.most_common() if key.startswith(f"{verdict}:")]
    rows: list[tuple[str, str]] = []
    for code, count in counts[:_REASONS_SHOWN]:
        text = Reason(code).words
        label = text if verdict == "accepted" else words.link(words.admin_url(DecisionLog, reason=code), text)
        rows.append((label, words.bar(count / counts[0][1], f"{int(count):,}", _VERDICTS[verdict])))
    return rows


def _tiles(figures: Figures, totals: Counter[str], period: charts.Period) -> list[tuple[str, str, str, str]]:
    def share(part: float, whole: float) -> str:
        return f"{part / whole:.0%}" if whole else words.NOTHING

    online, volume = sum(figures.online.values()), totals["volume"] + totals["fair_use_volume"]
    accepted, rejected = (sum(n for key, n in totals.items() if key.startswith(v)) for v in ("accepted", "rejected"))
    sites = words.counted(len(figures.online), "location")
    return [
        ("Online now", f"{online:,}", f"at {sites}", words.admin_url(Session, show="open")),
        (
            "Throttled now",
            share(figures.throttled, online),
            words.counted(figures.throttled, "visit"),
            words.admin_url(Session, show="throttled"),
        ),
        (
            f"Accepted, {period.words}",
            share(accepted, accepted + rejected),
            words.counted(rejected, "reject"),
            words.admin_url(DecisionLog, show="rejected"),
        ),
        (
            f"Traffic, {period.words}",
            words.size(volume),
            f"{words.size(totals['fair_use_volume'])} throttled",
            words.admin_url(LocationUsage),
        ),
    ]


def _locations(figures: Figures) -> dict[str, list[tuple[str, str]]]:
    named = Location.objects.in_bulk([row[0] for row in (*figures.busiest, *figures.caps)])
    busiest: list[tuple[str, str]] = []
    caps: list[tuple[str, str]] = []
    for pk, volume in figures.busiest:
        if pk in named and volume:
            label = words.with_note(words.object_link(named[pk]), f"{figures.online.get(pk, 0):,} online")
            busiest.append((label, words.bar(volume / figures.busiest[0][1], words.size(volume))))
    for pk, used, ends in figures.caps:
        if pk in named and (cap := named[pk].volume_cap):
            lifts = f"starts again {words.moment(ends, zone_named(named[pk].time_zone))}"
            caps.append((words.with_note(words.object_link(named[pk]), lifts), cap_bar(used, cap)))
    return {"busiest": busiest, "caps": caps}


def _quiet(figures: Figures) -> dict[str, object] | None:
    if not (heard := still_quiet(figures.silences)):
        return None
    shown = list(heard)[:_QUIET_SHOWN]
    named = Location.objects.in_bulk(shown)
    return {
        "count": len(heard),
        "rows": [
            (words.with_note(words.object_link(named[pk]), named[pk].code), words.ago(heard[pk]))
            for pk in shown
            if pk in named
        ],
        "url": words.admin_url(Location, show="quiet"),
    }


def _first_steps(gateways: list[Gateway]) -> list[tuple[str, str, bool]]:
    steps = [
        ("Add a package", words.admin_url(Package, "add"), Package.objects.exists()),
        ("Add a location", words.admin_url(Location, "add"), Location.objects.exists()),
        ("Add a gateway, and point it at this server", words.admin_url(Gateway, "add"), bool(gateways)),
    ]
    return [] if all(is_done for _, _, is_done in steps) else steps


def context(request: HttpRequest, page: dict[str, Any]) -> dict[str, Any]:
    page["title"] = "Dashboard"
    if not may(request, "view_location", "view_gateway", "view_locationusage"):
        return page
    figures, gateways = current_figures(), list(Gateway.objects.select_related("status"))
    period = charts.PERIODS.get(request.GET.get("period", ""), charts.ONE_WEEK)
    totals: Counter[str] = Counter()
    start = period.start
    for hour, amounts in figures.hours.items():
        if hour >= start:
            totals.update(amounts)
    traffic = (
        _series(figures, "Full speed", "main", "volume"),
        _series(figures, "Throttled", "warn", "fair_use_volume"),
    )
    answers = (_series(figures, verdict.title(), tone, verdict) for verdict, tone in _VERDICTS.items())
    return page | {
        "as_of": words.moment(figures.at, seconds=True),
        "refresh": EVERY,
        "periods": charts.PERIODS.values(),
        "period": period,
        "first_steps": _first_steps(gateways) if may(request, "add_gateway") else [],
        "alerts": [*alerts(gateways, figures.evidence), *disk_alerts(figures.growth)],
        "database": size_in_words(figures.growth),
        "quiet": _quiet(figures),
        "tiles": _tiles(figures, totals, period),
        "traffic": charts.stacked(period, words.size, *traffic),
        "answers": charts.stacked(period, lambda count: f"{int(count):,}", *answers),
        "accepts": _reasons(totals, "accepted"),
        "rejects": _reasons(totals, "rejected"),
        "gateways": [
            (
                words.with_note(words.object_link(gateway), gateway.address),
                words.ago(status_of(gateway).heard_at) if gateway.enabled else words.badge("Disabled"),
            )
            for gateway in gateways
        ],
        **_locations(figures),
    }
