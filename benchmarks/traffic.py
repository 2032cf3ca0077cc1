"""What a BNG sends, with the grant that each request must get."""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from tests.support import wire as w

TIME, KB = 3 * 3600, 300 * 1024
FIRST_CODE = 300_000_000
NAS = "BENCH-BNG"
SG1_SITE = """
package = [{ name = "Lists", service = "FERRY", access_lists = { video = "50 MiB", games = "20 MiB" } }]
location = [{ code = "ferry", package = "Lists" }]
gateway = [{ name = "sg1", address = "127.0.0.2", secret = "unused", dialect = "adc", vendor_id = 32473 }]
"""
MIKROTIK_SITE = f"""
[[gateway]]
name = "bench"
address = "127.0.0.1"
secret = "{w.SECRET.decode()}"
dialect = "mikrotik"
signature = "required"
location_rules = [{{ attribute = "NAS-Identifier" }}]
"""
_visits = itertools.count(1)

Pairs: TypeAlias = list[tuple[int | tuple[int, int], int | str | bytes]]


class Step(NamedTuple):
    code: int
    pairs: Pairs
    due: tuple[int, int | None] | None  # seconds and KB; None for accounting


def mac_of(number: int) -> str:
    """Scattered like real addresses, so that index pages are not filled in order."""
    return "02:" + (number * 0x9E3779B1_97 % 2**40).to_bytes(5).hex(":")


def site_file(locations: int) -> str:
    package = (
        f'[[package]]\nname = "Bench"\nservice = "WIFI"\ntime = {TIME}\nvolume = {KB * 1024}\nreset_every = "24h"\n'
    )
    gateway = f'[[gateway]]\nname = "bench"\naddress = "127.0.0.1"\nsecret = "{w.SECRET.decode()}"\n'
    rules = """signature = "required"\nlocation_rules = [{ attribute = "NAS-Port-Id", pattern = ':(\\d{9})_' }]\n"""
    places = (f'[[location]]\ncode = "{FIRST_CODE + number}"\npackage = "Bench"\n' for number in range(locations))
    return "".join([package, *places, gateway, rules])


class Visit:
    """One visit of the device `number`. `minutes` counts what its balance has been charged, at 1,000 KB each."""

    def __init__(self, number: int, locations: int, *, charged: int = 0) -> None:
        self.mac, serial = mac_of(number), next(_visits)
        self.access_id, self.service_id = f"BENCH-BN0021030010{serial:014x}", f"BENCH-BN00210SSG00{serial:014x}"
        self.minutes, self._charged_before = 0, charged
        self.code = FIRST_CODE + number % locations
        circuit = f"WLAN:wlan1:320:CITY_WIFI:R310:{self.code}_AP1:02:00:00:AA:BB:01:".encode()
        self._common: Pairs = [
            *((w.USER_NAME, self.mac), (w.NAS_ID, NAS), (w.PORT_ID, bytes((1, len(circuit))) + circuit)),
            *((4, bytes((192, 0, 2, 1))), (5, 2138432), (6, 2), (7, 1), (61, 15)),
        ]
        self._address: Pairs = [(w.FRAMED_IP, (0x64400000 + serial % 2**22).to_bytes(4))]

    def login(self) -> Step:
        unread: Pairs = [((2011, 59), 1), ((2011, 60), self.mac), ((2011, 153), self.mac), ((2011, 255), "NetEngine")]
        pairs: Pairs = [(w.SESSION_ID, self.access_id), (w.CALLING, self.mac), (w.PASSWORD, "line"), *unread]
        return Step(w.ACCESS_REQUEST, self._common + pairs, (3600, None))

    def quota(self, more: int) -> Step:
        self.minutes += more
        pairs: Pairs = [(w.SESSION_ID, self.service_id), (w.SERVICE_INFO, "NWIFI")]
        pairs += [(w.SESSION_TIMEOUT, self.minutes * 60), (w.VOLUME, self.minutes * 1000)]
        charged = self._charged_before + self.minutes
        return Step(w.ACCESS_REQUEST, self._common + self._address + pairs, (TIME - charged * 60, KB - charged * 1000))

    def account(self, status: int, more: int = 0, *, access: bool = False) -> Step:
        """The access session reports no usage of its own, since the baseline could not tell it from the service's."""
        self.minutes += more
        minutes = 0 if access else self.minutes
        pairs: Pairs = [(w.STATUS, status), (w.SESSION_ID, self.access_id if access else self.service_id)]
        if not access:
            pairs += [(w.MULTI_SESSION_ID, self.access_id), (w.SERVICE_INFO, "NWIFI")]
        pairs += [(w.SESSION_TIME, minutes * 60), (w.IN_OCTETS, minutes * 24_000), (w.OUT_OCTETS, minutes * 1_000_000)]
        return Step(w.ACCT_REQUEST, self._common + self._address + pairs, None)


Script: TypeAlias = Callable[[Visit], list[Step]]


def storm(visit: Visit) -> list[Step]:
    """After a reboot: a login, a first grant and three re-authorisations."""
    return [visit.login(), visit.quota(0), visit.quota(1), visit.quota(1), visit.quota(1)]


def steady(visit: Visit) -> list[Step]:
    """A whole visit, two thirds of it accounting. The last grant shows that the accounting was charged."""
    opening = [visit.login(), visit.account(w.START, access=True), visit.quota(0), visit.account(w.START)]
    use = [visit.account(w.INTERIM, 1), visit.account(w.INTERIM, 1), visit.quota(0)]
    return [*opening, *use, visit.account(w.STOP, 1), visit.account(w.STOP, access=True)]


def at_hotspot(visit: Visit) -> list[Step]:
    """A whole visit at a router that names its location. The next login shows that its accounting was charged."""
    mac = visit.mac.upper()
    common: Pairs = [(w.USER_NAME, mac), (w.CALLING, mac), (w.NAS_ID, str(visit.code)), (4, bytes((192, 0, 2, 1)))]
    common += [(w.FRAMED_IP, bytes((10, 5, 50, 7))), (5, 2147483655), (30, "hotspot1"), (61, 19), (87, "bridge")]

    def login(session_id: str, minutes: int) -> Step:
        pairs: Pairs = [(w.SESSION_ID, session_id), (w.PASSWORD, "line")]
        return Step(w.ACCESS_REQUEST, common + pairs, (TIME - 60 * minutes, None))

    def account(status: int, minutes: int) -> Step:
        pairs: Pairs = [(w.STATUS, status), (w.SESSION_ID, visit.access_id[-8:]), (w.SESSION_TIME, minutes * 60)]
        pairs += [(w.IN_OCTETS, minutes * 24_000), (w.OUT_OCTETS, minutes * 1_000_000), (w.OUT_GIGAWORDS, 0)]
        return Step(w.ACCT_REQUEST, common + pairs, None)

    reports = [account(w.START, 0), *(account(w.INTERIM, minutes) for minutes in range(1, 6)), account(w.STOP, 6)]
    return [login(visit.access_id[-8:], 0), *reports, login(f"8{visit.access_id[-7:]}", 6)]
