"""What every page shares: its cost, its filters, and text that stays text."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from locations.models import AuditRecord, DecisionLog, Gateway, Location, Package, Session, Subscriber
from locations.services import actions
from locations.services.sweeps import run_sweep
from tests.console.pages import text
from tests.support import wire as w
from tests.support.phone import Phone

MAC = "02:00:00:00:aa:01"
MARKUP = "<img src=x onerror=alert(1)>"
QUERIES = {
    "": 17,
    f"device/{MAC}/": 15,
    "find/?q=aa01": 14,
    "changes/": 12,
    "locations/subscriber/": 8,
    "locations/pass/": 7,
    "locations/blockedmac/": 6,
    "locations/session/": 7,
    "locations/decisionlog/": 7,
    "locations/locationusage/": 7,
    "locations/disconnect/": 7,
    "locations/auditrecord/": 6,
    "locations/unknownkey/": 7,
    "locations/location/": 11,
    "locations/package/": 7,
    "locations/gateway/": 7,
}
BIG_TABLES = ("subscriber", "session", "decisionlog", "locationusage", "disconnect", "auditrecord")


def add_visits(server, number, name=""):
    """A location, with rows in every table."""
    Gateway.objects.update(disconnect_port=3799)
    Location.objects.create(code=f"site-{number}", name=name, package=Package.objects.get(), volume_cap=10**9)
    server.pump()
    for mac in (MAC, f"02:00:00:{number:02}:aa:01"):
        phone = Phone(server, f"site-{number}", mac=mac)
        phone.nas, phone.access_id = name or phone.nas, name or phone.access_id
        phone.login()
        phone.account(w.INTERIM, 60, 10**6)
        actions.top_up(mac=mac, actor=name or "ops", time=60, reason=name)
    actions.block(mac=mac, actor=name or "ops", reason=name)
    Phone(server, name + f"unknown-{number}").login()
    run_sweep("overview")


def test_query_counts_are_pinned_and_no_big_table_is_counted(noc, server):
    for sites in ((1,), (2, 3, 4)):
        for number in sites:
            add_visits(server, number)
        counts = {}
        for page in QUERIES:
            with CaptureQueriesContext(connection) as queries:
                assert noc.get(f"/admin/{page}").status_code == 200
            # The ORM's. The ledger's own few statements differ between the databases.
            statements = [query["sql"] for query in queries if ' FROM "' in query["sql"]]
            counts[page] = len(statements) - 1  # every page also looks for the user's second factor
            assert not [s for s in statements if "COUNT(" in s and any(f'"locations_{t}"' in s for t in BIG_TABLES)]
        assert counts == QUERIES


def test_markup_from_gateways_and_staff_shows_as_text(noc, server):
    Package.objects.update(name=MARKUP, access_lists={MARKUP: 5000})
    gateway = Gateway.objects.get()
    gateway.name = MARKUP
    gateway.save()
    add_visits(server, 1, MARKUP)
    details = [
        f"locations/{model._meta.model_name}/{model.objects.order_by('pk').last().pk}/{page}/"
        for model in (Location, Package, Gateway, Session, DecisionLog, AuditRecord)
        for page in (("change", "history", "delete") if hasattr(model, "history") else ("change",))
    ]
    extra = ["device/02:00:00:01:aa:01/", f"device/{MAC}/topup/", f"what-would-happen/?mac={MAC}&location=site-1"]
    for page in (*QUERIES, *details, *extra, f"find/?q={MARKUP}"):
        answer = noc.get(f"/admin/{page}")
        assert MARKUP in text(answer), page
        assert "<img src=x" not in answer.text, page


def test_pages_follow_each_other_without_a_gap(noc, site):
    place = Location.objects.get()
    Subscriber.objects.bulk_create(Subscriber(mac=f"02:00:00:00:00:{n:02x}", location=place) for n in range(100))
    first = noc.get("/admin/locations/subscriber/").context["cl"]
    second = noc.get("/admin/locations/subscriber/" + first.next_url).context["cl"]
    assert len({row.mac for row in (*first.result_list, *second.result_list)}) == 100
    assert (first.previous_url, second.next_url) == ("", "")


def test_filters_narrow_a_list(noc, server):
    add_visits(server, 1, "Harbour")
    add_visits(server, 2)
    today = timezone.localdate()
    for query, rows in (
        ("subscriber/?location=harb", 2),
        ("subscriber/?location=SITE-2&show=", 2),
        ("subscriber/?show=no_volume", 0),
        ("session/?show=open", 4),
        ("session/?show=closed", 0),
        (f"locationusage/?from={today}&to={today}", 2),
        (f"locationusage/?to={today - timedelta(days=1)}", 0),
        ("decisionlog/?show=rejected&reason=unknown_location", 2),
        ("auditrecord/?action=block", 2),
        ("location/?q=site-", 2),
    ):
        assert len(noc.get(f"/admin/locations/{query}").context["cl"].result_list) == rows, query


@pytest.mark.parametrize(
    "query",
    ["p=0", "p=" + "9" * 30, "gateway=x", "gateway=" + "9" * 30, "to=9999-12-31", "location=%00", "q=%00", "o=99"],
)
def test_an_odd_address_is_no_server_error(noc, site, query):
    assert noc.get(f"/admin/locations/session/?{query}", follow=True).status_code == 200


def test_sessions_are_newest_first_whatever_their_ids(server, admin_client):
    for name in ("morning-visit", "evening-visit"):
        phone = Phone(server, mac=MAC)
        phone.access_id = name
        phone.login()
    # As if a worker with a lower block of ids had opened it.
    Session.objects.filter(session_id="evening-visit").update(id=-1)
    for path in ("locations/session/", f"device/{MAC}/"):
        page = text(admin_client.get(f"/admin/{path}"))
        assert page.index("evening-visit") < page.index("morning-visit")
