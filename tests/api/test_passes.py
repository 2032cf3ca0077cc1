"""Giving, ending and listing passes by the API."""

import pytest

from locations.models import Pass
from tests.support.passholders import MAC, load_day_package, redeem_one
from tests.support.phone import CODE, Phone

DEVICE, DAY = f"/devices/{MAC}", {"package": "Day", "duration": "2h"}


@pytest.fixture(autouse=True)
def day(site):
    load_day_package()


def test_a_pass_for_a_device_never_seen_is_given_and_ended_once(api, server):
    first, again = (api.ok("POST", f"{DEVICE}/pass", DAY, key="order-1") for _ in range(2))
    assert again == first | {"repeated": True}
    assert "different action" in api.refused(422, "POST", f"{DEVICE}/pass", DAY | {"duration": 60}, key="order-1")
    device = api.ok("GET", DEVICE)
    [held] = api.ok("GET", f"/passes?mac={MAC}")["items"]
    assert (device["locations"], held["package"], held["location"]) == ([], "Day", None)
    assert Phone(server, mac=MAC).login().service == "FAST"
    [there] = api.ok("GET", DEVICE)["locations"]
    assert (there["package"], there["pass_until"]) == ("Day", held["ends_at"])
    assert "for every location" in api.refused(422, "POST", f"{DEVICE}/endpass", {"location": CODE})
    assert [api.ok("POST", f"{DEVICE}/endpass", key="end")["repeated"] for _ in range(2)] == [False, True]
    assert "has no pass" in api.refused(422, "POST", f"{DEVICE}/endpass")
    assert api.ok("GET", DEVICE)["locations"][0]["pass_until"] is None


@pytest.mark.parametrize(
    ("wrong", "key", "status", "cause"),
    [
        ({}, None, 422, "Idempotency-Key"),
        ({"package": "Night"}, "k", 404, "No package"),
        ({"location": "9"}, "k", 404, "No location"),
        ({"location": ""}, "k", 404, "No location"),
        ({"duration": 0}, "k", 422, "from 1 second"),
        ({"duration": "soon"}, "k", 422, "duration"),
    ],
)
def test_a_wrong_request_gives_no_pass(api, wrong, key, status, cause):
    assert cause in api.refused(status, "POST", f"{DEVICE}/pass", DAY | wrong, key=key)
    assert not Pass.objects.exists()


def test_the_limit_on_top_ups_leaves_passes_alone(caller, settings):
    settings.SUPPORT_TOPUP_MAX_TIME = settings.SUPPORT_TOPUP_MAX_VOLUME = 60
    assert caller("Support").ok("POST", f"{DEVICE}/pass", DAY, key="k")["action"] == "pass"


def test_the_list_is_filtered_and_paged(api):
    code = redeem_one()
    api.ok("POST", f"{DEVICE}/pass", DAY | {"package": "Free 300"}, key="k")

    def packages(query):
        return [one["package"] for one in api.ok("GET", f"/passes?{query}")["items"]]

    assert packages("mac=A483E712ABCD") == ["Free 300", "Day"]
    assert packages("running=true") == ["Free 300"]
    assert packages("running=false") == packages(f"location={CODE}") == packages("package=day") == ["Day"]
    last = api.ok("GET", f"/passes?limit=1&cursor={api.ok('GET', '/passes?limit=1')['next']}")
    assert last["items"][0]["batch"] == Pass.objects.exclude(voucher=None).get().voucher.batch_id
    assert code not in str(last)
