"""The lists of subscribers and blocked MACs. A row leads to its device's page."""

from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from locations.admin import filters, words
from locations.admin.device_actions import DevicePermissions, bulk
from locations.admin.lists import RecordAdmin
from locations.admin.transfer import SubscriberTransfer
from locations.models import BlockedMac, Pass, Subscriber
from locations.policy import balances, passes
from locations.policy.units import KIB
from locations.services.ledger import read_ledger
from locations.services.snapshot import current_site


class DeviceList(DevicePermissions, RecordAdmin):
    @admin.display(description="Device")
    def device(self, row: Any) -> str:
        return words.device_link(row.mac)

    def show_record(self, request: HttpRequest, record: Any) -> HttpResponse:
        return redirect(words.device_url(record.mac))


def _apply_passes(page: list[Any]) -> None:
    """Make each row's `place` the location as its device finds it."""
    unsettled = Pass.objects.filter(mac__in=[row.mac for row in page], settled=False)
    if holders := set(unsettled.values_list("mac", flat=True)):
        site, ledger = current_site(), read_ledger(holders)
        for row in page:
            if row.mac in holders:
                row.place = passes.place_for(ledger.device(row.mac), row.place, site, ledger.now)


@admin.register(Subscriber)
class SubscriberAdmin(SubscriberTransfer, DeviceList):
    list_display = ("device", "location", "state", "time", "volume", "last_seen")
    list_select_related = ("location__package",)
    list_filter = (
        filters.BY_LOCATION,
        filters.choice(
            "show",
            "Show",
            {"no_volume": ("Volume used up", Q(volume_left__lt=KIB)), "no_time": ("Time used up", Q(time_left=0))},
        ),
    )
    actions = (bulk("topup"), bulk("reset"), bulk("disconnect"), bulk("block"), bulk("unblock"))
    when_empty = "A device becomes a subscriber by itself, at its first login at a location."

    def read_rows(self, rows: QuerySet[Any], start: int, stop: int) -> list[Any]:
        page = super().read_rows(rows, start, stop)
        blocked = set(BlockedMac.objects.filter(mac__in=[row.mac for row in page]).values_list("mac", flat=True))
        for row in page:
            row.is_blocked, row.place = row.mac in blocked, row.location.place()
        _apply_passes(page)
        return page

    @admin.display(description="State")
    def state(self, subscriber: Any) -> str:
        badge, place = self._badge(subscriber), subscriber.place
        return words.with_note(badge, f"Pass: {place.terms.name}") if place.pass_ else badge

    def _badge(self, subscriber: Any) -> str:
        balance = subscriber.balance()
        if subscriber.is_blocked:
            return words.badge("Blocked", "bad")
        if passes.is_needed(subscriber.place):
            return words.badge("Needs a voucher", "bad")
        if balances.running_until(balance, subscriber.place, timezone.now()) is None:
            return words.badge("Full at next login")
        if not balances.has_time(balance):
            return words.badge("Time used up", "bad")
        return (
            words.badge("Has quota", "good") if balances.has_volume(balance) else words.badge("Volume used up", "warn")
        )

    @admin.display(description="Time left")
    def time(self, subscriber: Any) -> str:
        if passes.is_needed(subscriber.place):
            return words.NOTHING
        return words.time_bar(subscriber.time_left, subscriber.time_quota)

    @admin.display(description="Volume left")
    def volume(self, subscriber: Any) -> str:
        if passes.is_needed(subscriber.place):
            return words.NOTHING
        return words.volume_bar(subscriber.volume_left, subscriber.volume_quota, subscriber.place.terms.volume)

    @admin.display(description="Last seen")
    def last_seen(self, subscriber: Subscriber) -> str:
        return words.ago(subscriber.seen_at)


@admin.register(BlockedMac)
class BlockedMacAdmin(DeviceList):
    list_display = ("device", "why", "blocked_by", "since")
    list_before_template = "console/parts/block_button.html"
    actions = (bulk("unblock"),)
    when_empty = "No device is blocked."

    @admin.display(description="Reason")
    def why(self, block: BlockedMac) -> str:
        return words.prose(block.reason)

    @admin.display(description="Since")
    def since(self, block: BlockedMac) -> str:
        return words.moment(block.blocked_at)
