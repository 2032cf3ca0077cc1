"""The page that answers a support call, and the search that leads to it."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from django.contrib import admin
from django.contrib.admin.utils import label_for_field, lookup_field
from django.db.models import Model, Q
from django.db.models.functions import Coalesce
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.text import capfirst

from locations.admin import charts, once, story, words
from locations.admin.pages import may, page, show
from locations.models import AuditRecord, BlockedMac, DecisionLog, Disconnect, Pass, Session, Subscriber
from locations.policy.mac import is_private
from locations.policy.passes import is_needed
from locations.policy.voucher_codes import read_code
from locations.reports.addresses.question import split_search
from locations.services import finding
from locations.services.standing import Standing, standings

_ROWS, _DECISIONS = 8, 15
# A report a minute for a week.
_MAX_REPORTS = 10_080


def _table(request: HttpRequest, model: type[Model], rows: Sequence[Model], mac: str, *columns: str) -> Any:
    """Some columns of a model's list, for staff who may see that list."""
    model_admin = admin.site.get_model_admin(model)
    if not model_admin.has_view_permission(request):
        return None

    def cell(row: Model, column: str) -> object:
        shown = getattr(row, f"get_{column}_display", None)
        return shown() if shown else lookup_field(column, row, model_admin)[2] or words.NOTHING

    labels = [capfirst(str(label_for_field(column, model, model_admin))) for column in columns]
    return {
        "labels": labels,
        "rows": [[(label, cell(row, column)) for label, column in zip(labels, columns, strict=True)] for row in rows],
        "url": words.admin_url(model, q=mac),
    }


def _card(standing: Standing) -> dict[str, object]:
    balance, terms, zone = standing.balance, standing.place.terms, standing.place.zone
    bars = {
        "Time left": words.time_bar(balance.time_left, balance.time_quota),
        "Volume left": words.volume_bar(balance.volume_left, balance.volume_quota, terms.volume),
    }
    for name, left in standing.access_lists.items():
        bars[f"List {name}"] = words.volume_bar(left, terms.access_lists[name], terms.access_lists[name])
    if not standing.lasts_the_pass:
        bars["Renews"] = words.moment(standing.renews_at, zone) if standing.renews_at else "At the next login"
    if held := standing.place.pass_:
        then = f"Then it {story.after_the_pass(standing)}"
        bars["Pass until"] = words.with_note(words.moment(held.ends_at, zone), then)
    # Nobody gets the package of a voucher-only location, so its balance would mislead.
    login, is_shut_out = standing.next_login, is_needed(standing.place)
    return {
        "place": standing.place,
        "package": "Vouchers only" if is_shut_out else f"Pass: {terms.name}" if held else terms.name,
        "bars": [] if is_shut_out else list(bars.items()),
        "next_login": words.badge(login.outcome.words, words.outcome_tone(login.outcome, login.throttled)),
        "reason": story.reason_in_words(standing),
        "seen": words.ago(None if standing.is_unseen else balance.seen_at),
    }


def _usage(mac: str, period: charts.Period) -> charts.Chart:
    log = DecisionLog.objects.filter(mac=mac, used_volume__gt=0, at__gte=period.start).order_by("-pk")
    rows = log.values_list("at", "last_at", Coalesce("updates", 1), "used_volume", "throttled")[:_MAX_REPORTS]
    # A row of several updates is spread evenly over them.
    reports = [
        (at + ((last_at or at) - at) * number / max(updates - 1, 1), volume / updates, throttled)
        for at, last_at, updates, volume, throttled in rows
        for number in range(updates)
    ]
    return charts.stacked(
        period,
        words.size,
        charts.Series("Full speed", "main", [(at, volume) for at, volume, throttled in reports if not throttled]),
        charts.Series("Throttled", "warn", [(at, volume) for at, volume, throttled in reports if throttled]),
    )


