"""A session's routine updates share a row of the decision log."""

import pytest
from django.db.models import Sum
from django.urls import reverse
from django.utils import timezone
from msgspec.structs import replace

from locations.models import DecisionLog, Location
from locations.policy.messages import Request
from locations.policy.rules import DEFAULT_RULES, sight
from locations.policy.vocabulary import Kind
from locations.portal.logins import heard_lately
from locations.services.answering import answer_batch
from locations.services.hearing import last_heard
from locations.services.snapshot import current_site
from tests.operations.steps import left, online, throttled
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME


def updates_of(phone):
    rows = DecisionLog.objects.filter(mac=phone.mac, kind=Kind.INTERIM).order_by("pk")
    return list(rows.values_list("updates", "reason", "charged_time", "charged_volume"))


def report_every_five_minutes(phone, clock, turns):
    for turn in turns:
        clock.shift(300)
        phone.account(w.INTERIM, 300 * turn, 1000 * turn)


def test_updates_share_a_row_for_an_hour_and_add_up_to_what_was_charged(server, clock):
    phone = online(server)
    report_every_five_minutes(phone, clock, range(1, 15))
    assert updates_of(phone) == [(12, "charged", 3600, 12_000), (2, "charged", 600, 2000)]
    assert left(phone) == (TIME - 4200, KB * 1024 - 14_000)
    first = DecisionLog.objects.filter(kind=Kind.INTERIM).earliest("pk")
    assert (first.last_at - first.at).total_seconds() == 3300


def test_the_rows_before_a_grant_add_up_to_the_balance_that_it_was_made_from(server, clock):
    phone = online(server)
    report_every_five_minutes(phone, clock, (1, 2))
    phone.quota()
    report_every_five_minutes(phone, clock, (3, 4, 5))
    assert updates_of(phone) == [(2, "charged", 600, 2000), (3, "charged", 900, 3000)]
    grant = DecisionLog.objects.filter(kind=Kind.QUOTA).latest("pk")
    before = DecisionLog.objects.filter(pk__lte=grant.pk).aggregate(time=Sum("charged_time"))
    assert grant.granted_time == TIME - before["time"]


def test_each_session_of_a_visit_has_its_own_row(server, clock):
    phone = online(server)
    for turn in range(1, 5):
        clock.shift(300)
        phone.account(w.INTERIM, 300 * turn, 1000 * turn, access=True)
        phone.account(w.INTERIM, 300 * turn, 1000 * turn)
    rows = DecisionLog.objects.filter(kind=Kind.INTERIM).values_list("session_id", "updates")
    assert sorted(rows) == [(phone.access_id, 4), (phone.service_id, 4)]
    assert sum(volume for *_, volume in updates_of(phone)) == KB * 1024 - left(phone)[1] == 4000


def test_the_update_that_empties_a_balance_stands_alone(server, clock):
    phone = online(server)
    report_every_five_minutes(phone, clock, (1, 2))
    phone.account(w.INTERIM, 900, KB * 1024 + 5)
    assert updates_of(phone) == [(2, "charged", 600, 2000), (None, "charged", 300, KB * 1024 - 2000)]


def test_an_update_with_nothing_new_does_not_hide_the_charges_after_it(server, clock):
    phone = online(server)
    phone.account(w.INTERIM, 0, 0)
    report_every_five_minutes(phone, clock, (1, 2))
    phone.account(w.INTERIM, 600, 2000)
    assert updates_of(phone) == [(4, "charged", 600, 2000)]


def test_throttled_updates_are_folded_too(server, clock):
    phone = throttled(server)
    report_every_five_minutes(phone, clock, (1, 2, 3))
    row = DecisionLog.objects.get(kind=Kind.INTERIM)
    assert (row.updates, row.throttled, row.used_volume, row.charged_volume) == (3, True, 3000, 0)


@pytest.mark.parametrize("kinds", ["iii", "iis", "isi", "sii"])
def test_one_batch_keeps_a_devices_packets_in_order(site, kinds):
    [client] = current_site().clients.values()
    here = (sight(DEFAULT_RULES[0], CODE),)
    login = Request(Kind.LOGIN, client, "127.0.0.1", "02:00:00:00:00:01", session_id="1", sightings=here)
    answer_batch([login, replace(login, kind=Kind.INTERIM, acct_time=1)], current_site())
    batch = [
        replace(login, kind=Kind.INTERIM if kind == "i" else Kind.START, acct_time=10**number)
        for number, kind in enumerate(kinds, 1)
    ]
    answer_batch(batch, current_site())
    assert list(DecisionLog.objects.order_by("pk").values_list("used_time", flat=True)) == [0, 1, 9, 90, 900]


def test_a_location_and_a_device_were_heard_at_their_last_update(server, clock):
    early, late = online(server), online(server)
    report_every_five_minutes(early, clock, (1,))
    late.account(w.STOP, 300, 1000)
    report_every_five_minutes(early, clock, range(2, 13))
    location = Location.objects.get().pk
    assert last_heard([location]) == {location: timezone.now()}
    clock.shift(3000)
    assert [heard.session_id for heard in heard_lately(early.mac, timezone.now())] == [early.service_id]


def test_the_console_says_how_many_updates_a_row_holds(server, clock, admin_client):
    phone = online(server)
    report_every_five_minutes(phone, clock, (1, 2, 3))
    row = DecisionLog.objects.get(kind=Kind.INTERIM)
    assert "3 updates, until 12:15:00" in admin_client.get(reverse("admin:device", args=[phone.mac])).text
    assert "3, added up here" in admin_client.get(reverse("admin:locations_decisionlog_change", args=[row.pk])).text
