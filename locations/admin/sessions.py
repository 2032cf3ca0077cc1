"""Sessions, and the traffic of each location by the hour."""

from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.text import capfirst

from locations.admin import filters, words
from locations.admin.device_actions import DevicePermissions, bulk
from locations.admin.lists import RecordAdmin
from locations.admin.transfer import SessionExport, UsageExport
from locations.dialects import abilities_of
from locations.models import Gateway, Location, LocationUsage, Session
from locations.models.fields import total, zone_named
from locations.policy import state as marks
from locations.policy.address_spans import Ending, Span
from locations.reports.addresses.holders import visit_spans
from locations.reports.addresses.whois import kind_in_words
from locations.services.finding import going_on_since, macs_ending, sessions_named, tidy

_NOT_OF_HOTSPOTS = ("Kind", "Part of the visit", "By its accounting", "By its quota requests", "By its services")


def _open() -> Q:
    return Q(closed_at=None, stale_at__gt=timezone.now())


def is_open(session: Session) -> bool:
    return session.closed_at is None and timezone.now() < session.stale_at


def course(session: Session) -> str:
    """What has happened to the session beyond opening and closing."""
    places = (f"{nas} at {source}" if nas else str(source) for _, nas, source in session.also_at or ())
    told = (
        (marks.STARTED_AGAIN, "started again under a used id"),
        (marks.MOVED, f"moved, also reported by {', '.join(dict.fromkeys(places))}"),
        (marks.REOPENED, "reopened when the gateway reported it again"),
    )
    return capfirst("; ".join(text for mark, text in told if session.marks & mark))


def _span_in_words(span: Span) -> str:
    until = "now" if span.ending is Ending.OPEN else words.moment(span.end, seconds=True)
    address = ", ".join(filter(None, (span.address.network, kind_in_words(span.address))))
    return words.with_note(address, f"{words.moment(span.start, seconds=True)} to {until}")


def _addresses(session: Session) -> dict[str, object]:
    """Those of its visit, if there is more to say than one address."""
    spans = [span for _, spans in visit_spans([session.pk]) for span in spans]
    return {"All its addresses": words.lines(map(_span_in_words, spans))} if len(spans) > 1 else {}


