"""A TCP relay whose connections can be made to hang, as they do when a firewall forgets them."""

import contextlib
import select
import socket
import threading


class Relay:
    def __init__(self, port):
        self._target, self._listener = ("127.0.0.1", port), socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._peers, self._hung = {}, []
        self._hanging, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()
        for link in (self._listener, *self._peers, *self._hung):
            link.close()

    def hang(self):
        """The open connections stay open and carry nothing more. New ones work."""
        self._hanging.set()

    def _serve(self):
        while not self._closed.is_set():
            if self._hanging.is_set():
                self._hanging.clear()
                self._hung, self._peers = [*self._hung, *self._peers], {}
            for link in select.select([self._listener, *self._peers], [], [], 0.02)[0]:
                if link is self._listener:
                    near, far = link.accept()[0], socket.create_connection(self._target)
                    self._peers |= {near: far, far: near}
                elif link in self._peers:
                    self._pass_on(link)

    def _pass_on(self, link):
        with contextlib.suppress(OSError):
            if data := link.recv(65536):
                self._peers[link].sendall(data)
                return
        other = self._peers.pop(link)
        self._peers.pop(other).close()
        other.close()
