"""Setting up a second factor, logging in with it, and losing it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client

from macportal.models import RecoveryCode, SecondFactor
from tests.console.pages import CONFIRMED, text
from tests.signin import steps as s
from tests.signin.steps import enrol, is_in, with_code, with_password

pytestmark = pytest.mark.usefixtures("clock")
USERS = "/admin/auth/user/"


@pytest.fixture
def app(noc):
    return enrol(noc)


def test_a_password_is_enough_until_a_code_has_confirmed_the_key(noc):
    app = s.app_from(noc.get(s.SETUP_PAGE))
    refused = noc.post(s.SETUP_PAGE, {"code": app.wrong_code()})
    assert "not the code for this key" in text(refused)
    assert s.app_from(refused).key == app.key
    assert is_in(with_password("noc"))
    enrol(noc)
    assert is_in(noc)
    assert not is_in(with_password("noc"))


def test_the_key_and_the_recovery_codes_are_shown_once(noc, app, staff):
    admin, user = staff("Admin"), User.objects.get(username="noc")
    pages = [noc.post(s.SETUP_PAGE, {"code": app.code(1)}, follow=True), noc.get(s.RENEW_PAGE)]
    pages += [admin.get(f"{USERS}{path}") for path in ("", f"{user.pk}/change/", f"{user.pk}/delete/")]
    assert [page.status_code for page in pages] == [200] * 5
    kept = [page.text for page in pages], [one.get_decoded() for one in Session.objects.all()]
    everything = str([kept, list(RecoveryCode.objects.values_list())]).replace(" ", "").replace("-", "")
    assert [one for one in (app.key, *app.recovery_codes) if one.replace("-", "") in everything] == []


@pytest.mark.parametrize("shape", ["{}{}", "{} {}", " {}-{}\t", "{}\u00a0{}", "\u202a{}{}\u202c"])
def test_a_code_is_taken_as_people_type_it(app, shape):
    code = app.code(1)
    assert is_in(with_code("noc", shape.format(code[:3], code[3:])))


def test_a_recovery_code_works_once_however_it_is_typed(app):
    first, second, third, *_ = app.recovery_codes
    for typed in (first.upper(), second.replace("-", " "), third.replace("-", "")):
        assert (client := with_code("noc", typed)).answer.status_code == 302
    assert "7 recovery codes left" in text(client.get(s.OWN_PAGE))
    assert not is_in(with_code("noc", first))


@pytest.mark.parametrize("typed", ["", "-", "\0", "²²²²²²", "1" * 5000, "<b>"], ids=range(6))
def test_what_is_no_code_is_refused_on_the_form(app, typed):
    client = with_code("noc", typed)
    assert 'class="mp-problem"' in client.answer.text
    assert not is_in(client)


def test_a_code_works_once_and_for_a_clock_that_is_half_a_minute_off(app, clock):
    assert "has been used" in text(with_code("noc", app.code()).answer)  # it confirmed the key
    clock.shift(300)
    tried = [is_in(with_code("noc", app.code(steps))) for steps in (-2, 2, -1, -1, 1, 0)]
    assert tried == [False, False, True, False, True, False]


def test_one_users_codes_are_nothing_for_another(app, support):
    enrol(support)
    assert not any(is_in(with_code("support", code)) for code in (app.code(1), app.recovery_codes[0]))


def at_once(clients, code):
    start = threading.Barrier(len(clients), timeout=30)

    def send(client):
        start.wait()
        try:
            return client.post(s.CODE_PAGE, {"code": code}).status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(len(clients)) as pool:
        return sorted(pool.map(send, clients))


def test_requests_at_once_share_no_code_and_get_no_more_guesses(transactional_db, app):
    for code in (app.code(1), app.recovery_codes[0]):
        assert at_once([with_password("noc") for _ in range(4)], code) == [200, 200, 200, 302]
        AccessAttempt.objects.all().delete()
    assert at_once([with_password("noc") for _ in range(8)], app.wrong_code()) == [200] * 4 + [429] * 4


def lock_out(app):
    """Each try comes from another address, after the right password."""
    clients = (with_password("noc", REMOTE_ADDR=f"192.0.2.{number}") for number in range(5))
    answers = [client.post(s.CODE_PAGE, {"code": app.wrong_code()}) for client in clients]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 200, 429]
    assert "Too many wrong codes" in with_code("noc", app.recovery_codes[0]).answer.text


def test_five_wrong_codes_lock_out_for_a_while(app, clock, caplog):
    lock_out(app)
    assert "Refused a code for user 'noc' from 192.0.2.4: locked out" in caplog.text
    assert app.recovery_codes[0] not in caplog.text + str(list(AccessAttempt.objects.values_list()))
    clock.shift(timedelta(minutes=14))
    assert not is_in(with_code("noc", app.code()))
    clock.shift(timedelta(minutes=2))
    assert is_in(with_code("noc", app.recovery_codes[0]))


def test_a_right_code_forgets_the_wrong_ones(app):
    for right in app.recovery_codes[:2]:
        assert [with_code("noc", app.wrong_code()).answer.status_code for _ in range(4)] == [200] * 4
        assert is_in(with_code("noc", right))


def test_a_lockout_for_codes_is_ended_like_one_for_passwords(app, staff):
    lock_out(app)
    admin, failed_logins = staff("Admin"), "/admin/axes/accessattempt/"
    assert "noc Code" in text(admin.get(failed_logins))
    admin.post(failed_logins, {"action": "unlock", "_selected_action": AccessAttempt.objects.get().pk})
    assert is_in(with_code("noc", app.code(1)))
    lock_out(app)
    call_command("axes_reset_username", "noc")
    assert is_in(with_code("noc", app.recovery_codes[0]))


def test_new_recovery_codes_take_a_code_and_replace_the_old(noc, app):
    assert s.recovery_codes_in(noc.post(s.RENEW_PAGE, {"code": app.wrong_code()})) == []
    new = s.recovery_codes_in(noc.post(s.RENEW_PAGE, {"code": app.code(1)}))
    assert s.recovery_codes_in(noc.post(s.RENEW_PAGE, {"code": app.code(1)})) == []  # a reload
    assert not is_in(with_code("noc", app.recovery_codes[0]))
    assert is_in(with_code("noc", new[0]))


def test_turning_it_off_takes_a_code(noc, app):
    elsewhere = with_code("noc", app.recovery_codes[0])
    noc.post(s.OFF_PAGE, {"code": app.wrong_code()})
    assert not is_in(with_password("noc"))
    noc.post(s.OFF_PAGE, {"code": app.code(1)})
    assert [is_in(client) for client in (noc, with_password("noc"), elsewhere)] == [True, True, False]


def test_where_it_is_required_it_can_only_be_replaced(noc, app, settings):
    settings.REQUIRE_SECOND_FACTOR = True
    assert noc.post(s.OFF_PAGE, {"code": app.code(1)}, follow=True).request["PATH_INFO"] == s.SETUP_PAGE
    assert not is_in(noc)
    assert enrol(noc).key != app.key
    assert is_in(noc)


def clear(client, name, **more):
    chosen = {"action": "clear_second_factor", "_selected_action": User.objects.get(username=name).pk}
    return client.post(USERS, chosen | more, follow=True)


def test_only_a_superuser_clears_a_lost_factor_and_that_ends_its_logins(noc, app, staff, support, settings):
    admin = staff("Admin")
    enrol(admin)
    assert clear(support, "noc", **CONFIRMED).status_code == 403
    assert "make sure who is asking" in text(clear(admin, "noc"))
    assert "Turn off your own" in text(clear(admin, "admin", **CONFIRMED))
    assert "None of these users" in text(clear(admin, "support", **CONFIRMED))
    assert SecondFactor.objects.count() == 2
    settings.REQUIRE_SECOND_FACTOR = True
    assert "Cleared the second factor of noc" in text(clear(admin, "noc", **CONFIRMED))
    assert LogEntry.objects.values_list("user__username", "object_repr").get() == ("admin", "noc")
    assert noc.get(s.SETUP_PAGE)["Location"].startswith("/admin/login/?")
    enrol(again := with_password("noc"))
    assert is_in(again)


def test_the_command_clears_it_too(app, capsys):
    lock_out(app)
    call_command("clear_second_factor", "noc")
    assert capsys.readouterr().out == "Cleared the second factor of noc.\n"
    assert is_in(with_password("noc"))
    assert not AccessAttempt.objects.exists()
    for name, cause in (("noc", "has no second factor"), ("nobody", "no user 'nobody'")):
        with pytest.raises(CommandError, match=cause):
            call_command("clear_second_factor", name)


def test_a_user_with_a_factor_can_be_deleted(app, staff):
    staff("Admin").post(f"{USERS}{User.objects.get(username='noc').pk}/delete/", {"post": "yes"})
    assert [model.objects.count() for model in (User, SecondFactor, RecoveryCode)] == [1, 0, 0]


def test_the_cookie_from_before_the_code_gains_nothing(app):
    client, copy = with_password("noc"), Client()
    copy.cookies["sessionid"] = client.cookies["sessionid"].value
    client.post(s.CODE_PAGE, {"code": app.code(1)})
    assert (is_in(client), is_in(copy)) == (True, False)


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [("/admin/find/?q=1", "/admin/find/?q=1"), *((one, "/admin/") for one in ("//example.net/", "logout", "/\n"))],
)
def test_the_code_leads_on_only_within_the_site(app, wanted, reached):
    answer = with_password("noc").post(s.CODE_PAGE, {"code": app.code(1)}, query_params={"next": wanted})
    assert answer["Location"] == reached
