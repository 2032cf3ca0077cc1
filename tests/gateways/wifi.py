"""hostapd as an access point, and wpa_supplicant as its phones, each on a radio of the guest."""

from tests.gateways.guest import GUEST_ADDRESS, HOST_ADDRESS
from tests.support import wire as w
from tests.support.tools import eventually

SSID, NAS_IDENTIFIER, DISCONNECT_PORT = "Guests", "ap-1", 3799
_WEB_SERVER = "198.51.100.1"


class AccessPoint:
    def __init__(self, guest, server):
        self._guest, secret = guest, w.SECRET.decode()
        settings = {
            "interface": "wlan0",
            "ssid": SSID,
            "hw_mode": "g",
            "channel": 1,
            "macaddr_acl": 2,
            "dynamic_vlan": 1,
            "own_ip_addr": GUEST_ADDRESS,
            "nas_identifier": NAS_IDENTIFIER,
            "auth_server_addr": HOST_ADDRESS,
            "auth_server_port": server.auth_port,
            "auth_server_shared_secret": secret,
            "acct_server_addr": HOST_ADDRESS,
            "acct_server_port": server.acct_port,
            "acct_server_shared_secret": secret,
            "radius_acct_interim_interval": 5,  # it ignores an Accept that asks for less than 60
            "radius_das_port": DISCONNECT_PORT,
            "radius_das_client": f"{HOST_ADDRESS} {secret}",
        }
        guest.write("/hostapd.conf", "\n".join(f"{name}={value}" for name, value in settings.items()))
        guest.spawn("hostapd -t /hostapd.conf")
        guest.run(f"ip address add {_WEB_SERVER}/24 dev wlan0; mkdir /www; httpd -h /www")
        eventually(lambda: SSID in guest.run("iw dev wlan0 info"), 120)

    def stations(self, interface="wlan0"):
        listing = self._guest.run(f"iw dev {interface} station dump")
        return [line.split()[1] for line in listing.splitlines() if line.startswith("Station")]


class WifiPhone:
    """Its radio is in a namespace of its own, so that its traffic can only go over the air."""

    def __init__(self, guest, radio, mac):
        self.mac, self._guest, self._interface = mac, guest, f"wlan{radio}"
        holder = guest.spawn("unshare -n sleep 86400")
        eventually(lambda: guest.succeeds(f"! grep -q eth0 /proc/{holder}/net/dev"), 60)
        self._inside = f"nsenter -t {holder} -n"
        guest.run(f"""
            iw phy phy{radio} set netns {holder}
            {self._inside} ip link set {self._interface} address {mac}
            {self._inside} ip address add 198.51.100.{10 + radio}/24 dev {self._interface}
        """)
        network = f'ssid="{SSID}"\nkey_mgmt=NONE\nscan_freq=2412\ndisabled=1'
        guest.write(f"/{self._interface}.conf", f"ctrl_interface=/tmp/phones\nnetwork={{\n{network}\n}}")
        guest.spawn(f"{self._inside} wpa_supplicant -t -i {self._interface} -c /{self._interface}.conf")
        self._control = f"{self._inside} wpa_cli -p /tmp/phones -i {self._interface}"
        eventually(lambda: self._tell("ping"), 120)
        self._rejoin_when_lost()

    def _rejoin_when_lost(self):
        """On a busy machine the access point's driver can lose a phone, which goes on thinking that it has joined."""
        is_listed = f"iw dev wlan0 station get {self.mac} | grep -q authorized:.*yes"
        rejoin = f"{self._control} status | grep -q =COMPLETED && {self._control} reassociate"
        self._guest.spawn(f"sh -c 'while sleep 10; do {is_listed} || {{ {rejoin}; }}; done 2>/dev/null'")

    def _tell(self, command):
        return self._guest.run(f"{self._control} {command}")

    def switch_on(self):
        """From now on it joins whenever it can. This also ends the pause that it takes after being refused."""
        self._tell("enable_network 0")

    def switch_off(self):
        self._tell("disable_network 0")

    def is_online(self):
        return self._guest.succeeds(f"{self._inside} ping -c 1 -W 2 {_WEB_SERVER}")

    def download(self, size):
        """Return the number of bytes that arrived."""
        self._guest.run(f"truncate -s {size} /www/{size}")
        return int(self._guest.run(f"{self._inside} timeout 60 wget -qO- {_WEB_SERVER}/{size} 2>/dev/null | wc -c"))