@admin.register(Session)
class SessionAdmin(SessionExport, DevicePermissions, RecordAdmin):
    list_display = ("opened", "device", "where", "state", "used", "identity")
    list_select_related = ("location", "gateway")
    ordering = ("-opened_at", "-pk")
    list_filter = (
        filters.BY_LOCATION,
        filters.by_related("gateway", Gateway),
        filters.choice(
            "show",
            "Show",
            {
                "open": ("Online now", lambda: _open() & Q(parent=None)),
                "throttled": ("Throttled now", lambda: _open() & Q(parent=None, throttled=True)),
                "closed": ("Finished visits", lambda: ~_open() & Q(parent=None)),
                "visits": ("All visits, no services", Q(parent=None)),
            },
        ),
        *filters.by_times(going_on_since, lambda end: Q(opened_at__lt=end)),
    )
    actions = (bulk("disconnect"), bulk("block"))
    when_empty = "A session appears when a gateway's login is accepted. Closed ones stay as usage records."

    def get_search_results(self, request: HttpRequest, rows: QuerySet[Any], text: str) -> tuple[QuerySet[Any], bool]:
        if not text.strip():
            return rows, False
        if not (text := tidy(text)):
            return rows.none(), False
        return rows.filter(sessions_named(text) | Q(mac__in=macs_ending(text))), False

    @admin.display(description="Opened")
    def opened(self, session: Session) -> str:
        return words.link(words.admin_url(Session, "change", session.pk), words.moment(session.opened_at))

    @admin.display(description="Device")
    def device(self, session: Session) -> str:
        return words.with_note(words.device_link(session.mac), session.ip)

    @admin.display(description="Location")
    def where(self, session: Session) -> str:
        return words.with_note(session.location, " · ".join(filter(None, (session.gateway.name, session.nas))))

    @admin.display(description="State")
    def state(self, session: Session) -> str:
        if is_open(session):
            online = words.badge("Throttled", "warn") if session.throttled else words.badge("Online", "good")
            return words.with_note(online, words.ago(session.seen_at))
        cause = session.get_close_cause_display() or "Silent for too long"
        if session.close_cause == marks.REPLACED and not (session.session_id or session.counted_time):
            cause = "Never started, and logged in again"  # an access point gives a visit its id only at the Start
        return words.with_note(cause, words.moment(session.closed_at or session.stale_at))

    @admin.display(description="State")
    def state_and_course(self, session: Session) -> str:
        return words.prose(words.with_note(self.state(session), course(session)))

    @admin.display(description="Used")
    def used(self, session: Session) -> str:
        note = "part of its visit" if session.parent_id else "at fair-use speed" if session.throttled else ""
        return words.with_note(words.amounts(session.counted_time, session.counted_volume), note)

    @admin.display(description="Session id")
    def identity(self, session: Session) -> str:
        return words.with_note(words.prose(session.session_id), "" if session.is_access else "service")

    @admin.display(description="IP address, session id")
    def address(self, session: Session) -> str:
        return words.with_note(session.ip or words.NOTHING, session.session_id)

    def facts(self, session: Session) -> dict[str, object]:
        facts: dict[str, object] = {
            "Device": words.device_link(session.mac),
            "IP address": session.ip,
            **_addresses(session),
            "Location": words.object_link(session.location),
            "Gateway": words.with_note(words.object_link(session.gateway), session.source),
            "NAS address" if session.marks & marks.NAMELESS else "NAS-Identifier": session.nas,
            "Acct-Session-Id": session.session_id,
            "Kind": "Access session" if session.is_access else "Service session",
            "Part of the visit": words.object_link(Session.objects.filter(pk=session.parent_id or 0).first()),
            "Opened": words.moment(session.opened_at, seconds=True),
            "Last heard": words.moment(session.seen_at, seconds=True),
            "State": self.state_and_course(session),
            "Used": self.used(session),
            "By its accounting": words.amounts(session.acct_time, session.acct_volume),
            "By its quota requests": words.amounts(session.quota_time, session.quota_volume),
            "By its services": words.amounts(session.services_time, session.services_volume),
        }
        # The gateway's dialect may have been changed since, so only what is empty is left out.
        has_more = not session.is_access or session.quota_time or session.quota_volume or session.services_time
        if abilities_of(session.gateway.dialect).ask_again or has_more or session.services_volume:
            return facts
        return {label: value for label, value in facts.items() if label not in _NOT_OF_HOTSPOTS}


@admin.register(LocationUsage)
class UsageAdmin(UsageExport, RecordAdmin):
    list_display = ("local_hour", "where", "full_speed", "throttled", "online")
    list_filter = (filters.BY_LOCATION, *filters.by_days("hour"))
    ordering = ("-hour", "location_id")
    search_fields = ()
    when_empty = "Traffic is added up here for each location and hour, as gateways report it."

    def read_rows(self, rows: QuerySet[Any], start: int, stop: int) -> list[Any]:
        """One row for each location and hour, of however many shards."""
        hours = rows.values_list("hour", "location").order_by(*self.ordering)
        sums = list(hours.annotate(a=total("time"), b=total("volume"), c=total("fair_use_volume"))[start:stop])
        places = Location.objects.in_bulk({row[1] for row in sums})
        return [
            LocationUsage(hour=hour, location=places[place], time=time, volume=volume, fair_use_volume=fair_use)
            for hour, place, time, volume, fair_use in sums
        ]

    @admin.display(description="Hour, local time")
    def local_hour(self, usage: LocationUsage) -> str:
        return words.moment(usage.hour, zone_named(usage.location.time_zone))

    @admin.display(description="Location")
    def where(self, usage: LocationUsage) -> str:
        return words.object_link(usage.location)

    @admin.display(description="At full speed")
    def full_speed(self, usage: LocationUsage) -> str:
        return words.size(usage.volume)

    @admin.display(description="Throttled")
    def throttled(self, usage: LocationUsage) -> str:
        return words.size(usage.fair_use_volume)

    @admin.display(description="Time online, all devices")
    def online(self, usage: LocationUsage) -> str:
        return words.duration(usage.time)
