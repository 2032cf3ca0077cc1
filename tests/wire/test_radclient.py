"""FreeRADIUS's radclient as an independent client, with its own dictionary, against a worker process."""

import subprocess

import pytest

from locations.models import Gateway, Package, Subscriber
from locations.reply_attributes import read_reply
from tests.addresses.asking import ask
from tests.support import wire as w
from tests.support.phone import CODE, KB, TIME
from tests.support.tools import need

DEVICE = f'User-Name = "02AA.0000.0001@wifi", ADSL-Agent-Remote-Id = "{CODE}", '
SERVICE = DEVICE + 'Acct-Session-Id = "s", Huawei-Service-Info = "Nwifi", '


@pytest.fixture
def radclient(running):
    program, server = need("radclient"), running.server

    def ask(command, attributes, port=None, secret=w.SECRET):
        """The lines of the answer, which radclient prints only if it is signed right."""
        target = f"127.0.0.1:{port or (server.acct_port if command == 'acct' else server.auth_port)}"
        arguments = [program, "-x", "-r", "1", "-t", "10", target, command, secret.decode()]
        done = subprocess.run(arguments, input=attributes, capture_output=True, text=True, timeout=30)
        _, received, answer = done.stdout.partition("Received ")
        assert received, done.stdout + done.stderr
        return {answer.split()[0], *map(str.strip, answer.splitlines())}

    ask.server = server
    return ask


def test_a_visit_is_granted_charged_rejected_and_throttled(radclient):
    login = radclient("auth", DEVICE + 'Acct-Session-Id = "a", Message-Authenticator = 0x00, Proxy-State = 0x0102')
    assert login >= {"Access-Accept", 'Huawei-Account-Info = "AWIFI"', "Session-Timeout = 3600", "Proxy-State = 0x0102"}
    assert f"Huawei-Remanent-Volume = {KB}" in radclient("auth", SERVICE + "Session-Timeout = 0")
    grant = radclient("auth", SERVICE + "Session-Timeout = 40, Huawei-Remanent-Volume = 500")
    assert grant >= {f"Session-Timeout = {TIME - 40}", f"Huawei-Remanent-Volume = {KB - 500}"}

    interim = "Acct-Status-Type = Interim-Update, Acct-Session-Time = 70, Acct-Input-Gigawords = 1"
    assert "Accounting-Response" in radclient("acct", SERVICE + interim + ", Message-Authenticator = 0x00")
    assert Subscriber.objects.values_list("time_left", "volume_left").get() == (TIME - 70, 0)
    assert "Access-Reject" in radclient("auth", SERVICE + "Session-Timeout = 71")
    assert 'Huawei-Account-Info = "NWIFI_H"' in radclient("auth", DEVICE + 'Acct-Session-Id = "b"')

    assert "Access-Accept" in radclient("status", "Message-Authenticator = 0x00")
    assert "Accounting-Response" in radclient("status", "Message-Authenticator = 0x00", radclient.server.acct_port)


def test_both_secrets_work_while_one_replaces_the_other(radclient, running):
    Gateway.objects.update(secret="the new secret", previous_secret=w.SECRET.decode(), password="letmein")
    running.stop()
    running.start()
    for secret in (b"the new secret", w.SECRET, b"the new secret"):
        for signature in ("", ", Message-Authenticator = 0x00"):
            assert "Access-Accept" in radclient("auth", f'{DEVICE}User-Password = "letmein"{signature}', secret=secret)
            assert "Access-Reject" in radclient("auth", f'{DEVICE}User-Password = "wrong"{signature}', secret=secret)
        assert "Accounting-Response" in radclient("acct", SERVICE + "Acct-Status-Type = Start", secret=secret)
        assert "Access-Accept" in radclient("auth", DEVICE + 'CHAP-Password = "letmein"', secret=secret)
        assert "Access-Accept" in radclient("status", "Message-Authenticator = 0x00", secret=secret)


def test_pap_and_chap(radclient, running):
    password = "longer than one block of sixteen"
    Gateway.objects.update(password=password)
    running.stop()  # its processes would each see the edit in their own time
    running.start()
    assert "Access-Reject" in radclient("auth", DEVICE + 'User-Password = "wrong"')
    assert "Access-Reject" in radclient("auth", DEVICE + 'CHAP-Password = "wrong"')
    for attribute in ("User-Password", "CHAP-Password", "CHAP-Challenge = 0x0102030405060708, CHAP-Password"):
        assert "Access-Accept" in radclient("auth", DEVICE + f'{attribute} = "{password}"')


def test_reply_attributes_read_the_same_with_its_dictionary(radclient, running):
    lines = [
        *("Tunnel-Type:0 = VLAN", "Tunnel-Medium-Type:0 = IEEE-802", 'Tunnel-Private-Group-Id:0 = "20"'),
        *("Tunnel-Type:2 = VLAN", 'Tunnel-Private-Group-Id:2 = "guests"', "Termination-Action = RADIUS-Request"),
        *('NAS-Filter-Rule = "deny in ip from any to 10.0.0.0/8"', 'NAS-Filter-Rule = "permit in ip from any to any"'),
        *("Route-IPv6-Information = 2001:db8::/48", "Huawei-Primary-DNS = 192.0.2.53", "Egress-VLANID = 822083604"),
        *('Cisco-AVPair = "url-redirect=http://a/?b=1,c"', "Airespace-QOS-Level = Bronze", 'Mikrotik-Group = "Gäste"'),
    ]
    Package.objects.update(reply=read_reply(lines))
    running.stop()
    running.start()
    assert radclient("auth", DEVICE + 'Acct-Session-Id = "a"') >= set(lines)


def test_addresses_as_freeradius_encodes_them(radclient):
    addresses = (
        "Framed-IP-Address = 100.64.0.9, Framed-IPv6-Address = 2001:db8::9, Huawei-Framed-IPv6-Address = 2001:db8::a, "
        "Framed-IPv6-Prefix = 2001:db8:1::/64, Delegated-IPv6-Prefix = 2001:db8:2:100::/56, "
        "Huawei-NAT-Public-Address = 203.0.113.5, Huawei-NAT-Start-Port = 1024, Huawei-NAT-End-Port = 2047"
    )
    radclient("acct", DEVICE + 'Acct-Session-Id = "a", Acct-Status-Type = Start, ' + addresses)
    held = ("100.64.0.9", "2001:db8::9", "2001:db8::a", "2001:db8:1::7", "2001:db8:2:1ff::7", "203.0.113.5:2047")
    for address in (*held, "203.0.113.5:2048"):
        assert ("02:aa:00:00:00:01" in ask(address, "--at", "now")[0]) == (address in held)
