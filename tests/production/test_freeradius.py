"""The shipped FreeRADIUS site in front of a worker, as at the start of a cut-over."""

import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from locations.models import Disconnect, Gateway, Session, Subscriber
from locations.services import actions
from tests.support import wire as w
from tests.support.disconnect_port import DisconnectPort
from tests.support.installation import ROOT, end
from tests.support.phone import CODE, KB, TIME, Phone
from tests.support.tools import eventually, free_port, need

SHIPPED = ROOT / "deploy" / "freeradius"
PROXY_SECRET = "known only to the proxy and macportal"
# What an operator's FreeRADIUS has already: its ports and its clients, one of which is moved over.
RADIUSD = """
pidfile = ${{confdir}}/pid
proxy_requests = yes
security {{
    status_server = yes
}}
modules {{
}}
client bng {{
    ipaddr = 127.0.0.1
    secret = "{secret}"
    virtual_server = macportal
}}
server default {{
    listen {{
        type = auth
        ipaddr = 127.0.0.1
        port = {auth}
    }}
    listen {{
        type = acct
        ipaddr = 127.0.0.1
        port = {acct}
    }}
}}
listen {{
    type = proxy
    ipaddr = 127.0.0.1
    port = 0
}}
$INCLUDE sites-enabled/
"""


def filled_in(text, **values):
    for name, value in values.items():
        text, found = re.subn(rf"(?m)^(\t{name} = ).*", rf'\g<1>"{value}"', text, count=1)
        assert found
    return text


def knows_the_proxy(server):
    secret = PROXY_SECRET.encode()
    return server.exchange(w.request(w.STATUS_SERVER, [], secret=secret), wait=0.2, secret=secret)


@pytest.fixture
def proxy(request, running, tmp_path):
    program, front, disconnect_port = need("freeradius"), w.Server(free_port(), free_port()), free_port()
    Gateway.objects.update(secret=PROXY_SECRET, signature="required", password="open", disconnect_port=disconnect_port)
    folder = tmp_path / "raddb"
    (folder / "sites-enabled").mkdir(parents=True)
    shutil.copy(SHIPPED / "macportal", folder / "sites-enabled")
    with DisconnectPort() as bng, (tmp_path / "freeradius.log").open("w+") as log:
        ours, theirs = (SHIPPED / "macportal.conf").read_text().split("\nhome_server ", 1)
        ours = filled_in(ours, address="127.0.0.1", proxy_address="127.0.0.1", secret=PROXY_SECRET)
        ours = filled_in(ours, auth_port=running.server.auth_port, acct_port=running.server.acct_port)
        theirs = filled_in(theirs, ipaddr="127.0.0.1", port=bng.port, secret=w.SECRET.decode())
        ours, name = filled_in(ours, disconnect_port=disconnect_port), getattr(request, "param", "BNG-01")
        (folder / "macportal.conf").write_text(f"{ours}\nhome_server {theirs}".replace("BNG-01", name))
        main = RADIUSD.format(secret=w.SECRET.decode(), auth=front.auth_port, acct=front.acct_port)
        (folder / "radiusd.conf").write_text(main)
        process = subprocess.Popen([program, "-X", "-d", folder], stdout=log, stderr=log, start_new_session=True)
        try:
            # Each of the worker's processes learns the new secret by itself, and a probe reaches any one of them.
            eventually(lambda: all(knows_the_proxy(running.server) for _ in range(24)))
            eventually(lambda: process.poll() is not None or front.is_up())
            assert process.poll() is None
            yield SimpleNamespace(front=front, bng=bng, macportal=running)
        finally:
            end(process)
            log.seek(0)
            print(log.read()[-2500:])


def log_in(phone):
    phone.new_ids()
    phone.service = phone.login((w.PASSWORD, "open")).service
    return phone.quota()


def test_a_whole_visit_goes_through_the_proxy(proxy):
    phone = Phone(proxy.front)
    assert "password" in phone.login((w.PASSWORD, "wrong")).refusal
    assert phone.login((w.PASSWORD, "open")).text(w.CLASS) == f"LOCID:{CODE}"
    phone.account(w.START, access=True)
    assert phone.quota().grant == (TIME, KB)
    phone.account(w.START)
    assert phone.quota(100, 1000).grant == (TIME - 100, KB - 1000)
    phone.account(w.INTERIM, 130, 2000 * 1024)
    assert Subscriber.objects.values_list("time_left", "volume_left").get() == (TIME - 130, (KB - 2000) * 1024)

    assert "volume" in phone.quota(160, KB).refusal
    eventually(lambda: Disconnect.objects.get().status == "acked")
    assert set(proxy.bng.session_ids) == {phone.access_id}
    phone.account(w.STOP, 170, KB * 1024)
    phone.account(w.STOP, 170, KB * 1024, access=True)
    assert not Session.objects.filter(closed_at=None).exists()

    assert (log_in(phone).grant, phone.service) == ((TIME - 170, 1048576), "WIFI_H")


@pytest.mark.parametrize("proxy", ["address-127.0.0.1"], indirect=True)
def test_a_bng_without_a_nas_identifier_is_told_apart_by_its_address(proxy):
    pairs = [(w.USER_NAME, "020000000001"), (w.PASSWORD, "open"), (w.REMOTE_ID, CODE), (w.SESSION_ID, "line-1")]
    assert proxy.front.exchange(w.request(w.ACCESS_REQUEST, pairs)).service == "WIFI"
    assert Session.objects.get().nas == "address-127.0.0.1"
    actions.disconnect(mac="020000000001", actor="test")
    eventually(lambda: Disconnect.objects.get().status == "acked")
    assert (proxy.bng.session_ids[0], proxy.bng.requests[0].text(w.NAS_ID)) == ("line-1", None)


@pytest.mark.parametrize("nas", ["BNG-01", "not in macportal.conf"])
def test_the_proxy_never_confirms_a_disconnect_by_itself(proxy, nas):
    phone, proxy.bng.code = Phone(proxy.front), None
    phone.nas = nas
    log_in(phone)
    actions.disconnect(mac=phone.mac, actor="test")
    # By the third try, the proxy has given up on the first.
    eventually(lambda: Disconnect.objects.exclude(status="pending", attempts__lt=3).exists())
    assert Disconnect.objects.get().status == ("pending" if nas == "BNG-01" else "refused")


def test_the_proxy_stays_silent_while_macportal_is_away(proxy):
    proxy.macportal.stop()
    phone = Phone(proxy.front)
    packets = [phone.login_packet((w.PASSWORD, "open")), phone.accounting_packet(w.STOP, 60, 1000)]
    with ThreadPoolExecutor() as pool:
        # Longer than the proxy waits before it gives up on a request.
        assert list(pool.map(lambda packet: proxy.front.exchange(packet, wait=5), packets)) == [None, None]
