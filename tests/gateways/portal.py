"""macportal with its worker inside a namespace, and its books beside what the gateway said on the wire."""

import csv
import io

from tests.gateways.namespace import end_with_parent
from tests.gateways.recording import Recording, Use
from tests.support import wire as w
from tests.support.tools import eventually

PATIENCE = 180  # seconds: emulated gateways on a busy machine are slow, and some keep an answer for half a minute


def soon(check):
    return eventually(check, PATIENCE)


class Portal:
    def __init__(self, installation, namespace):
        self._installation, self._namespace = installation, namespace
        self.server, self.wire = installation.server, None

    def start(self, site, interface, disconnect_port=None):
        """Answer on all of the namespace's addresses, and record the RADIUS on `interface`."""
        ports = self.server.auth_port, self.server.acct_port, disconnect_port
        self.wire = Recording(self._namespace, interface, ports)
        # A gateway that is kept waiting by a busy machine should still get its answer.
        self._installation.environment |= {"RADIUS_HOST": "0.0.0.0", "RADIUS_MAX_AGE": "30s"}
        self._installation.set_up(site)
        with self._namespace.entered():
            self._installation.start(preexec_fn=end_with_parent)

    def close(self):
        if self.wire:
            print("---- RADIUS", self.wire, sep="\n")
            self.wire.close()

    def staff(self, action, mac, *options):
        self._installation.run("subscriber", action, mac, *options)

    def refusals(self, mac):
        return [answer.refusal for answer in self.wire.answers(w.ACCESS_REQUEST, mac) if answer.code == w.REJECT]

    def grants(self, mac):
        return [answer for answer in self.wire.answers(w.ACCESS_REQUEST, mac) if answer.code == w.ACCEPT]

    def left(self, mac):
        """The balance of a device that is not online."""
        [standing] = self._installation.show(mac)
        assert not standing["online"]
        return Use(standing["time_left"], standing["volume_left"])

    def visits(self, mac):
        """The use of each of the device's visits, as billing would export them. All must be closed."""
        rows = [
            row for row in csv.DictReader(io.StringIO(self._installation.run("export_sessions"))) if row["mac"] == mac
        ]
        assert all(row["closed_at"] for row in rows), rows
        return [Use(int(row["time_used"]), int(row["volume_used"])) for row in rows]

    def settle(self, mac, given):
        """Once the device's visits have ended, check that it was charged the gateway's count, and return that.

        `given` is all that its balance has had, less what it used while that was empty.
        """

        def agree():
            counted = self.wire.total(mac)
            ours, theirs = (sorted(filter(any, visits)) for visits in (self.visits(mac), self.wire.visits(mac)))
            assert ours == theirs, f"{mac} was charged {ours}, but the gateway counted {theirs}"
            left, due = self.left(mac), (max(given.seconds - counted.seconds, 0), max(given.octets - counted.octets, 0))
            assert left == due, f"{mac} has {left} left, and should have {due}"
            return counted

        return soon(agree)
