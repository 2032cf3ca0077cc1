"""Everything at once, on real processes. Every packet is sent once, and must be answered."""

import os
import random
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.faults.steps import start_serving
from tests.support import wire as w
from tests.support.phone import CODE, KB, SITE, TIME, Phone
from tests.support.tools import eventually
from tests.transfer.files import many_users

SEEDS = range(int(os.environ.get("SOAK_SEEDS", 1)))
IMPORTED = 10_000
MAX_STEPS = 2000
CAPPED = SITE.replace('name = "Central Station"', 'volume_cap = "1 TiB"')


def other_locations(zone):
    entry = '[[location]]\ncode = "other-{}"\npackage = "Free 300"\nvolume_cap = "1 GB"\ntime_zone = "{}"\n'
    return "".join(entry.format(number, zone) for number in range(300))


class PatientServer(w.Server):
    def exchange(self, data, **options):
        return super().exchange(data, **options | {"wait": 60})


class Soak:
    """Each actor returns what it did to balances, as (MAC, seconds, bytes). Use is negative."""

    def __init__(self, installation, api, disconnects):
        self.installation, self.api, self.disconnects = installation, api, disconnects
        self.server = PatientServer(installation.server.auth_port, installation.server.acct_port)
        self.regulars = [Phone(self.server) for _ in range(4)]
        self.is_over = False
        for phone in self.regulars:
            phone.connect()

    def steps(self, dice, pause):
        """At least 20, and then until the long jobs are done."""
        for step in range(1, MAX_STEPS):
            if self.is_over and step > 20:
                return
            yield step
            time.sleep(dice.uniform(0, pause))

    def call(self, *arguments, **options):
        status, body = self.api(*arguments, **options)
        assert status == 200, body

    def traffic(self, dice, phone):
        seconds = kb = 0
        for _ in self.steps(dice, 0.04):
            seconds, kb = seconds + 1, kb + dice.randrange(50)
            if dice.random() < 0.5:
                assert phone.quota(seconds, kb).code == w.ACCEPT
            else:
                phone.account(w.INTERIM, seconds, kb * 1024)
        return [(phone.mac, -seconds, -kb * 1024)]

    def top_ups(self, dice, number):
        given = []
        for step in self.steps(dice, 0.3):
            mac, seconds, volume = dice.choice(self.regulars[:2]).mac, dice.randint(1, 9), dice.randint(1, 9999)
            self.call("POST", f"/devices/{mac}/topup", {"time": seconds, "volume": volume}, key=f"{number}-{step}")
            given.append((mac, seconds, volume))
        return given

    def acks_and_stops(self, dice):
        used = []
        for step in self.steps(dice, 0):
            phones = [Phone(self.server) for _ in range(3)]
            for phone in phones:
                phone.connect()
                self.call("POST", f"/devices/{phone.mac}/disconnect", {}, key=f"drop-{phone.mac}")
            online = {phone.access_id: phone for phone in phones}
            while online:
                data, sender = self.disconnects.recvfrom(4096)
                self.disconnects.sendto(w.response(w.DISCONNECT_ACK, data), sender)
                if phone := online.pop(w.Reply(data).text(w.SESSION_ID), None):
                    time.sleep(dice.uniform(0, 0.003))
                    phone.account(w.STOP, step, 5000, access=True)
                    used.append((phone.mac, -step, -5000))
            if self.is_over:
                break
        return used

    def reboots(self, dice):
        """An access point that uses the same session id after each Accounting-On."""
        phone, used = Phone(self.server), []
        phone.nas = "AP-1"
        for step in self.steps(dice, 0.2):
            stamp = (w.EVENT_TIMESTAMP, 1_700_000_000 + 10 * step)  # or a packet could be an earlier one's copy
            phone.account(w.START, 0, 0, stamp, access=True)
            phone.account(w.INTERIM, 2, volume := dice.randint(1, 9999), stamp, access=True)
            used.append((phone.mac, -2, -volume))
            phone.send(w.request(w.ACCT_REQUEST, [(w.STATUS, w.ACCT_ON), (w.NAS_ID, phone.nas), stamp]))
        return used

    def api_edits(self, dice):
        for step in self.steps(dice, 0.5):
            self.call("PATCH", f"/locations/{CODE}", {"name": f"Name {step}", "volume_cap": 2**40 + step})
        return []

    def file_edits(self):
        for zone in ("Asia/Tokyo", "Europe/Berlin", "America/Lima"):
            self.installation.load(other_locations(zone))

    def imports(self):
        (self.installation.folder / "users.csv").write_text(many_users(IMPORTED, CODE))
        assert f"{IMPORTED:,} created" in self.installation.run("import_subscribers", "users.csv")
        assert f"{IMPORTED:,} unchanged" in self.installation.run("import_subscribers", "users.csv")

    def sweeps(self):
        for _ in range(3):
            self.installation.run("sweep")

    def run(self, seed):
        actors = [(self.traffic, phone) for phone in self.regulars] + [(self.top_ups, n) for n in range(4)]
        actors += [(self.acks_and_stops,), (self.reboots,), (self.api_edits,)]
        with ThreadPoolExecutor(len(actors) + 3) as pool:
            acting = [pool.submit(act, random.Random(f"{seed} {n}"), *rest) for n, (act, *rest) in enumerate(actors)]
            try:
                for job in [pool.submit(job) for job in (self.file_edits, self.imports, self.sweeps)]:
                    job.result()
            finally:
                self.is_over = True
            return [change for actor in acting for change in actor.result()]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_packet_goes_unanswered_no_action_fails_and_the_balances_add_up(installation, seed):
    installation.environment["RADIUS_MAX_AGE"] = "60s"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as disconnects:
        disconnects.bind(("127.0.0.1", 0))
        disconnects.settimeout(60)
        installation.set_up(f"{CAPPED}disconnect_port = {disconnects.getsockname()[1]}\n{other_locations('UTC')}")
        changes = Soak(installation, start_serving(installation), disconnects).run(seed)

    seconds, volumes = Counter(), Counter()
    for mac, more_seconds, more_volume in changes:
        seconds[mac] += more_seconds
        volumes[mac] += more_volume
    expected = {(mac, TIME + seconds[mac], KB * 1024 + volumes[mac]) for mac in seconds}
    expected |= {((0x04 << 40 | number).to_bytes(6).hex(":"), 1500, 100000) for number in range(IMPORTED)}
    assert set(installation.rows("SELECT mac, time_left, volume_left FROM locations_subscriber")) == expected

    used = -sum(volume for _, _, volume in changes if volume < 0)
    for table in ("locationusage", "capusage"):
        assert installation.rows(f"SELECT sum(volume) FROM locations_{table}") == [(used,)]
    still_open = "SELECT count(*) FROM locations_session WHERE closed_at IS NULL"
    eventually(lambda: installation.rows(still_open) == [(8,)])
    assert installation.rows("SELECT count(*) FROM locations_tally WHERE outcome = 'dropped'") == [(0,)]
    assert "ERROR" not in installation.log.read_text()
