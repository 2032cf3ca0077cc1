"""The decision log, Disconnects and staff actions."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.utils import timezone

from locations.admin import filters, once, words
from locations.admin.lists import RecordAdmin
from locations.admin.vouchers.wording import BATCH_ACTIONS, staff_action
from locations.models import AuditRecord, DecisionLog, Disconnect, Gateway
from locations.models.decision import PROBLEM_OUTCOMES
from locations.policy.vocabulary import ACCEPTS, REJECTS, Outcome, Reason
from locations.reports.addresses.question import in_words

_PROBLEMS = Q(outcome__in=PROBLEM_OUTCOMES)
_REASONS = list(Reason)
# The vocabulary lists the reasons for rejects together, and those for drops last.
_PROBLEM_REASONS = (
    *_REASONS[_REASONS.index(Reason.NO_TIME) : _REASONS.index(Reason.NO_PASS) + 1],
    *_REASONS[_REASONS.index(Reason.UNKNOWN_SOURCE) :],
)


class LogAdmin(RecordAdmin):
    @admin.display(description="Device")
    def device(self, record: Any) -> str:
        return words.device_link(record.mac)

    @admin.display(description="When")
    def when(self, record: Any) -> str:
        return words.link(words.admin_url(self.model, "change", record.pk), words.moment(record.at, seconds=True))


@admin.register(DecisionLog)
class DecisionAdmin(LogAdmin):
    list_display = ("when", "device", "where", "answer", "why", "charged", "granted")
    list_select_related = ("location", "gateway")
    list_filter = (
        filters.BY_LOCATION,
        filters.by_related("gateway", Gateway),
        filters.choice(
            "show",
            "Show",
            {
                "accepted": ("Accepts", Q(outcome__in=sorted(ACCEPTS))),
                "rejected": ("Rejects", Q(outcome__in=sorted(REJECTS))),
                "dropped": ("Drops", Q(outcome=Outcome.DROPPED)),
                "problems": ("Rejects and drops", _PROBLEMS),
                "accounted": ("Accounting", Q(outcome=Outcome.ACCOUNTED)),
            },
        ),
        filters.choice(
            "reason", "Rejected or dropped for", {r.value: (r.words, _PROBLEMS & Q(reason=r)) for r in _PROBLEM_REASONS}
        ),
    )
    when_empty = (
        "Every packet from a gateway is listed here with its answer and the reason, dropped ones too. "
        "A session's routine updates share a row for up to an hour."
    )

    @admin.display(description="When")
    def when(self, decision: DecisionLog) -> str:
        if decision.last_at is None:
            return super().when(decision)
        until = f"{decision.updates} updates, until {timezone.localtime(decision.last_at):%H:%M:%S}"
        return words.with_note(super().when(decision), until)

    @admin.display(description="Location")
    def where(self, decision: DecisionLog) -> str:
        return words.with_note(decision.location or words.NOTHING, decision.gateway or decision.source)

    @admin.display(description="Answer")
    def answer(self, decision: DecisionLog) -> str:
        tone = words.outcome_tone(decision.outcome, decision.throttled)
        return words.with_note(words.badge(decision.get_outcome_display(), tone), decision.get_kind_display())

    @admin.display(description="Why")
    def why(self, decision: DecisionLog) -> str:
        return words.prose(words.with_note(decision.get_reason_display(), decision.detail))

    @admin.display(description="Charged")
    def charged(self, decision: DecisionLog) -> str:
        return words.amount_lines(decision.charged_time, decision.charged_volume)

    @admin.display(description="Granted")
    def granted(self, decision: DecisionLog) -> str:
        return words.amount_lines(decision.granted_time, decision.granted_volume)

    def get_queryset(self, request: Any) -> Any:
        # Joined, because a deleted gateway or location then reads as None.
        return super().get_queryset(request).select_related(*self.list_select_related)

    def facts(self, decision: DecisionLog) -> dict[str, object]:
        last = words.moment(decision.last_at, seconds=True)
        return {
            "When": words.moment(decision.at, seconds=True),
            **({"Updates": f"{decision.updates}, added up here. The last came {last}"} if decision.last_at else {}),
            "Device": self.device(decision),
            "Location": words.object_link(decision.location),
            "Gateway": words.with_note(words.object_link(decision.gateway), decision.source),
            "Acct-Session-Id": decision.session_id,
            "Answer": self.answer(decision),
            "Outcome code": decision.outcome,
            "Why": self.why(decision),
            "New usage": words.amount_lines(decision.used_time, decision.used_volume),
            "Charged": self.charged(decision),
            "Granted": self.granted(decision),
        }


@admin.register(Disconnect)
class DisconnectAdmin(LogAdmin):
    list_display = ("asked", "device", "gateway", "cause", "result", "attempts")
    list_select_related = ("gateway",)
    list_filter = (
        filters.by_related("gateway", Gateway),
        filters.by_value("status", "Result", Disconnect.Status.choices),
    )
    when_empty = "When a gateway is asked to drop a line, its answer is listed here. It needs a disconnect port."
    _TONES = {"pending": "warn", "acked": "good", "gone": "good", "refused": "bad", "given_up": "bad"}

    @admin.display(description="When")
    def asked(self, disconnect: Disconnect) -> str:
        return words.moment(disconnect.created_at, seconds=True)

    @admin.display(description="Gateway's answer")
    def result(self, disconnect: Disconnect) -> str:
        status = words.badge(disconnect.get_status_display(), self._TONES.get(disconnect.status, ""))
        return words.with_note(status, disconnect.answer)


def _stored_moment(text: str) -> str:
    return words.moment(datetime.fromisoformat(text), seconds=True)


def _state_in_words(state: Mapping[str, Any]) -> str:
    lines = ["blocked"] if state.get("blocked") else []
    for code, balance in state.get("balances", {}).items():
        left = [f"{words.duration(balance['time_left'])} time", f"{words.size(balance['volume_left'])} volume"]
        left += [f"{name} {words.size(size)}" for name, size in balance.get("access_lists", {}).items()]
        lines.append(f"{code}: {', '.join(left)}")
    # An erasure or a download has a count under the same name.
    held = state["passes"] if isinstance(state.get("passes"), list) else []
    lines += [
        f"pass for {one['package']} at {one['location'] or 'every location'} until {_stored_moment(one['until'])}"
        for one in held
    ]
    writers: dict[str, Any] = {"time_left": words.duration, "volume_left": words.size, "until": _stored_moment}
    for name, value in state.items():
        if name not in ("blocked", "balances") and value != 0 and value is not held:
            lines.append(f"{name.replace('_', ' ')}: {writers.get(name, str)(value)}")
    return words.lines(lines) or words.NOTHING


def _question_in_words(asked: Mapping[str, Any]) -> str:
    return in_words(asked["address"], asked.get("port"), _stored_moment(asked["at"]))


def _pass_in_words(record: AuditRecord) -> str:
    if record.action == AuditRecord.Action.END_PASS:
        ended = [one for one in record.before.get("passes", ()) if one not in record.after.get("passes", ())]
        return ", ".join(one["package"] for one in ended)
    if record.action == AuditRecord.Action.REDEEM:
        return f"{once.added(record)}, from batch {record.arguments['batch']}"
    return once.added(record) + ("" if record.location_id else " at every location")


@admin.register(AuditRecord)
class StaffActionAdmin(LogAdmin):
    list_display = ("when", "actor", "what", "device", "location", "why")
    list_select_related = ("location",)
    list_filter = (filters.BY_LOCATION, filters.by_value("action", "Action", AuditRecord.Action.choices))
    when_empty = "Resets, top-ups, passes, blocks, disconnects and imports are listed here, with who did them and why."

    @admin.display(description="Action")
    def what(self, record: AuditRecord) -> str:
        if record.action == AuditRecord.Action.WHOIS:
            return words.with_note(record.get_action_display(), _question_in_words(record.arguments))
        if record.action in BATCH_ACTIONS:
            return words.prose(words.with_note(record.get_action_display(), staff_action(record)))
        if record.action in (AuditRecord.Action.PASS, AuditRecord.Action.END_PASS, AuditRecord.Action.REDEEM):
            return words.prose(words.with_note(record.get_action_display(), _pass_in_words(record)))
        added = words.amounts(record.arguments.get("time"), record.arguments.get("volume"))
        return words.with_note(record.get_action_display(), "" if added == words.NOTHING else f"+ {added}")

    @admin.display(description="Why")
    def why(self, record: AuditRecord) -> str:
        return words.prose(record.reason)

    def facts(self, record: AuditRecord) -> dict[str, object]:
        return {
            "When": words.moment(record.at, seconds=True),
            "Who": record.actor,
            "Action": self.what(record),
            "Device": self.device(record),
            "Location": words.object_link(record.location),
            "Why": record.reason,
            **({"File": _state_in_words(record.arguments)} if record.action == AuditRecord.Action.IMPORT else {}),
            "Before": _state_in_words(record.before),
            "After": _state_in_words(record.after),
        }
