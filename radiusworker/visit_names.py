"""The attributes that name a visit: kept as a request wrote them, and given back in a Disconnect-Request."""

import ipaddress
from collections.abc import Iterable
from datetime import datetime

from locations.policy.disconnect_names import OF_THE_DEVICE
from locations.policy.kicks import line_id
from locations.policy.state import SessionState
from locations.policy.visits.naming import read_names
from radiusworker.attributes import from_id, key_of
from radiusworker.codec import Attributes

_SESSION_ID, _NAS = key_of("Acct-Session-Id"), key_of("NAS-Identifier")
_IPV4, _STAMP = key_of("Framed-IP-Address"), key_of("Event-Timestamp")
# Kept even if no list names them, so that a corrected `disconnect_by` works on the visits that are open.
_USUAL = ("User-Name", "Calling-Station-Id", "NAS-IP-Address", "NAS-IPv6-Address")


class Nameless(Exception):
    """The gateway has sent nothing by which a Disconnect could tell this visit from others."""


class VisitNames:
    def __init__(self, disconnect_by: Iterable[str]) -> None:
        self._listed = {name: key_of(name) for name in disconnect_by}
        # A session has columns of its own for the rest.
        self.kept = {*map(key_of, _USUAL), *self._listed.values()} - {_SESSION_ID, _NAS, _IPV4, _STAMP}
        self._in_order = sorted(self.kept)

    def read(self, found: Attributes, from_service: bool) -> str | None:
        words = [f"{key}={raw.hex()}" for key in self._in_order if key in found and (raw := found[key][0])]
        # Those columns leave out padding, which a gateway may compare too.
        for key in (_NAS,) if from_service else (_NAS, _SESSION_ID):
            if key in found and found[key][0].endswith(b"\0"):
                words.append(f"{key}={found[key][0].hex()}")
        return " ".join(words) or None

    def write(self, visit: SessionState, now: datetime) -> dict[int, bytes]:
        """The listed attributes, less those that the gateway never sent."""
        known = {_SESSION_ID: from_id(line_id(visit)), _NAS: from_id(visit.nas_identifier)}
        known |= {key: bytes.fromhex(value) for key, value in read_names(visit.names).items()}
        known[_STAMP] = int(now.timestamp()).to_bytes(4)
        if "." in visit.ip and ":" not in visit.ip:
            known[_IPV4] = ipaddress.IPv4Address(visit.ip).packed
        if not any(known.get(key) for name, key in self._listed.items() if name in OF_THE_DEVICE):
            missing = " or ".join(name for name in self._listed if name in OF_THE_DEVICE)
            raise Nameless(f"Not sent: the gateway has given no {missing} for this visit")
        return {key: known[key] for key in self._listed.values() if known.get(key)}
