"""The shipped radsecproxy files and the commands of docs/gateways/radsec.md, with two remote sites."""

import re
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from hashlib import md5
from types import SimpleNamespace

import pytest
from django.db import connection

from locations.models import DecisionLog, Disconnect, Gateway, GatewayRestart, Session, Subscriber
from locations.services import actions
from radiusworker.ports import open_ports
from radiusworker.server import Worker
from tests.support import wire as w
from tests.support.installation import ROOT, end
from tests.support.phone import CODE, KB, SITE, TIME, load_site
from tests.support.tools import eventually, free_port, need

SHIPPED, PAGE = ROOT / "deploy" / "radsecproxy", (ROOT / "docs/gateways/radsec.md").read_text()
SITES = {"harbour": ("127.20.83.1", "mikrotik"), "camp": ("127.20.83.2", "chilli")}
RADSEC, MAC, VOLUME = b"radsec", "02:00:00:00:00:AA", KB * 1024
MIKROTIK_LIMIT, CHILLI_LIMIT = (14988, 17), (14559, 3)


def documented(first_words):
    return re.search(rf"```sh\n({first_words}.*?)```", PAGE, re.DOTALL)[1]


def shell(script, folder):
    return subprocess.run(
        ["sh", "-ec", script], cwd=folder, check=True, capture_output=True, text=True, timeout=60
    ).stdout


