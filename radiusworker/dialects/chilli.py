"""CoovaChilli, with `macauth`."""

from radiusworker.attributes import key_of
from radiusworker.codec import Attributes
from radiusworker.dialects.base import Reading
from radiusworker.dialects.hotspot import Hotspot

_USER_NAME, _CALLING = key_of("User-Name"), key_of("Calling-Station-Id")


class Chilli(Hotspot):
    name = "chilli"
    label = "CoovaChilli"
    vendor = 14559
    volume_keys = key_of("ChilliSpot-Max-Total-Octets"), key_of("ChilliSpot-Max-Total-Gigawords")
    disconnect_by = ("User-Name", "Acct-Session-Id")
    disconnect_needs = {"User-Name": "CoovaChilli does not answer a Disconnect without it"}
    gone_causes = (None, 503)  # its NAK gives no cause
    signs_redirects = True
    hints = {
        "password": "CoovaChilli sends each device's MAC as its password, so leave this empty.",
        "disconnect_port": "CoovaChilli listens only if coaport is set: give the same port.",
    }

    def read_own(self, attributes: Attributes, is_accounting: bool) -> Reading:
        # `macsuffix` adds any text to the MAC in User-Name.
        name, calling = attributes.get(_USER_NAME, [b""])[0], attributes.get(_CALLING, [b""])[0]
        return Reading(mac=calling if calling and name.startswith(calling) else None)
