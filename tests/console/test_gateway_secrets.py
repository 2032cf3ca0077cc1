"""Changing a gateway's secret, and replacing a gateway, in the console."""

import pytest

from locations.models import Gateway
from tests.console.pages import GATEWAY, text
from tests.support import wire as w
from tests.support.phone import Phone

pytestmark = pytest.mark.usefixtures("site")

OLD, NEW = w.SECRET.decode(), "hush, a long new secret"
KEEPING = {"new_secret": NEW, "keep_secret": "on"}


def url(page="change"):
    return f"/admin/locations/gateway/{Gateway.objects.get(name='bng-1').pk}/{page}/"


def save(client, **fields):
    return client.post(url(), GATEWAY | fields, follow=True)


def secrets():
    return Gateway.objects.values_list("secret", "previous_secret").get()


def keeps_by_default(client):
    return bool(client.get(url()).context["adminform"].form["keep_secret"].value())


def test_a_secret_is_changed_followed_and_removed_without_being_shown(noc, staff, server):
    assert keeps_by_default(noc)
    pages = [save(noc, **KEEPING)]
    assert secrets() == (NEW, OLD)
    assert "accepts its previous secret too" in text(pages[0])
    assert "Previous secret last used not since it was set" in text(noc.get(url()))
    Phone(server).login()
    for client in (noc, staff("Viewer")):
        pages += map(client.get, (url("history"), "/admin/changes/", "/admin/", url()))
        assert "still accepts its previous secret, which was last used" in text(pages[-2])
        assert "Still on the previous secret 127.0.0.1" in text(pages[-1])
    assert not [page for page in pages if "hush" in page.text or OLD in page.text]
    save(noc, remove_previous_secret="on")
    assert secrets() == (NEW, "")
    assert "previous secret" not in text(noc.get("/admin/"))


def test_correcting_the_new_secret_keeps_the_one_that_the_gateway_has(noc):
    save(noc, new_secret="mistyped", keep_secret="on")
    assert not keeps_by_default(noc)
    save(noc, new_secret=NEW)
    assert secrets() == (NEW, OLD)
    save(noc, new_secret=OLD)
    assert secrets() == (OLD, "")


@pytest.mark.parametrize(
    ("fields", "stored"),
    [
        ({"keep_secret": "on"}, (OLD, "")),
        ({"new_secret": NEW}, (NEW, "")),
        (KEEPING | {"new_previous_secret": "typed"}, (NEW, "typed")),
    ],
)
def test_the_current_secret_is_kept_only_if_asked_for_and_replaced(noc, fields, stored):
    save(noc, **fields)
    assert secrets() == stored


def test_setting_and_removing_at_once_is_refused(noc):
    save(noc, **KEEPING)
    page = save(noc, new_previous_secret="hush-again", remove_previous_secret="on")
    assert "not both" in text(page)
    assert "Type it again" in text(page)
    assert "hush" not in page.text
    assert secrets() == (NEW, OLD)


def test_a_short_secret_is_saved_with_a_warning(noc):
    assert "is short" not in text(save(noc, new_secret="x" * 16))
    assert "The shared secret of bng-1 is short" in text(save(noc, new_secret="x" * 15))
    assert "The previous secret of bng-1 is short" in text(save(noc, new_previous_secret="y"))
    assert secrets() == ("x" * 15, "y")


def test_a_retired_gateways_address_goes_to_its_replacement(noc, server):
    replacement = GATEWAY | {"name": "bng-2", "new_secret": NEW}
    assert "already used by gateway 'bng-1'" in text(noc.post("/admin/locations/gateway/add/", replacement))
    save(noc, enabled="")
    noc.post("/admin/locations/gateway/add/", replacement)
    assert server.exchange(w.request(w.STATUS_SERVER, [], secret=NEW.encode()), secret=NEW.encode())
    assert "127.0.0.1 is already used by gateway 'bng-2': only one of them can be enabled" in text(save(noc))
    assert Gateway.objects.get(enabled=True).name == "bng-2"
