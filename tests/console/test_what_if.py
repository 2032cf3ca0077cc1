"""What would happen?"""

import subprocess
from contextlib import suppress

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from hypothesis import example, given
from hypothesis import strategies as st

from locations.errors import Refused
from locations.models import Gateway, Location, Package
from locations.policy.site import Client
from locations.services.snapshot import current_site
from radiusworker.dialects import DIALECTS
from radiusworker.explain import explain_packet
from radiusworker.explain_text import build_packet, read_pasted, without_secrets, write_reply
from tests.console.pages import text, throttled_phone
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME, Phone
from tests.support.tools import need

URL, MAC = "/admin/what-would-happen/", "02:00:00:00:aa:01"
LOGIN = f'User-Name = "{MAC}", Called-Station-Id = "{CODE}"'
DEBUG_LOG = rf"""Ready to process requests
(7) Received Access-Request Id 12 from 127.0.0.1:1645 to 127.0.0.1:1812 length 210
(7)   User-Name = "0200.0000.AA01"
(7)   User-Password = "hush"
(7)   NAS-Port-Type = Wireless-Other
(7)   Event-Timestamp = "Jan  7 2030 13:02:00 UTC"
(7)   NAS-Port-Id = "\001\377WLAN:wlan1:320:CITY_WIFI:R310:{CODE}_STATION_AP1:02:00:00:AA:BB:01:"
(7)   ADSL-Agent-Remote-Id = 0x6f74686572
(7) # Executing section authorize from file /etc/freeradius/sites-enabled/default
(7)   authorize {{
(7) Sent Access-Accept Id 12 from 127.0.0.1:1812 to 127.0.0.1:1645 length 0
(7)   Huawei-Service-Info = "NWIFI"
"""

pytestmark = pytest.mark.usefixtures("site")


def ask(client, **fields):
    return text(client.post(URL, fields))


def test_the_reply_is_the_workers_and_nothing_is_stored(noc, server):
    phone = Phone(server, mac=MAC)
    phone.connect()
    pasted = f"""User-Name = {MAC}\r\nNAS-Identifier = BNG-01\r\n\r\nAcct-Session-Id = '{phone.service_id}',
        Huawei-Service-Info = NWIFI, Session-Timeout = 100, Huawei-Remanent-Volume = 1000"""
    with CaptureQueriesContext(connection) as queries:
        answer = noc.post(URL, {"attributes": pasted})
    assert not [query for query in queries if query["sql"].startswith(("INSERT", "UPDATE", "DELETE"))]
    assert f"Session-Timeout = {TIME - 100} Idle-Timeout = 1800 Huawei-Remanent-Volume = {KB - 1000}" in text(answer)
    assert phone.quota().grant == (TIME, KB)
    assert answer.context["steps"][0]["reply"] == write_reply(phone.quota(100, 1000).data)


def test_a_picked_device_gets_its_login_and_the_grant_that_follows(noc, server):
    page = ask(noc, mac=throttled_phone(server).mac, location="Central Station")
    assert "Accepted: throttled. The volume for this cycle is used up." in page
    assert 'Huawei-Account-Info = "NWIFI_H"' in page
    assert "Huawei-Remanent-Volume = 1048576" in page


def test_the_time_decides_opening_hours(noc):
    Location.objects.update(hours="08:00-18:00")
    assert 'Reply-Message = "Outside opening hours"' in ask(noc, mac=MAC, location=CODE, at="2030-01-07T07:59")
    assert "Session-Timeout = 60 " in ask(noc, mac=MAC, location=CODE, at="2030-01-07T17:59")


def test_a_debug_log_shows_the_rule_that_matched_and_hides_the_password(noc):
    rules = [{"attribute": "Agent-Remote-Id"}, {"attribute": "NAS-Port-Id", "pattern": r":(\d{9})_"}]
    Gateway.objects.update(location_rules=rules, password="another")
    Gateway.objects.create(name="a-second", address="192.0.2.1", secret="s")
    page = ask(noc, attributes=DEBUG_LOG)
    for words in ("other No location has this key", "by the rule on NAS-Port-Id", '"AWIFI"', "not checked here"):
        assert words in page
    assert "hush" not in page
    assert "would be dropped" in ask(
        noc, attributes=DEBUG_LOG.replace("from 127.0.0.1:1645", "from [2001:db8::1]:1645")
    )


