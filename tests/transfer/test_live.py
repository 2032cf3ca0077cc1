"""An import beside a worker in another process."""

import signal

import pytest
from django.utils import timezone

from locations.transfer import staging, subscribers
from tests.support.phone import CODE, KB, SITE, TIME, Phone
from tests.support.tools import eventually
from tests.transfer.files import many_users, run, user

ROWS = 20_000


def test_radius_answers_between_two_chunks_and_then_grants_the_imported_balance(running, saved, monkeypatch):
    phone, apply_chunk, grants = Phone(running.server, mac="060000ab0002"), staging._apply_chunk, []

    def log_in_and_then_apply(*arguments):
        grants.append(phone.connect().grant)
        return apply_chunk(*arguments)

    monkeypatch.setattr(subscribers, "BATCH", 1)
    monkeypatch.setattr(staging, "_apply_chunk", log_in_and_then_apply)
    first = user(LocId=CODE, LASTRSTTIME=timezone.now().isoformat())
    run("import_subscribers", saved(first + first.splitlines()[1].replace("00ab.0001", "00ab.0002")))
    assert grants == [(TIME, KB)] * 2
    assert phone.connect().grant == (6150, 102400)


@pytest.mark.system
@pytest.mark.parametrize("restored", [False, True])
def test_an_import_that_is_killed_midway_is_finished_by_one_sweep(installation, restored):
    def stored():
        return installation.rows("SELECT count(*), sum(time_left) FROM locations_subscriber")[0]

    (installation.folder / "users.csv").write_text(many_users(ROWS, CODE))
    installation.set_up(SITE).spawn("import_subscribers", "users.csv")
    eventually(lambda: stored()[0], 90)
    installation.stop(signal.SIGKILL)
    assert stored()[0] < ROWS
    if restored:
        installation.run("backup", "midway.gz")
        installation.run("restore", "midway.gz", "--replace")
    installation.run("sweep")
    assert stored() == (ROWS, 1500 * ROWS)
    assert installation.rows("SELECT count(*) FROM locations_pendingimport") == [(0,)]
    [(after,)] = installation.rows("SELECT CAST(after AS text) FROM locations_auditrecord")
    assert f'"created": {ROWS}' in after
