"""A device behind a Huawei BNG, and the site that it visits."""

import io
import itertools

from locations.services.site_entries import apply_entries
from locations.services.site_file import read_site
from tests.support import wire as w

TIME, KB = 3 * 3600, 300 * 1024
CODE = "100000001"
SITE = f"""
[[package]]
name = "Free 300"
service = "WIFI"
time = "3h"
volume = "300 MiB"
reset_every = "24h"

[[location]]
code = "{CODE}"
name = "Central Station"
package = "Free 300"

[[gateway]]
name = "bng-1"
address = "127.0.0.1"
secret = "{w.SECRET.decode()}"
signature = "optional"
"""

_numbers = itertools.count(1)


def load_site(text=SITE):
    return apply_entries(read_site(io.BytesIO(text.encode())))


class Phone:
    """Its `*_packet` methods build requests; the others send them to `server`, and expect an answer."""

    def __init__(self, server, location=CODE, *, mac=None, source=None):
        self.server, self.location, self.source = server, location, source
        self.mac = mac or "02:00:" + next(_numbers).to_bytes(4).hex(":")
        self.nas, self.service = "BNG-01", "WIFI"
        self.new_ids()

    def new_ids(self):
        number = next(_numbers)
        self.access_id, self.service_id = f"access-{number}", f"service-{number}"

    def _packet(self, code, pairs):
        return w.request(code, [(w.USER_NAME, self.mac), (w.NAS_ID, self.nas), (w.REMOTE_ID, self.location), *pairs])

    def login_packet(self, *extra):
        return self._packet(w.ACCESS_REQUEST, [(w.SESSION_ID, self.access_id), *extra])

    def quota_packet(self, seconds=0, kb=0, *extra):
        ids = [(w.SESSION_ID, self.service_id), (w.SERVICE_INFO, f"N{self.service}")]
        return self._packet(w.ACCESS_REQUEST, [*ids, (w.SESSION_TIMEOUT, seconds), (w.VOLUME, kb), *extra])

    def accounting_packet(self, status, seconds=0, octets=0, *extra, access=False):
        ids = [(w.SESSION_ID, self.access_id)]
        if not access:
            ids = [(w.SESSION_ID, self.service_id), (w.MULTI_SESSION_ID, self.access_id)]
            ids.append((w.SERVICE_INFO, f"N{self.service}"))
        counters = [(w.SESSION_TIME, seconds), (w.OUT_OCTETS, octets % 2**32), (w.OUT_GIGAWORDS, octets >> 32)]
        return self._packet(w.ACCT_REQUEST, [(w.STATUS, status), *ids, *counters, *extra])

    def send(self, packet):
        reply = self.server.exchange(packet, source=self.source)
        assert reply, "no answer"
        return reply

    def login(self, *extra):
        return self.send(self.login_packet(*extra))

    def quota(self, *counters):
        return self.send(self.quota_packet(*counters))

    def account(self, *arguments, access=False):
        assert self.send(self.accounting_packet(*arguments, access=access)).code == w.ACCT_RESPONSE

    def connect(self):
        """Begin a visit: log in, and ask for the first grant of the service that the answer names."""
        self.new_ids()
        self.service = self.login().service
        return self.quota()
