"""An Accounting-On stores only its own time. Its sessions count as closed at once, and are recorded so later."""

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from msgspec.structs import replace

from locations.models import Disconnect, GatewayRestart, Session
from locations.policy.vocabulary import Kind
from locations.services import actions
from locations.services.answering import answer_batch
from locations.services.disconnects import claim_due
from locations.services.restarts import close_restarted
from locations.services.snapshot import current_site
from locations.services.standing import standings
from locations.services.sweeps import run_sweep
from tests.operations.test_batches import logins


def answer(*requests):
    assert None not in answer_batch(requests, current_site())


def restart(nas=""):
    return replace(logins(1)[0], kind=Kind.RESTART, mac="", nas=nas)


def stored_open():
    return Session.objects.filter(closed_at=None).count()


def is_online(request):
    return bool(standings(request.mac)[0].visits)


def test_it_reads_and_writes_no_session_and_the_sweep_records_them_all(site, clock):
    here, elsewhere = logins(250), replace(logins(1, first=250)[0], nas="other")
    answer(*here, elsewhere)
    clock.shift(1)
    with CaptureQueriesContext(connection) as queries:
        answer(restart())
    assert not [query for query in queries if '"locations_session"' in query["sql"]]
    assert (stored_open(), is_online(here[0]), is_online(elsewhere)) == (251, False, True)
    clock.shift(3600)
    assert (run_sweep("restarts"), run_sweep("restarts"), stored_open()) == (250, 0, 1)
    closings = set(Session.objects.exclude(closed_at=None).values_list("closed_at", "close_cause"))
    assert closings == {(GatewayRestart.objects.get(pending=False).at, "restart")}


def test_in_one_batch_it_ends_the_login_before_it_and_spares_the_one_after(site):
    before, after = logins(2)
    answer(before, restart(), after)
    assert (is_online(before), is_online(after)) == (False, True)
    assert (run_sweep("restarts"), stored_open()) == (1, 1)


def test_an_id_that_is_used_again_before_the_sweep_is_a_new_session(site):
    [login] = logins(1)
    report = replace(login, kind=Kind.INTERIM, acct_time=50)
    answer(login, report, restart(), replace(login, kind=Kind.START), replace(report, acct_time=20))
    assert standings(login.mac)[0].balance.time_left == 3 * 3600 - 70
    assert list(Session.objects.order_by("generation").values_list("close_cause", flat=True)) == ["restart", ""]


def test_no_disconnect_goes_to_an_id_that_the_gateway_may_have_given_out_again(gateway):
    [login] = logins(1)
    answer(login)
    actions.disconnect(mac=login.mac, actor="test")
    answer(restart())
    assert claim_due() == []
    assert Disconnect.objects.get().status == "cancelled"


def test_a_session_that_is_committed_just_after_the_sweep_has_looked_is_still_closed(site, clock):
    answer(restart())
    clock.shift(2)
    assert run_sweep("restarts") == 0
    clock.shift(-3)
    answer(*logins(1))
    clock.shift(60)
    assert run_sweep("restarts") == 1


def test_a_clock_that_is_set_back_does_not_end_new_sessions(site, clock):
    answer(restart())
    clock.shift(-3600)
    run_sweep("restarts")
    [login] = logins(1)
    answer(login)
    assert is_online(login)


def test_finding_a_small_nas_beside_a_large_one_goes_by_the_index(site):
    """The planner sees one NAS with every session, as on a site with one BNG and many access points."""
    [login], now = logins(1), timezone.now()
    answer(login)
    [model] = Session.objects.values("mac", "gateway_id", "location_id")
    moments = dict.fromkeys(("opened_at", "seen_at", "stale_at"), now)
    sessions = (Session(pk=10**6 + n, session_id=str(n), nas="BNG", **model, **moments) for n in range(3000))
    Session.objects.bulk_create(sessions, 200)
    answer(*(restart(f"ap-{number}") for number in range(50)))
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("ANALYZE locations_session; RESET enable_seqscan")
        with CaptureQueriesContext(connection) as queries:
            close_restarted()
        [query] = queries
        cursor.execute(f"{connection.ops.explain_query_prefix()} {query['sql']}")
        assert "session_by_nas" in str(cursor.fetchall())