def test_a_pasted_command_loses_its_secret(noc):
    page = ask(noc, attributes=f"echo '{LOGIN}' | radclient -x 127.0.0.1 auth hush")
    assert "Access-Accept" in page
    assert "hush" not in page


def test_what_radclient_really_prints_is_read(noc, server):
    request = rf'{LOGIN}, User-Password = "hush", NAS-Identifier = "a \"b\", c", Message-Authenticator = 0x00'
    command = [need("radclient"), "-x", "-r1", "-t0.1", f"127.0.0.1:{server.auth_port}", "auth", w.SECRET.decode()]
    printed = subprocess.run(command, input=request, capture_output=True, text=True, timeout=20).stdout
    page = ask(noc, attributes=printed)
    assert 'NAS-Identifier a "b", c' in page
    assert "Accepted: new" in page
    assert "hush" not in page


def test_an_sg1_reply_has_its_access_lists(noc):
    Gateway.objects.update(dialect="adc", vendor_id=32473)
    Package.objects.update(access_lists={"video": 50_000_000})
    page = ask(noc, mac=MAC, location=CODE)
    assert 'Attr-26.32473.55 = "service:acl-data-quota=video;50000000"' in page
    assert "List video 50 MB of 50 MB" in page
    assert "Dropped. A usage counter cannot be read" in ask(
        noc, attributes=f'{LOGIN}, adc-avpair = "service:data-quota-used=-5"'
    )


def test_accounting_is_told_by_its_status(noc):
    assert "Accounting update Accounted." in ask(noc, attributes=f"{LOGIN}, Acct-Status-Type = Alive")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "Give a device and a location"),
        ({"mac": "abcd", "location": CODE}, "No device matches"),
        ({"mac": MAC, "location": CODE, "at": "9999-12-31T23:59"}, "Give a year"),
        ({"attributes": f"{LOGIN}\nhello"}, "Line 2 is not like"),
        ({"attributes": 'User-Name = "open'}, "Line 1 is not like"),
        ({"attributes": f"{LOGIN}, Session-Timeout = 4294967296"}, "Session-Timeout cannot be 4294967296"),
        ({"attributes": "User-Name = " + "a" * 300}, "it is too long"),
        ({"attributes": "Class = 0x00\n" * 2000}, "do not fit in a packet"),
        ({"attributes": "a" * 100_001}, "at most 100000 characters"),
    ],
)
def test_a_bad_question_names_the_cause(noc, fields, cause):
    assert cause in ask(noc, **fields)


PIECES = ("User-Name", "Attr-26.2011.15", "Attr-999", "Framed-IP-Address", "Acct-Status-Type", "Vendor-Specific", "é")


@given(st.lists(st.sampled_from([*PIECES, *" =\",'\n\\#", "0x", "ff", "-1", "(0)", "\\777", " = "])).map("".join))
@example(" " * 50_000 + "x" + " " * 50_000 + "y")
def test_any_text_makes_a_packet_or_is_refused(pasted):
    dialect = DIALECTS["huawei"](Client(id=1, name="", address="", secret=b""))
    with suppress(Refused):
        data, _ = build_packet(read_pasted(without_secrets(pasted)), dialect)
        assert int.from_bytes(data[2:4]) == len(data)


@pytest.mark.parametrize(
    ("printed", "stamp"),
    [('"Jan  7 2030 13:02:00 UTC"', 1894021320), ("1894021320", 1894021320), ('"Jan  7 2030 14:02:00 CET"', 0)],
)
def test_a_pasted_event_timestamp_is_read_or_left_out(site, printed, stamp):
    [client] = current_site().clients.values()
    pasted = read_pasted(f'User-Name = "02:00:00:00:00:01", Acct-Status-Type = Start, Event-Timestamp = {printed}')
    assert explain_packet(client, pasted, None).exchanges[0].request.stamp == stamp
