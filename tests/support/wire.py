"""RADIUS from the gateway's side, written from the RFCs. It shares no code with the product, and so can check it."""

import hmac
import itertools
import os
import socket
import struct
from hashlib import md5

SECRET = b"a secret for tests, long enough"

ACCESS_REQUEST, ACCEPT, REJECT, ACCT_REQUEST, ACCT_RESPONSE, STATUS_SERVER = 1, 2, 3, 4, 5, 12
DISCONNECT, DISCONNECT_ACK, DISCONNECT_NAK = 40, 41, 42
START, STOP, INTERIM, ACCT_ON, ACCT_OFF = 1, 2, 3, 7, 8

USER_NAME, PASSWORD, CHAP_PASSWORD, FRAMED_IP, REPLY_MESSAGE, CLASS = 1, 2, 3, 8, 18, 25
SESSION_TIMEOUT, IDLE_TIMEOUT, CALLED, CALLING, NAS_ID, PROXY_STATE = 27, 28, 30, 31, 32, 33
STATUS, IN_OCTETS, OUT_OCTETS, SESSION_ID, SESSION_TIME, MULTI_SESSION_ID = 40, 42, 43, 44, 46, 50
IN_GIGAWORDS, OUT_GIGAWORDS, CHAP_CHALLENGE, SIGNATURE, PORT_ID, ERROR_CAUSE = 52, 53, 60, 80, 87, 101
NAS_IP, DELAY, EVENT_TIMESTAMP, EAP, NAS_IPV6 = 4, 41, 55, 79, 95
FILTER_ID, INTERIM_INTERVAL = 11, 85
# A vendor's attribute is (vendor, type).
VOLUME, ACCOUNT_INFO, SERVICE_INFO = (2011, 15), (2011, 184), (2011, 185)
CIRCUIT_ID, REMOTE_ID = (3561, 1), (3561, 2)


def tlv(key, value):
    raw = value.to_bytes(4) if isinstance(value, int) else value.encode() if isinstance(value, str) else value
    if isinstance(key, tuple):
        return tlv(26, key[0].to_bytes(4) + tlv(key[1], raw))
    return struct.pack("BB", key, 2 + len(raw)) + raw


def _hidden(password, secret, authenticator):
    blocks, padded = [authenticator], password + bytes(-len(password) % 16)
    for start in range(0, len(padded), 16):
        stream = int.from_bytes(md5(secret + blocks[-1]).digest())
        blocks.append((stream ^ int.from_bytes(padded[start : start + 16])).to_bytes(16))
    return b"".join(blocks[1:])


# Counted, as a gateway does. A random one would now and then turn a repeated report into a retransmission.
_identifiers = itertools.count()


def request(code, pairs, *, secret=SECRET, ident=None, signed=None, tail=b""):
    """Encode a request from (key, value) pairs, then `tail` as it is. By default only accounting is unsigned."""
    is_accounting = code == ACCT_REQUEST
    vector = bytes(16) if is_accounting else os.urandom(16)
    body = b"".join(tlv(k, _hidden(v.encode(), secret, vector) if k == PASSWORD else v) for k, v in pairs) + tail
    signed = not is_accounting if signed is None else signed
    head = struct.pack("!BBH", code, next(_identifiers) % 256 if ident is None else ident, 20 + len(body) + 18 * signed)
    if signed:
        body = tlv(SIGNATURE, hmac.digest(secret, head + vector + tlv(SIGNATURE, bytes(16)) + body, "md5")) + body
    return head + (md5(head + vector + body + secret).digest() if is_accounting else vector) + body


def response(code, asked, pairs=(), *, secret=SECRET, signed_with=None):
    """Encode a gateway's answer to the bytes of a Disconnect-Request."""
    body = b"".join(tlv(*pair) for pair in pairs)
    head = struct.pack("!BBH", code, asked[1], 20 + len(body) + 18 * bool(signed_with))
    if signed_with:
        body += tlv(SIGNATURE, hmac.digest(signed_with, head + asked[4:20] + body + tlv(SIGNATURE, bytes(16)), "md5"))
    return head + md5(head + asked[4:20] + body + secret).digest() + body


def _split(data):
    while data:
        assert 2 <= data[1] <= len(data), "an attribute overruns"
        yield data[0], data[2 : data[1]]
        data = data[data[1] :]


class Reply:
    def __init__(self, data):
        assert len(data) == int.from_bytes(data[2:4]), "wrong Length"
        self.data, self.code, self.pairs = data, data[0], []
        for kind, value in _split(data[20:]):
            inner = [((int.from_bytes(value[:4]), k), v) for k, v in _split(value[4:])] if kind == 26 else None
            self.pairs += inner or [(kind, value)]

    def values(self, key):
        return [value for kind, value in self.pairs if kind == key]

    def number(self, key):
        return int.from_bytes(self.values(key)[0]) if self.values(key) else None

    def text(self, key):
        return self.values(key)[0].decode() if self.values(key) else None

    def is_authentic(self, vector, secret=SECRET):
        """`vector` is the request's authenticator, or 16 zeros for a Disconnect-Request."""
        basis = self.data[:4] + vector + self.data[20:]
        signatures = self.values(SIGNATURE)
        return md5(basis + secret).digest() == self.data[4:20] and all(
            hmac.digest(secret, basis.replace(signature, bytes(16)), "md5") == signature for signature in signatures
        )

    @property
    def grant(self):
        """(seconds, KB) of an Accept."""
        assert self.code == ACCEPT, self
        return self.number(SESSION_TIMEOUT), self.number(VOLUME)

    @property
    def service(self):
        assert self.code == ACCEPT, self
        return self.text(ACCOUNT_INFO)[1:]

    @property
    def refusal(self):
        """The Reply-Message of a Reject."""
        assert self.code == REJECT, self
        return self.text(REPLY_MESSAGE)

    def __repr__(self):
        return f"<Reply {self.code} {[pair for pair in self.pairs if pair[0] != SIGNATURE]}>"


# The authenticator and secret of each request that got no answer in time.
_GIVEN_UP = []


class Server:
    """Where a worker listens. `pump`, if given, makes an in-process worker take what was sent."""

    def __init__(self, auth_port, acct_port, host="127.0.0.1", pump=None):
        self.auth_port, self.acct_port, self.host, self.pump = auth_port, acct_port, host, pump

    def exchange(self, data, *, source=None, port=None, wait=5, secret=SECRET):
        """Send the bytes once. Return the checked reply, or None for silence."""
        port = port or (self.acct_port if data[:1] == bytes([ACCT_REQUEST]) else self.auth_port)
        with socket.socket(socket.AF_INET6 if ":" in self.host else socket.AF_INET, socket.SOCK_DGRAM) as link:
            link.bind((source or self.host, 0))
            link.sendto(data, (self.host, port))
            if self.pump:
                self.pump(1)
            link.settimeout(0.02 if self.pump else wait)
            try:
                while not (reply := Reply(link.recv(4096))).is_authentic(data[4:20], secret):
                    # A late answer reaches whichever socket has got its port since.
                    is_late = any(reply.is_authentic(*earlier) for earlier in list(_GIVEN_UP))
                    assert is_late, "the reply is not signed right"
            except TimeoutError:
                _GIVEN_UP.append((data[4:20], secret))
                return None
        return reply

    def is_up(self):
        return self.exchange(request(STATUS_SERVER, []), wait=0.2) is not None
