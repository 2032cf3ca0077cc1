"""A package's reply attributes, from the text that is typed to the bytes of an Accept."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locations.models import Gateway, Package, Subscriber
from locations.reply_attributes import doubts_about_reply, read_reply
from radiusworker.attributes import DICTIONARY
from radiusworker.replies import MAX_REPLY, encode_lines
from radiusworker.replies.notation import ALLOWED
from radiusworker.replies.rules import REPEATABLE
from tests.support import wire as w
from tests.support.installation import ROOT
from tests.support.phone import CODE, KB, Phone
from tests.support.tools import need

FILTER_ID = 11
VLAN = ["Tunnel-Type = VLAN", "Tunnel-Medium-Type = IEEE-802", "Tunnel-Private-Group-Id = 20"]


def wire(text):
    return encode_lines(tuple(read_reply(text)))


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        *(
            (text, ["Filter-Id = guest"])
            for text in (
                *("filter-id=guest", '\tFilter-ID := "guest",', "&reply:Filter-Id += 'guest'", "Filter_Id = guest,"),
                *("Filter-Id\u00a0=\u00a0\u201cguest\u201d", "Filter-Id = 0x6775657374", "Filter-Id = guest # why"),
                'update reply {\r\n  # guests\r\n  &Filter-Id := "guest" # all\r\n}\r\n',
                '(3) Sent Access-Accept Id 1 from 192.0.2.9:1812\n(3)   Filter-Id = "guest"',
            )
        ),
        ('Tunnel-Type = 13, tunnel-medium-type=ieee-802, Tunnel-Private-Group-ID = "20"', VLAN),
        (['Tunnel-Type:0 = "vlan"', "Tunnel-Medium-Type = 802", "Tunnel-Private-Group-Id:0 = 20"], VLAN),
        ("Reply-Message = Hello, world", ['Reply-Message = "Hello, world"']),
        ("Cisco-AVPair = ip:inacl#1=deny,x=y", ['Cisco-AVPair = "ip:inacl#1=deny,x=y"']),
        ('Filter-Id = "0x61"', ['Filter-Id = "0x61"']),
        ("Filter-Id = 0x00FF", ["Filter-Id = 0x00ff"]),
        ("Service-Type = Framed", ["Service-Type = Framed-User"]),
        ("Egress-VLANID = 822083604", ["Egress-VLANID = 0x31000014"]),
        ("CoovaChilli-Config = splash", ["ChilliSpot-Config = splash"]),
        ("DNS-Server-IPv6-Address = 2001:DB8:0::53", ["DNS-Server-IPv6-Address = 2001:db8::53"]),
        *((nothing, []) for nothing in ("", None, [], [" "])),
    ],
)
def test_one_spelling_is_stored(typed, stored):
    assert read_reply(typed) == read_reply(stored) == stored


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("Filtr-Id = a", "did you mean Filter-Id?"),
        ("Sesion-Timeout = 5", "did you mean Session-Timeout? That limits time"),
        ("Colour = red", "not a known reply attribute"),
        ("session-timeout = 5", "set the package's time"),
        ("WISPr-Session-Terminate-Time = x", "set the package's time"),
        ("Idle-Timeout = 5", "idle_timeout"),
        ("Acct-Interim-Interval = 5", "the gateway's interim"),
        *(
            (f"{name} = 1", "set the package's volume")
            for name in ("Mikrotik-Xmit-Limit-Gigawords", "Huawei-Remanent-Volume")
        ),
        ("CoovaChilli-Max-Input-Octets = 1", "set the package's volume"),
        *((f"{name} = 1", "download and upload") for name in ("Mikrotik-Rate-Limit", "ChilliSpot-Bandwidth-Max-Up")),
        ("Filter-Id=a,WISPr-Bandwidth-Max-Down=1", "download and upload"),
        ("Filter-Id=a,Class=b", "Class is set by macportal"),
        ("Huawei-Account-Info = AFAST", "set the package's service"),
        ("Message-Authenticator = 0x00", "signature"),
        ("Proxy-State = 0x00", "proxy"),
        ("EAP-Message = 0x00", "challenge"),
        *((f"{name} = 0x00", "by name") for name in ("Vendor-Specific", "Attr-26.14988.17", "Attr-27")),
        ("Tunnel-Password:1 = hush", "password or key"),
        ("User-Name = guest", "could not be charged"),
        ("NAS-Identifier = a", "no place in an Accept"),
        ("Fall-Through = Yes", "setting of FreeRADIUS"),
        ("Filter-Id == a", "tests a request"),
        ("Filter-Id guest", "not an attribute"),
        ("Filter-Id =", "has no value"),
        ('Filter-Id = "a', "not closed"),
        ("Reply-Message = Room #5", "put the value in quotes"),
        ("Filter-Id = a\0", "invisible"),
        ("Filter-Id:1 = a", "takes no tag"),
        ("Tunnel-Type:32 = VLAN", "a tag from 1 to 31"),
        ("Tunnel-Type = VLNA", "did you mean VLAN?"),
        ("Tunnel-Type = 16777216", "from 0 to 16777215"),
        ("Port-Limit = -1", "from 0 to 4294967295"),
        ("Framed-IP-Netmask = ::1", "an IPv4 address"),
        ("Route-IPv6-Information = 2001:db8::1/48", "an IPv6 network"),
        ("Tunnel-Private-Group-Id = 4095, Tunnel-Type = VLAN", "from 1 to 4094"),
        ("Egress-VLANID = 20", "write 0x31000014 for tagged"),
        ("Egress-VLAN-Name = guests", "1 for tagged"),
        (f"Filter-Id = {'é' * 127}", "at most 253 bytes, and this value has 254"),
        (f"Mikrotik-Group = {'a' * 248}", "at most 247 bytes"),
        (["Port-Limit = 1", "port-limit = 2"], "given twice"),
        ([f"Filter-Id = {'a' * 250}"] * 5, "1,024 bytes"),
        *((value, "must be a list of attributes") for value in ({"Filter-Id": "a"}, [1], 5)),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_a_refusal_names_its_cause(typed, cause):
    with pytest.raises(ValueError, match=re.escape(cause)) as refusal:
        read_reply(typed)
    assert "hush" not in str(refusal.value)


def test_several_causes_are_given_at_once():
    with pytest.raises(ValueError, match=r"Session-Timeout limits .*\. Idle-Timeout is set"):
        read_reply("Session-Timeout = 1\nFilter-Id = a\nIdle-Timeout = 1")


def test_a_vlan_on_the_wire():
    assert wire(VLAN) == bytes.fromhex("4006 0000000d  4106 00000006  5104") + b"20"
    assert (
        wire([line.replace(" =", ":1 =") for line in VLAN]) == bytes.fromhex("40060100000d 410601000006 510501") + b"20"
    )
    assert wire("Tunnel-Private-Group-Id = 0x0141") == bytes.fromhex("5105 00 0141")  # or its first byte would be a tag


def test_filter_rules_are_parted_by_a_nul():
    assert wire("NAS-Filter-Rule = a\nNAS-Filter-Rule = b\nFilter-Id = c") == b"\x5c\x04a\0\x5c\x03b\x0b\x03c"


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (VLAN[2:], "lacks Tunnel-Type = VLAN and Tunnel-Medium-Type = IEEE-802"),
        ([*VLAN[:2], "Tunnel-Private-Group-Id:1 = 20"], "lacks Tunnel-Private-Group-Id = <the VLAN>"),
        ([VLAN[0], "Tunnel-Medium-Type = IPv4", VLAN[2]], "lacks Tunnel-Medium-Type = IEEE-802"),
        (["Framed-IP-Address = 192.0.2.7"], "every device the same address"),
        (['Reply-Message = "Hello %{User-Name}"'], "nothing is filled in"),
    ],
)
def test_a_likely_slip_is_doubted(lines, doubt):
    assert doubt in doubts_about_reply(lines)[0]


def test_sound_attributes_are_not_doubted():
    assert doubts_about_reply([*VLAN, "Tunnel-Type:1 = L2TP", "Framed-IP-Address = 255.255.255.254"]) == []


@given(
    st.sampled_from(sorted(ALLOWED)),
    st.text() | st.text("0x1a\"'\\,#=:/. \t") | st.binary().map(lambda raw: f"0x{raw.hex()}"),
)
def test_any_value_is_refused_or_keeps_its_bytes(name, value):
    try:
        stored = read_reply(f"{name} = {value}")
    except ValueError as error:
        assert type(error) is ValueError
    else:
        assert read_reply(", ".join(stored)) == stored
        assert 0 < len(wire(stored)) <= MAX_REPLY
        assert wire(stored) == encode_lines(tuple(re.split("[\r\n]", f"{name} = {value}")))


def test_the_dictionary_has_the_numbers_of_freeradius():
    need("radclient")
    theirs = set()
    for path in Path("/usr/share/freeradius").glob("dictionary.*"):
        for line in path.read_text("latin-1").lower().splitlines():
            words = line.partition("#")[0].split()
            if len(words) >= 3:
                theirs.add((*words[: 4 if words[0] == "value" else 3], "has_tag" in words))
    ours = {("vendor", name.lower(), str(number), False) for name, number in DICTIONARY.vendors.forward.items() if name}
    for lower, name in ALLOWED.items():
        attribute = DICTIONARY.attributes[name]
        ours.add(("attribute", lower, str(attribute.code), attribute.has_tag))
        ours |= {
            ("value", lower, w.lower(), str(int.from_bytes(n)), False) for w, n in attribute.values.forward.items()
        }
    assert ours - theirs == set()


def test_the_manual_lists_every_attribute():
    section = (ROOT / "docs/staff/site-file.md").read_text().partition("#### The attributes")[2].partition("\n#")[0]
    listed = {}
    for prefix, names in re.findall(r"(?m)^\| (?:`(\w+-)`|[^|`]+) \| (`.*) \|$", section):
        listed |= {prefix + name: bool(mark) for name, mark in re.findall(r"`([^`]+)`(\\\*)?", names)}
    assert listed == {name: name in REPEATABLE for name in ALLOWED.values()}


def hotspot_login(server):
    return server.exchange(w.request(1, [(w.USER_NAME, "02:00:00:00:00:01"), (w.REMOTE_ID, CODE)]))


def test_a_login_gets_them_and_a_quota_request_does_not(server):
    Package.objects.update(reply=["Filter-Id = guest"], fair_use_reply=["Filter-Id = slow"])
    phone = Phone(server)
    assert phone.login().values(FILTER_ID) == [b"guest"]
    assert not phone.connect().values(FILTER_ID)
    phone.account(w.STOP, 60, KB * 1024, access=True)
    assert phone.login().values(FILTER_ID) == [b"slow"]
    assert not phone.connect().values(FILTER_ID)


@pytest.mark.parametrize("junk", [["Session-Timeout = 0", "Nonsense", 5, {"a": 1}], {"a": 1}, "Class = x", 7])
def test_what_was_stored_past_validation_is_left_out_and_is_no_fair_use(server, junk):
    Gateway.objects.update(dialect="mikrotik")
    Package.objects.update(reply=["Session-Timeout = 0", "Filter-Id = guest", None], fair_use_reply=junk)
    reply = hotspot_login(server)
    assert (reply.values(FILTER_ID), len(reply.values(w.SESSION_TIMEOUT))) == ([b"guest"], 1)
    Subscriber.objects.update(volume_left=0)
    assert "volume" in hotspot_login(server).refusal
