"""An import of subscribers is all or nothing, though it is applied in chunks."""

from datetime import timedelta
from pathlib import Path

import pytest
from django.core.management import CommandError
from django.db import DatabaseError

from locations.admin import transfer_pages
from locations.models import AuditRecord, BlockedMac, ImportChunk, Location, PendingImport, Subscriber
from locations.services.sweeps import run_sweep
from locations.transfer import staging, subscribers
from locations.transfer.report import Job, Report
from tests.transfer.files import USERS, user
from tests.transfer.test_console import IMPORT, confirmation, upload, uploads  # noqa: F401

WHOLE = {"subscribers": {"created": 5, "updated": 0, "unchanged": 0}, "blocked": 1}


@pytest.fixture(autouse=True)
def small_chunks(places, monkeypatch):
    monkeypatch.setattr(subscribers, "BATCH", 1)
    monkeypatch.setattr(staging, "_CHUNKS_AT_ONCE", 1)
    monkeypatch.setattr(staging, "_STALLED_AFTER", 0)


def counts():
    return [model.objects.count() for model in (Subscriber, BlockedMac, PendingImport, ImportChunk)]


def records():
    return list(AuditRecord.objects.filter(arguments__table="subscribers").values_list("after", flat=True))


def accept_only(path):
    return subscribers.import_subscribers(Path(path), Job(actor="noc", file_name="users.csv", patience=-1))


def failing(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize("error", [DatabaseError("disk full"), KeyboardInterrupt()])
def test_a_failure_before_it_is_accepted_leaves_nothing(load, monkeypatch, error):
    monkeypatch.setattr(Report, "record", failing(error))
    with pytest.raises(type(error)):
        load("subscribers", USERS)
    assert (counts(), records()) == ([0, 0, 0, 0], [])


@pytest.mark.parametrize("error", [DatabaseError("disk full"), KeyboardInterrupt()])
def test_a_failure_after_it_is_accepted_is_finished_by_the_sweep(load, monkeypatch, error):
    store = staging._store
    with monkeypatch.context() as patch, pytest.raises(CommandError, match=r"is accepted, but .*macportal sweep"):
        patch.setattr(staging, "_store", lambda *a: failing(error)() if Subscriber.objects.exists() else store(*a))
        load("subscribers", USERS)
    assert counts() == [2, 0, 1, 3]
    assert run_sweep("imports") == 3
    assert (counts(), records()) == ([5, 1, 0, 0], [WHOLE])


def test_rows_that_were_never_accepted_are_discarded_once_they_are_old(load, monkeypatch, clock):
    with monkeypatch.context() as patch, pytest.raises(DatabaseError):
        patch.setattr(Report, "record", failing(DatabaseError("gone")))
        patch.setattr(staging, "_discard", failing(DatabaseError("gone")))
        load("subscribers", USERS)
    assert (run_sweep("imports"), counts()) == (0, [0, 0, 1, 4])
    clock.shift(staging.ABANDONED_AFTER + timedelta(seconds=1))
    assert (run_sweep("imports"), counts()) == (0, [0, 0, 0, 0])


@pytest.mark.parametrize("discarded", [PendingImport, ImportChunk])
def test_an_import_that_lost_staged_rows_is_refused_whole(refusal, monkeypatch, discarded):
    batches = subscribers._batches

    def discard_midway(rows):
        for number, batch in enumerate(batches(rows)):
            if number == 2:
                discarded.objects.all().delete()
            yield batch

    monkeypatch.setattr(subscribers, "_batches", discard_midway)
    assert "nothing changed: it stood still" in refusal("subscribers", USERS)
    assert (counts(), records()) == ([0, 0, 0, 0], [])


def test_a_later_file_wins_over_one_that_was_left_unfinished(load, saved):
    assert accept_only(saved(USERS)).rows_left == 5
    assert "0 created, 1 updated" in load("subscribers", user(TimeQuota="99"))
    assert Subscriber.objects.get(mac="06:00:00:ab:00:01", location__code="410000001").time_left == 99
    assert counts() == [5, 1, 0, 0]


def test_the_rows_of_a_location_that_was_deleted_meanwhile_are_counted_as_skipped(saved):
    accept_only(saved(USERS))
    Location.objects.get(code="410000003").delete()
    run_sweep("imports")
    assert records() == [{"subscribers": {"created": 3, "updated": 0, "unchanged": 0, "skipped": 2}, "blocked": 1}]


def test_a_file_with_no_rows_leaves_only_its_record(load):
    assert "0 created" in load("subscribers", USERS.splitlines()[0])
    assert (counts(), len(records())) == ([0, 0, 0, 0], 1)


def test_the_console_leaves_a_long_import_to_the_sweep_and_shows_its_progress(staff, monkeypatch):
    monkeypatch.setattr(transfer_pages, "APPLIES_FOR", -1)
    noc = staff("NOC")
    page = noc.post(IMPORT, confirmation(upload(noc, USERS)), follow=True)
    assert "0 of 5 rows" in page.text
    assert "noc is importing subscribers from users.csv: 0 of 5 rows" in noc.get("/admin/").text
    run_sweep("imports")
    done = noc.get(page.redirect_chain[-1][0]).text
    assert "The import is complete" in done
    assert "5 created" in done
    assert "is importing" not in noc.get("/admin/").text