@page("device/<str:mac>/", "device", "view_subscriber")
def device(request: HttpRequest, mac: str) -> HttpResponse:
    if (normal := finding.whole_mac(mac)) is None:
        raise Http404
    if normal != mac:
        return redirect(words.device_url(normal))
    own = Q(mac=mac)
    places, block = standings(mac), BlockedMac.objects.filter(own).first()
    decisions = list(DecisionLog.objects.filter(own).select_related("location", "gateway").order_by("-pk")[:_DECISIONS])
    visits = list(
        Session.objects.filter(own, parent=None).select_related("location", "gateway").order_by("-opened_at")[:_ROWS]
    )
    drops = list(Disconnect.objects.filter(own).select_related("gateway").order_by("-pk")[:3])
    records = list(AuditRecord.objects.filter(own).select_related("location").order_by("-pk")[:_ROWS])
    # By their ends, so that no running one is left out for those that are over.
    own_passes = Pass.objects.filter(own).select_related("package", "location", "voucher__batch")
    passes = list(own_passes.order_by("-ends_at", "-pk")[:_ROWS])
    period = charts.PERIODS.get(request.GET.get("period", ""), charts.ONE_WEEK)
    is_waiting = any(drop.status == Disconnect.Status.PENDING for drop in drops)
    return show(
        request,
        "device",
        mac,
        mac=mac,
        new_key=once.new_key,
        is_private=is_private(mac),
        story=story.of_device(places, block, decisions, passes),
        has_pass=any(timezone.now() < one.ends_at for one in passes),
        is_blocked=block is not None,
        is_online=any(standing.visits for standing in places),
        cards=[_card(standing) for standing in places],
        periods=charts.PERIODS.values(),
        period=period,
        usage=_usage(mac, period),
        disconnects=drops and _table(request, Disconnect, drops, mac, "asked", "gateway", "cause", "result"),
        passes=passes and _table(request, Pass, passes, mac, "package", "where", "state", "since", "until", "source"),
        visits=_table(request, Session, visits, mac, "opened", "where", "state_and_course", "used", "address"),
        decisions=_table(request, DecisionLog, decisions, mac, "when", "where", "answer", "why", "charged", "granted"),
        actions=_table(request, AuditRecord, records, mac, "when", "actor", "what", "location", "why"),
        refresh=1 if is_waiting else 15,
    )


@page("find/", "find", "view_subscriber")
def find(request: HttpRequest) -> HttpResponse:
    text = request.GET.get("q", "").strip()
    if question := split_search(text):
        return redirect(f"{reverse('admin:whois')}?{urlencode(question)}")
    found = finding.find_macs(text)
    if len(found) == 1:
        return redirect(words.device_url(next(iter(found))))
    macs = list(found)[: finding.MAX_FOUND]
    # Oldest first, so that each device's newest is the one that stays.
    latest = {s.mac: s for s in Subscriber.objects.filter(mac__in=macs).select_related("location").order_by("seen_at")}
    if set(found.values()) == {"MAC"}:  # the caller is likely the one seen last
        macs = [*sorted(latest, key=lambda mac: latest[mac].seen_at, reverse=True), *sorted({*macs} - latest.keys())]
    labels = ("Device", "Matched by", "Last seen at", "When")
    rows = [
        (words.device_link(mac), found[mac], seen.location, words.ago(seen.seen_at))
        if (seen := latest.get(mac))
        else (words.device_link(mac), found[mac], "Never accepted", words.NOTHING)
        for mac in macs
    ]
    locations = finding.locations_named(text)[:10] if may(request, "view_location") else []
    return show(
        request,
        "find",
        "Find a device",
        query=text,
        is_code=read_code(text) is not None,
        devices={"labels": labels, "rows": [list(zip(labels, row, strict=True)) for row in rows]},
        is_cut=len(found) > len(macs),
        locations=[words.with_note(words.object_link(location), location.code) for location in locations],
    )
