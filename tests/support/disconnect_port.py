"""The port on which a gateway takes Disconnect-Requests."""

import socket
import threading

from tests.support import wire as w


class DisconnectPort:
    """Answers with `code` and `pairs`, or not at all if `code` is None. `requests` holds the authentic ones."""

    def __init__(self, host="127.0.0.1", port=0):
        self.link = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        self.link.bind((host, port))
        self.link.settimeout(0.02)
        self.port = self.link.getsockname()[1]
        self.code, self.pairs, self.secret = w.DISCONNECT_ACK, [], w.SECRET
        self.takes, self.signed_with = w.SECRET, None
        self.requests, self.senders = [], []
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()
        self.link.close()

    @property
    def session_ids(self):
        return [request.text(w.SESSION_ID) for request in self.requests]

    def _serve(self):
        while not self._closed.is_set():
            try:
                data, sender = self.link.recvfrom(4096)
            except TimeoutError:
                continue
            request = w.Reply(data)
            if (
                request.code == w.DISCONNECT
                and request.values(w.SIGNATURE)
                and request.is_authentic(bytes(16), self.takes)
            ):
                self.requests.append(request)
                self.senders.append(sender[0])
                if self.code is not None:
                    self.link.sendto(
                        w.response(self.code, data, self.pairs, secret=self.secret, signed_with=self.signed_with),
                        sender,
                    )