def replaced(text, changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Those of our CA, and in foreign/ a `harbour` from another CA of the same name."""
    need("openssl")
    folder = tmp_path_factory.mktemp("certificates")
    script = replaced(documented("new="), {"203.0.113.10": "127.0.0.1"})
    for_a_site = script[script.rindex("$new") :]
    shell(script + "".join(for_a_site.replace("harbour", name) for name in ("camp", "harbour-2")), folder)
    (folder / "foreign").mkdir()
    shell(script, folder / "foreign")
    return folder


@contextmanager
def radsecproxy(path, text, is_up):
    path.write_text(text)
    with path.with_suffix(".log").open("w+") as log:
        process = subprocess.Popen([need("radsecproxy"), "-f", "-c", path], stderr=log, start_new_session=True)
        try:
            eventually(lambda: process.poll() is not None or is_up())
            assert process.poll() is None
            yield
        finally:
            end(process)
            log.seek(0)
            print(log.read()[-2500:])


@contextmanager
def worker(address, auth_port, acct_port):
    """One for each site's address stands for RADIUS_HOST=0.0.0.0, and keeps the test on loopback."""
    [auth], [acct] = (open_ports(address, port, "RADIUS_AUTH_PORT", 1) for port in (auth_port, acct_port))
    server, stopped = Worker(auth, acct, address, max_age=float("inf")), threading.Event()
    server.upkeep()

    def serve():
        while not stopped.is_set():
            server.serve_waiting(0.05)
        connection.close()

    thread = threading.Thread(target=serve)
    with auth.link, acct.link:
        thread.start()
        try:
            yield
        finally:
            stopped.set()
            thread.join()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def proxy(transactional_db, certificates, tmp_path, monkeypatch):
    folder, port, auth, acct = tmp_path / "etc", free_port(socket.SOCK_STREAM), free_port(), free_port()
    shutil.copytree(certificates, folder)
    (folder / "sites").mkdir()
    site, entry = SITE.partition("[[gateway]]")[0], re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    for name, (address, dialect) in SITES.items():
        ours = {"name=harbour address=127.20.83.1": f"name={name} address={address}", "/etc/radsecproxy": folder}
        monkeypatch.setenv(
            f"{name.upper()}_SECRET", shell(replaced(documented("name="), ours) + "printf $secret", ROOT)
        )
        file = folder / "sites" / f"{name}.conf"
        file.write_text(replaced(file.read_text(), {"Port 1812\n": f"Port {auth}\n", "Port 1813\n": f"Port {acct}\n"}))
        site += replaced(entry, {"harbour": name, "HARBOUR": name.upper(), "127.20.83.1": address, "mikrotik": dialect})
    load_site(site)
    text = replaced(
        (SHIPPED / "radsecproxy.conf").read_text(), {"/etc/radsecproxy/": f"{folder}/", "*:2083": f"127.0.0.1:{port}"}
    )
    with ExitStack() as stack:
        workers = stack.enter_context(ExitStack())

        def start_macportal():
            for address, _ in SITES.values():
                workers.enter_context(worker(address, auth, acct))

        start_macportal()
        stack.enter_context(radsecproxy(folder / "radsecproxy.conf", text, lambda: is_listening(port)))
        yield SimpleNamespace(
            folder=folder, port=port, stack=stack, start_macportal=start_macportal, stop_macportal=workers.close
        )


class OwnTls:
    """A gateway that has RadSec itself."""

    secret = RADSEC

    def __init__(self, proxy, name):
        context = ssl.create_default_context(cafile=proxy.folder / "ca.pem")
        if name:
            context.load_cert_chain(proxy.folder / f"{name}.pem", proxy.folder / f"{name}.key")
        link = socket.create_connection(("127.0.0.1", proxy.port), timeout=20)
        self.link = proxy.stack.enter_context(context.wrap_socket(link, server_hostname="127.0.0.1"))

    def exchange(self, data):
        """The checked reply, or None if the proxy hangs up."""
        try:
            self.link.sendall(data)
            return self.reply_to(data)
        except (ssl.SSLError, ConnectionError):
            return None

    def reply_to(self, data):
        if not (head := self.link.recv(4)):
            return None
        reply = w.Reply(head + self.link.recv(int.from_bytes(head[2:]) - 4))
        assert reply.is_authentic(data[4:20], RADSEC)
        return reply


class BehindRadsecproxy:
    """A gateway that speaks UDP to the shipped gateway.conf."""

    secret = w.SECRET

    def __init__(self, proxy, name):
        self.server = w.Server(free_port(), free_port())
        changes = {"harbour": name, "/etc/radsecproxy/": f"{proxy.folder}/", "203.0.113.10": "127.0.0.1"}
        changes |= {
            "Port 2083": f"Port {proxy.port}",
            "replace with the secret of the gateway software": w.SECRET.decode(),
        }
        changes |= {":1812\n": f":{self.server.auth_port}\n", ":1813\n": f":{self.server.acct_port}\n"}
        text = replaced((SHIPPED / "gateway.conf").read_text(), changes)
        # Status-Server is answered before the TLS connection is up, and a login only after.
        probe = [(w.USER_NAME, "probe")]
        proxy.stack.enter_context(
            radsecproxy(
                proxy.folder / "gateway.conf",
                text,
                lambda: self.server.exchange(w.request(w.ACCESS_REQUEST, probe), wait=0.3),
            )
        )

    def exchange(self, data):
        return self.server.exchange(data, wait=20)


def names(session_id, user_name=MAC):
    return [(w.USER_NAME, user_name), (w.NAS_ID, "router"), (w.CALLED, CODE), (w.SESSION_ID, session_id)]


def log_in(gateway, session_id, *extra, user_name=MAC, **options):
    pairs = [*names(session_id, user_name), *extra]
    return gateway.exchange(w.request(w.ACCESS_REQUEST, pairs, secret=gateway.secret, **options))


def report(gateway, status, session_id, seconds=0, octets=0):
    pairs = [(w.STATUS, status), *names(session_id), (w.SESSION_TIME, seconds), (w.OUT_OCTETS, octets)]
    assert gateway.exchange(w.request(w.ACCT_REQUEST, pairs, secret=gateway.secret)).code == w.ACCT_RESPONSE


def balance():
    return Subscriber.objects.values_list("time_left", "volume_left").get()


@pytest.mark.parametrize(
    ("kind", "name", "limit"), [(OwnTls, "harbour", MIKROTIK_LIMIT), (BehindRadsecproxy, "camp", CHILLI_LIMIT)]
)
def test_a_whole_visit_goes_over_tls(proxy, kind, name, limit):
    gateway = kind(proxy, name)
    accept = log_in(gateway, "first")
    assert (accept.number(w.SESSION_TIMEOUT), accept.number(limit)) == (TIME, VOLUME)
    assert accept.text(w.CLASS) == f"LOCID:{CODE}" and accept.values(w.SIGNATURE)
    report(gateway, w.START, "first")
    assert f"{w.USER_NAME}={MAC.encode().hex()}" in Session.objects.get().names.split()
    report(gateway, w.INTERIM, "first", 60, 1_000_000)
    assert balance() == (TIME - 60, VOLUME - 1_000_000)
    report(gateway, w.STOP, "first", 90, 1_234_567)
    assert balance() == (TIME - 90, VOLUME - 1_234_567)
    assert Session.objects.exclude(closed_at=None).get().gateway.name == name

    accept = log_in(gateway, "second")
    assert (accept.number(w.SESSION_TIMEOUT), accept.number(limit)) == balance()
    report(gateway, w.START, "second")
    actions.block(mac=MAC, actor="test")
    assert not Disconnect.objects.exists()
    assert "blocked" in log_in(gateway, "third").refusal

    # As CoovaChilli and hostapd send it, with no User-Name.
    reboot = w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, "router")], secret=gateway.secret)
    assert gateway.exchange(reboot).code == w.ACCT_RESPONSE
    assert GatewayRestart.objects.values_list("gateway__name", "nas").get() == (name, "router")


