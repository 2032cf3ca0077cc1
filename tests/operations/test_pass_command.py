"""What the `subscriber` command says of passes."""

from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from tests.support.passholders import MAC, load_day_package, vouchers_only
from tests.support.phone import CODE


@pytest.fixture(autouse=True)
def day(site):
    load_day_package()


def run(action, *options):
    out = StringIO()
    call_command("subscriber", action, MAC, *options, stdout=out, stderr=out)
    return out.getvalue()


def test_a_pass_for_everywhere_is_shown_before_any_login():
    held = f"{MAC} has a pass for Day at every location until"
    assert held in run("pass", "--package", "day", "--for", "24h")
    shown = run("show")
    assert held in shown
    assert "has not been seen anywhere" in shown
    assert run("endpass") == f"End of a pass of {MAC}: done.\n"
    with pytest.raises(CommandError, match="has not been seen"):
        run("show")


def test_it_says_what_follows_the_pass():
    given = run("pass", "--package", "Day", "--for", "2h", "--location", CODE)
    assert "not before the pass ends" in given
    assert ", then Free 300" in given
    vouchers_only()
    assert ", then a voucher is needed" in run("show")
    ended = run("endpass", "--location", CODE)
    assert "vouchers only" in ended
    assert "volume left" not in ended


@pytest.mark.parametrize(("lasts", "note"), [("24", "read as seconds"), ("1m", "read as minutes"), ("30m", None)])
def test_a_doubtful_duration_gets_a_note(lasts, note):
    said = run("pass", "--package", "Day", "--for", lasts)
    assert note in said if note else "Note" not in said
