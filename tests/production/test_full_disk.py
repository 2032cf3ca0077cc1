"""An export that cannot be written says so in one line, and spoils no older file."""

import errno
import io
import os
import resource
import stat
import subprocess
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from tests.support.installation import Installation
from tests.support.phone import CODE, SITE, load_site
from tests.transfer.files import many_users

TEXT_EXPORTS = ("export_locations", "export_subscribers", "export_sessions", "export_usage", "dumpsite")
WRITERS = [
    *((command, "") for command in ("export_usage", "export_subscribers", "dumpsite", "backup -", "token list")),
    *((command, "") for command in ("showmigrations", "token --help", "--version")),
    ("token list", "1"),
    ("subscriber show 040000000001", "1"),
]
ROOM = 40_000  # bytes: more than SQLite's index of its log, and less than the subscribers


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    with Installation(tmp_path_factory.mktemp("filled")) as filled:
        (filled.folder / "users.csv").write_text(many_users(5000, CODE))
        filled.set_up(SITE).run("import_subscribers", "users.csv")
        yield filled


def failure(installation, *arguments, **options):
    process = installation.spawn(*arguments, stderr=subprocess.PIPE, text=True, **options)
    said = process.communicate(timeout=120)[1]
    assert (process.returncode, len(said.splitlines())) == (1, 1), said
    return said


def limit_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (ROOM, ROOM))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("command", "unbuffered"), WRITERS)
def test_standard_output_on_a_full_disk(filled, monkeypatch, command, unbuffered):
    monkeypatch.setitem(filled.environment, "PYTHONUNBUFFERED", unbuffered)
    with Path("/dev/full").open("w") as full:
        assert "No space left on device" in failure(filled, *command.split(), stdout=full)


@pytest.mark.parametrize(("command", "unbuffered"), WRITERS)
def test_a_reader_that_has_left_is_no_failure_to_report(filled, monkeypatch, command, unbuffered):
    monkeypatch.setitem(filled.environment, "PYTHONUNBUFFERED", unbuffered)
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        process = filled.spawn(*command.split(), stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert (process.communicate(timeout=120)[1], process.returncode) == ("", 141)


@pytest.mark.parametrize("command", ["token list", "export_usage", "backup -"])
def test_standard_output_that_is_closed(filled, command):
    assert "Cannot write to standard output" in failure(filled, *command.split(), preexec_fn=lambda: os.close(1))


def test_a_last_piece_that_fits_only_in_part_is_noticed_without_pythons_buffer(filled, monkeypatch):
    monkeypatch.setitem(filled.environment, "PYTHONUNBUFFERED", "1")
    with (filled.folder / "cut.csv").open("w") as file:
        assert "incomplete" in failure(filled, "export_subscribers", stdout=file, preexec_fn=limit_files)


def test_an_export_that_runs_out_of_room_leaves_the_old_file(filled, tmp_path):
    (old := tmp_path / "old.csv").write_text("precious")
    assert f"Cannot write {old}" in failure(filled, "export_subscribers", "--output", old, preexec_fn=limit_files)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.csv", "precious")]


@pytest.mark.parametrize("command", [*(f"{name} --output" for name in TEXT_EXPORTS), "backup --replace"])
def test_a_disk_that_is_found_full_only_at_the_end_leaves_the_old_file(
    transactional_db, tmp_path, monkeypatch, command
):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (old := tmp_path / "old").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(CommandError, match=r"^Cannot write .*old: No space left on device\.$"):
        call_command(*command.split(), old)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old", "precious")]


@pytest.mark.parametrize("command", ["export_locations", "dumpsite"])
def test_a_named_file_gets_the_same_text_and_keeps_its_mode(db, tmp_path, command):
    load_site(SITE)
    path, printed = tmp_path / "export", io.StringIO()
    call_command(command, stdout=printed)
    call_command(command, "--output", path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_text("old")
    path.chmod(0o640)
    (link := tmp_path / "link").symlink_to(path)
    call_command(command, "--output", link)
    assert (path.read_bytes().decode(), stat.S_IMODE(path.stat().st_mode)) == (printed.getvalue(), 0o640)


def test_the_cursor_that_an_export_leaves_open_adds_no_second_message(installation):
    (installation.folder / "users.csv").write_text(many_users(20_000, CODE))
    installation.set_up(SITE).run("import_subscribers", "users.csv")
    assert "Cannot write" in failure(installation, "export_subscribers", "--output", "cut", preexec_fn=limit_files)
    assert "Cannot write" in failure(installation, "backup", "cut", preexec_fn=limit_files)
