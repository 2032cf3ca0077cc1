"""An import beside a worker in another process."""

from django.utils import timezone

from locations.services import sql
from tests.support.phone import CODE, Phone
from tests.transfer.files import run, user


def test_radius_waits_for_the_commit_and_then_grants_the_imported_balance(running, saved, monkeypatch):
    phone, write, answers = Phone(running.server, mac="060000ab0001"), sql.write, []

    def log_in_before_writing(writes):
        answers.append(running.server.exchange(phone.login_packet(), wait=0.5))
        write(writes)

    monkeypatch.setattr(sql, "write", log_in_before_writing)
    run("import_subscribers", saved(user(LocId=CODE, LASTRSTTIME=timezone.now().isoformat())))
    assert answers == [None]
    assert phone.connect().grant == (6150, 102400)
