"""No deletion takes with it what docs/staff/policy.md says is kept."""

import threading

import pytest
from django.apps import apps
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import User
from django.db import connection, models, transaction
from django.utils import timezone

from locations.admin.accounts import UserAdmin
from locations.admin.editing import SiteAdmin
from locations.models import AuditRecord, Disconnect, Gateway, Location, LocationUsage, Package, Pass, Session
from locations.models.keeping import InUse
from locations.services import actions
from tests.console.pages import location_form, on_list, text
from tests.support.phone import Phone, load_site
from tests.support.tools import eventually
from tests.support.vouchers import MAC, make_batch

# Every reference through which a deletion removes or blanks a row, and why that loses nothing.
MAY_FOLLOW = {
    "locations.CapUsage.location": "a running total, made from the hourly usage",
    "locations.LocationKey.location": "an index of the location's own fields",
    "locations.PendingReset.location": "work to do, at a location with no subscribers",
    "locations.Disabling.location": "work to do, at a location with no sessions",
    "locations.SecretUse.gateway": "only says which secret to use with it",
    "locations.GatewayStatus.gateway": "the present state of a gateway with no sessions",
    "locations.GatewayRestart.gateway": "the same",
    "locations.UnknownKey.gateway": "a hint for setting that gateway up; the decision log has the packets",
    "locations.Disconnect.session": "only the retention sweep deletes sessions",
    "locations.ReportedAddress.session": "part of the session",
    "locations.ImportChunk.pending": "rows on their way in",
    "locations.BatchLocation.batch": "part of the batch, which its vouchers keep",
    "locations.ApiToken.user": "it must stop working; staff actions and the history name it in words",
    "locations.HistoricalPackage.history_user": "`keeping` refuses to delete an author",
    "locations.HistoricalLocation.history_user": "the same",
    "locations.HistoricalGateway.history_user": "the same",
    "admin.LogEntry.user": "the same",
    "admin.LogEntry.content_type": "only for a model that no longer exists",
    "auth.Permission.content_type": "the same",
    "axes.AccessAttemptExpiration.access_attempt": "part of a lockout",
    "macportal.SecondFactor.user": "only a way to log in as that user",
    "macportal.RecoveryCode.factor": "the same",
    "macportal.ProviderIdentity.user": "the same",
}


def test_a_new_cascade_needs_a_reason():
    following = {
        f"{model._meta.label}.{field.name}"
        for model in apps.get_models()
        for field in model._meta.concrete_fields
        if field.is_relation and field.remote_field.on_delete not in (models.PROTECT, models.DO_NOTHING)
    }
    assert following == set(MAY_FOLLOW)


def use(location):
    return LocationUsage.objects.create(location=location, hour=timezone.now(), volume=1)


def delete_in_console(client, thing):
    """What its own page says, and what the list's action says."""
    address = f"/admin/{thing._meta.app_label}/{thing._meta.model_name}/"
    chosen = {"action": "delete_selected", "_selected_action": [thing.pk], "post": "yes"}
    return [
        text(client.post(f"{address}{thing.pk}/delete/", {"post": "yes"}, follow=True)),
        text(client.post(address, chosen, follow=True)),
    ]


def test_an_idle_location_keeps_its_hourly_usage(site, noc):
    location = use(Location.objects.get()).location
    unused = Location.objects.create(code="0", package=location.package)
    assert all("usage records. Disable it instead." in page for page in delete_in_console(noc, location))
    assert "Disable it" in text(on_list(noc, "location", "delete_selected", [unused, location], post="yes"))
    for doomed in (location, Location.objects.all()):
        with pytest.raises(InUse, match=r"'Central Station' is in use by usage by hour\. Disable it instead"):
            doomed.delete()
    assert (Location.objects.count(), LocationUsage.objects.count()) == (2, 1)
    assert Location.objects.filter(code="0").delete()[1]["locations.Location"] == 1


def test_a_staff_action_keeps_its_location(site, noc):
    location = Location.objects.get()
    actions.reset_location(location=location, actor="test", reason="")
    assert all("in use by staff actions. Disable it instead." in page for page in delete_in_console(noc, location))
    assert AuditRecord.objects.get().location == location


@pytest.mark.parametrize("user", ["voucher batches", "passes"])
def test_a_batch_or_pass_keeps_its_package_and_location(site, noc, user):
    package = Package.objects.create(name="Day pass", service="FAST")
    location = Location.objects.create(code="200", package=Package.objects.get(name="Free 300"))
    if user == "passes":
        now = timezone.now()
        Pass.objects.create(mac=MAC, package=package, location=location, starts_at=now, ends_at=now)
    else:
        make_batch(package="Day pass", locations=[location])
    for thing, cure in ((package, "They are kept on record, so it must stay."), (location, "Disable it instead.")):
        assert all(f"in use by {user}. {cure}" in page for page in delete_in_console(noc, thing))
        with pytest.raises(InUse, match=cure):
            thing.delete()


def test_a_gateway_keeps_the_disconnects_of_a_session_that_has_moved_away(server, noc):
    Phone(server).login()
    session, now = Session.objects.get(), timezone.now()
    old = Gateway.objects.create(name="old", address="127.0.0.9", secret="secret")
    Disconnect.objects.create(session=session, gateway=old, mac=session.mac, created_at=now, next_attempt_at=now)
    assert all("Disable it instead." in page for page in delete_in_console(noc, old))
    assert Disconnect.objects.get().gateway == old


def test_the_history_keeps_its_author(site, noc, staff):
    noc.post("/admin/locations/location/add/", location_form(Package.objects.get()))
    LogEntry.objects.all().delete()
    author, admin = User.objects.get(username="noc"), staff("Admin")
    assert all("Make the user inactive instead." in page for page in delete_in_console(admin, author))
    with pytest.raises(InUse, match="'noc' is named in the change history"), transaction.atomic():
        User.objects.all().delete()
    assert Location.history.get(code="200").history_user == author


def test_a_record_that_comes_after_the_consoles_own_check_is_refused_in_words(site, noc, staff, monkeypatch):
    noc.post("/admin/locations/location/add/", location_form(Package.objects.get()))
    location, admin = use(Location.objects.get(code="200")).location, staff("Admin")
    for kind in (SiteAdmin, UserAdmin):
        monkeypatch.setattr(kind, "get_deleted_objects", lambda *_: ([], {}, set(), []))
    pages = delete_in_console(admin, location) + delete_in_console(admin, User.objects.get(username="noc"))
    assert all("Nothing was deleted. The " in page and "instead." in page for page in pages)
    assert [entry.is_deletion() for entry in LogEntry.objects.all()] == [False]


def test_usage_that_commits_during_the_deletion_is_kept(transactional_db):
    load_site()
    location, written = Location.objects.get(), threading.Event()

    def is_waited_for():
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))")
            return cursor.fetchone()

    def write():
        with transaction.atomic():
            use(location)
            connection.check_constraints()  # as its commit would
            written.set()
            if connection.vendor == "postgresql":  # SQLite's writers take turns
                eventually(is_waited_for)
        connection.close()

    writer = threading.Thread(target=write)
    writer.start()
    assert written.wait(30)
    with pytest.raises(InUse, match="Disable it instead"):
        location.delete()
    writer.join()
    assert LocationUsage.objects.get().location == location
