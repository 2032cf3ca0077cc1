"""Names that differ only in case are refused wherever entries are made, and stored pairs stay usable."""

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from locations.models import Gateway, Location, Package
from locations.services.site_entries import InvalidSite, apply_entries
from locations.services.site_file import write_site
from tests.api.conftest import Caller
from tests.console.editor import Editor
from tests.console.pages import GATEWAY, PACKAGE, PASSWORD, location_form, text
from tests.support.phone import load_site
from tests.transfer.files import place

pytestmark = pytest.mark.usefixtures("site")

REFUSED = "only in case or in how its letters are encoded"
COMPOSED, DECOMPOSED = "Caf\u00e9", "CAFE\u0301"


@pytest.fixture
def twins(site):
    """As the last release could store them."""
    package = Package.objects.create(name="FREE 300", service="WIFI")
    Gateway.objects.create(name="BNG-1", address="192.0.2.1", secret="another")
    for code in (COMPOSED, DECOMPOSED):
        Location.objects.create(code=code, package=package)
    User.objects.create_user("ADMIN")
    Group.objects.create(name="noc")


@pytest.mark.parametrize(
    ("stored", "new"),
    [("Gold", "gOLD"), ("Straße", "STRASSE"), (COMPOSED, DECOMPOSED), ("ΟΔΟΣ", "οδοσ"), ("wifi", "\uff37\uff49\ufb01")],
)
def test_a_site_file_cannot_add_a_twin_of_a_stored_name_or_of_its_own(stored, new):
    entries = [{"name": name, "service": "WIFI"} for name in (stored, new)]
    with pytest.raises(InvalidSite, match=REFUSED):
        apply_entries({"package": entries})
    apply_entries({"package": entries[:1]})
    with pytest.raises(InvalidSite, match=f"differs from the package '{stored}'"):
        apply_entries({"package": entries[1:]})


def test_an_accent_makes_another_name():
    assert len(apply_entries({"package": [{"name": name, "service": "WIFI"} for name in ("Cafe", COMPOSED)]})) == 2


def test_no_form_adds_a_twin(staff):
    boss, package = staff("Admin"), Package.objects.get()
    Location.objects.create(code=COMPOSED, package=package)
    for page, form in {
        "locations/package": PACKAGE | {"name": "free 300"},
        "locations/location": location_form(package, code=DECOMPOSED),
        "locations/gateway": GATEWAY | {"name": "BNG-1", "address": "::1", "new_secret": "another"},
        "auth/user": {"username": "Admin", "password1": PASSWORD, "password2": PASSWORD},
        "auth/group": {"name": "noc"},
    }.items():
        assert REFUSED in text(boss.post(f"/admin/{page}/add/", form)), page


def test_a_rename_may_change_its_own_case_but_not_make_a_twin(staff):
    boss = staff("Admin")
    for thing, field, twin in (
        (Package.objects.create(name="Spare", service="X"), "name", "FREE 300"),
        (Gateway.objects.create(name="Spare", address="::1", secret="another"), "name", "BNG-1"),
        (User.objects.create_user("Spare"), "username", "ADMIN"),
        (Group.objects.create(name="Spare"), "name", "noc"),
    ):
        editor = Editor(boss, thing)
        assert not editor.save(**{field: twin})
        assert REFUSED in text(editor.page)
        assert editor.save(**{field: "SPARE"})


def test_the_api_and_the_token_command_add_no_twin(admin_user):
    assert REFUSED in Caller(admin_user).refused(422, "POST", "/packages", {"name": "free 300", "service": "X"})
    with pytest.raises(CommandError, match=REFUSED):
        call_command("token", "create", "ADMIN", "--role", "Viewer")


def test_an_import_adds_no_twin(tmp_path, capsys):
    path = tmp_path / "locations.csv"
    path.write_text("code,package,service,time,volume\n7,free 300,WIFI,1h,1 GB\n")
    with pytest.raises(CommandError, match="1 problem"):
        call_command("import_locations", path)
    assert REFUSED in capsys.readouterr().err


def test_a_package_that_an_import_names_by_itself_gets_a_distinct_name(tmp_path):
    Package.objects.create(name="TOWN_8M", service="OTHER")
    path = tmp_path / "locations.csv"
    path.write_text(place())
    call_command("import_locations", path)
    assert Package.objects.get(service="Town_8M").name.startswith("Town_8M (")


def test_stored_twins_can_be_edited_and_their_site_file_loads(staff, twins):
    boss = staff("Admin")
    for model in (Package, Location, Gateway, User, Group):
        assert all(Editor(boss, thing).save() for thing in model.objects.all()), model
    assert load_site(write_site()) == []
    assert len(load_site(write_site().replace('"WIFI"', '"OTHER"'))) == 2
    api = Caller(User.objects.get(username="admin"))
    assert api.ok("PATCH", "/packages/FREE 300", {"time": "1h"})["name"] == "FREE 300"
    assert REFUSED in api.refused(422, "POST", "/packages", {"name": "free 300", "service": "X"})


def test_checking_many_names_takes_no_query_for_each():
    entries = [{"code": f"site-{n}", "package": "Free 300"} for n in range(10_000)]
    with CaptureQueriesContext(connection) as queries:
        assert len(apply_entries({"location": entries}, dry_run=True)) == 10_000
    assert len(queries) < 10
