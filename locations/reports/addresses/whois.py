"""The answer to "who had this address then?". Each look-up is audited."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.utils import timezone

from locations.models import AuditRecord, Gateway, Location
from locations.policy.address_spans import Ending, Span
from locations.policy.addresses import Address, AddressKind
from locations.policy.state import SessionState
from locations.policy.units import rough_duration
from locations.reports.addresses.holders import spans_between
from locations.reports.addresses.question import Question
from locations.services.actions import tidy_reason

# The clock of whoever asks may be off by this much.
NEAR = timedelta(minutes=15)
ENDINGS = {
    Ending.OPEN: "no Stop yet",
    Ending.CHANGED: "its address changed",
    Ending.MOVED: "it moved on with the address",
    Ending.STOPPED: "the gateway sent its Stop",
    Ending.RESTARTED: "no Stop came, and the gateway restarted",
    Ending.DISCONNECTED: "no Stop came, and it was disconnected",
    Ending.STALE: "no Stop came, and it was given up",
    Ending.REPLACED: "no Stop came, and a new session took its place",
    Ending.MERGED: "it went on in a session from another gateway",
}
_KINDS: dict[str, str] = {
    AddressKind.PREFIX: "IPv6 prefix",
    AddressKind.DELEGATED: "delegated prefix",
    AddressKind.NAT: "carrier NAT",
}


@dataclass(frozen=True)
class Holder:
    visit: SessionState
    span: Span
    # None if it has been deleted since the visit moved on from there.
    location: Location | None
    gateway: Gateway | None
    is_sure: bool

    @property
    def until(self) -> datetime | None:
        return None if self.span.ending is Ending.OPEN else self.span.end

    def as_json(self) -> dict[str, Any]:
        span = self.span
        return {
            "mac": self.visit.mac,
            "location": self.location.code if self.location else None,
            "gateway": self.gateway.name if self.gateway else None,
            "from": span.start,
            "until": self.until,
            "sure": self.is_sure,
            "sure_from": span.sure_from,
            "sure_until": span.sure_until,
            "ended_by": span.ending.value,
            "address": span.address.network,
            "ports": span.address.ports or None,
            "session_id": self.visit.session_id,
            "nas": self.visit.nas,
        }


@dataclass(frozen=True)
class Answer:
    holders: list[Holder]  # the sure ones first
    near: list[Holder]  # while none is sure, those who had the address shortly before or after
    notes: list[str]


def kind_in_words(address: Address) -> str:
    """Empty for a plain address."""
    return ", ".join(filter(None, (_KINDS.get(address.kind), address.ports and f"ports {address.ports}")))


def whois(question: Question, *, actor: str, reason: str = "", location: Location | None = None) -> Answer:
    reason = tidy_reason(reason)
    found = spans_between(question.network, question.port, question.at - NEAR, question.until + NEAR)
    around = _holders([pair for pair in found if location is None or pair[1].location_id == location.pk], question)
    sure_at = {_link(one) for one in around if one.is_sure}
    holders = _distinct([one for one in around if _had_it(one, question, sure_at)])
    near = [] if sure_at else [one for one in around if not _had_it(one, question, sure_at) and _is_near(one, question)]
    asked = {"address": question.address, "port": question.port, "at": question.at.isoformat()}
    AuditRecord.objects.create(
        action=AuditRecord.Action.WHOIS,
        actor=actor[:200],
        reason=reason,
        location=location,
        arguments={name: value for name, value in asked.items() if value is not None},
        after={"devices": len({one.visit.mac for one in holders})},
    )
    return Answer(holders, _distinct(near), _notes(question, holders))


def _holders(found: list[tuple[SessionState, Span]], question: Question) -> list[Holder]:
    locations = Location.objects.in_bulk({span.location_id for _, span in found})
    gateways = Gateway.objects.in_bulk({span.gateway_id for _, span in found})
    holders = [
        Holder(
            visit,
            span,
            locations.get(span.location_id),
            gateways.get(span.gateway_id),
            is_sure=span.sure_from <= question.until and question.at <= span.sure_until,
        )
        for visit, span in found
    ]
    return sorted(holders, key=lambda one: (not one.is_sure, -one.span.sure_until.timestamp(), one.visit.id))


def _link(holder: Holder) -> tuple[int, str, Address]:
    return holder.span.gateway_id, holder.visit.nas, holder.span.address


def _had_it(holder: Holder, question: Question, sure_at: set[tuple[int, str, Address]]) -> bool:
    span = holder.span
    # The time before the gateway named the address is only a guess, which its word on another device overrules.
    start = span.sure_from if _link(holder) in sure_at else span.start
    return start <= question.until and question.at <= span.end


def _is_near(holder: Holder, question: Question) -> bool:
    return holder.span.earliest - NEAR <= question.until and question.at <= holder.span.end + NEAR


def _distinct(holders: list[Holder]) -> list[Holder]:
    """A device may have two sessions at once, or an address and its prefix. The first of them speaks for it."""
    kept: defaultdict[object, list[Span]] = defaultdict(list)
    distinct = []
    for one in holders:
        span = one.span
        others = kept[one.visit.mac, span.location_id, span.address.kind == AddressKind.NAT and span.address]
        if not any(other.start < span.end and span.start < other.end for other in others):
            others.append(span)
            distinct.append(one)
    return distinct


def _notes(question: Question, holders: list[Holder]) -> list[str]:
    notes, now, kept = [], timezone.now(), settings.KEEP_SESSIONS
    if question.at > now:
        notes.append("That time is still to come. Check its time zone.")
    if (now - question.at).total_seconds() > kept:
        notes.append(f"Sessions are kept for {rough_duration(kept)}, so those of that time may be gone.")
    if len({one.visit.mac for one in holders}) > 1:
        if question.port is None and any(one.span.address.ports for one in holders):
            notes.append("Several devices share this address through carrier NAT. The source port tells them apart.")
        elif len({one.span.location_id for one in holders}) > 1:
            notes.append("Each location may hand out the same address. Give the location, if it is known.")
        elif question.lasts.total_seconds() > 1:
            notes.append("Every device that had the address within that minute is listed. Give the seconds, if known.")
    return notes