def test_only_a_listed_name_from_our_ca_is_answered(proxy):
    for certificate in ("foreign/harbour", "harbour-2", "server", None):
        assert log_in(OwnTls(proxy, certificate), "first") is None, certificate
    assert not DecisionLog.objects.exists()
    assert log_in(OwnTls(proxy, "harbour"), "first").code == w.ACCEPT


def test_a_site_cannot_speak_as_another(proxy):
    harbour, camp = OwnTls(proxy, "harbour"), OwnTls(proxy, "camp")
    for ending in (b"@harbour", b"@harbour\0", b"@\n\xff@harbour", b"@harbour".rjust(253 - len(MAC), b"@")):
        address = (w.NAS_IP, socket.inet_aton(SITES["harbour"][0]))
        accept = log_in(camp, "first", address, user_name=MAC.encode() + ending)
        assert (accept.number(CHILLI_LIMIT), accept.number(MIKROTIK_LIMIT)) == (VOLUME, None)
    assert set(Session.objects.values_list("gateway__name", flat=True)) == {"camp"}
    assert log_in(harbour, "second").number(MIKROTIK_LIMIT) == VOLUME


def test_passwords_and_unsigned_logins_survive_the_change_of_secret(proxy):
    proxy.stop_macportal()
    for entry in Gateway.objects.all():
        entry.password = "open"
        entry.save()
    proxy.start_macportal()
    gateway, challenge = OwnTls(proxy, "harbour"), bytes(range(16))
    chap = [(w.CHAP_PASSWORD, b"\1" + md5(b"\1open" + challenge).digest()), (w.CHAP_CHALLENGE, challenge)]
    assert log_in(gateway, "first", *chap).code == w.ACCEPT
    assert log_in(gateway, "first", (w.PASSWORD, "open"), signed=False).code == w.ACCEPT
    assert "password" in log_in(gateway, "first", (w.PASSWORD, "wrong")).refusal


def test_while_macportal_is_away_the_proxy_answers_only_status_server_and_keeps_trying(proxy):
    gateway = OwnTls(proxy, "harbour")
    proxy.stop_macportal()
    login = w.request(w.ACCESS_REQUEST, names("first"), secret=RADSEC, ident=1)
    gateway.link.sendall(login)
    assert gateway.exchange(w.request(w.STATUS_SERVER, [], secret=RADSEC, ident=2)).code == w.ACCEPT
    proxy.start_macportal()
    assert gateway.reply_to(login).number(MIKROTIK_LIMIT) == VOLUME


def test_a_blank_name_does_not_end_the_proxy(proxy):
    gateway = OwnTls(proxy, "harbour")
    gateway.link.sendall(w.request(w.ACCESS_REQUEST, names("dropped", ""), secret=RADSEC))
    assert "MAC" in log_in(gateway, "first", user_name="\0").refusal
    assert log_in(gateway, "second").code == w.ACCEPT
